//! The near field. The engine's sweep gives the places of one vector of pairs after another, and the
//! kernel's program runs once a strip of them is complete.

use std::ops::Range;

use fmm_engine::kernel::MANY;
use fmm_engine::kernel::p2p::{Exchange, Layout, Line, Loops, Part, Places, Sweep, Tile, sweep};
use fmm_ir::tape::{Input, Op};
use fmm_ir::{Spec, Species, Sums};
use fmm_simd::{Lanes, MAX_LANES, Real, with_token};

use crate::formulas::Interpreted;
use crate::machine::{Graph, LONGEST, Memory, Program, STAGED, Sink, strip};
use crate::tape::Copier;

/// The time of a pair over that in printed code: the value with the least times in `benches/python.py`.
const SLOWNESS: f64 = 1.6;

/// After a tile's own rows come those of the coordinates, of |r|² and of the height; then a row for each
/// sum, and then the registers.
const SQUARE: usize = 3;
const HEIGHT: usize = 4;
const SUMS: usize = 5;

/// The programs for one kind of job.
struct Job {
    far: Program,
    /// One that stops within the gate, and the one to use there.
    gated: Option<[Program; 2]>,
}

/// The programs for some number of inputs: by precision, and for one way or else the other kind of job.
pub(crate) struct Sweeps {
    jobs: [[Job; 2]; 2],
    /// Whether any formula reads more of a pair's place than |r|².
    reads_place: bool,
}

impl Interpreted {
    /// The loops for one input at a time, or for many.
    pub(crate) fn loops(&self, batch: usize) -> Loops {
        let jobs = self.sweeps(batch).jobs.iter().flatten();
        let programs = jobs.flat_map(|job| job.gated.iter().flatten().chain([&job.far]));
        let registers = programs.map(|program| program.registers).max().unwrap_or(0);
        let spare = SUMS + batch * self.spec.output_len() + registers;
        let single = self.spec.has_single().then_some(interpreted::<f32> as Sweep<f32>);
        Loops::general(batch, (interpreted::<f64>, single), [spare, LONGEST * MAX_LANES], SLOWNESS)
    }

    fn sweeps(&self, batch: usize) -> &Sweeps {
        self.sweeps[usize::from(batch == MANY)].get_or_init(|| {
            let (code, both) = (&self.code, [false, true]);
            let whole =
                code.gated.iter().flat_map(|own| own.sums.concat().into_iter().chain([own.square]));
            let roots = Vec::from_iter(whole.chain(code.far.concat()));
            let is_place = |at: usize| {
                matches!(code.tape.op(at), Op::Input(Input::Coordinate(_) | Input::Height))
            };
            let steps = code.tape.schedule(&roots, fmm_ir::tape::Level::Geometry);
            Sweeps {
                jobs: both
                    .map(|is_single| both.map(|is_other| self.job(batch, is_single, is_other))),
                reads_place: steps.into_iter().any(|(at, _)| is_place(at)),
            }
        })
    }

    fn job(&self, batch: usize, is_single: bool, is_other: bool) -> Job {
        let (spec, code) = (self.spec, &self.code);
        let is_mutual = is_other && spec.image_axis.is_none();
        let layout = Layout::new(spec, is_single, is_mutual, batch);
        let (len, data) = (spec.output_len(), spec.source_len + spec.target_len);
        let input = |column: usize, is_reversed: bool| {
            let first = self.uniforms.literals.len() + column * data;
            move |graph: &mut Graph, input: Input| match (input, is_reversed) {
                (Input::Coordinate(axis), _) => graph.cell(layout.end + axis),
                (Input::Square, _) => graph.cell(layout.end + SQUARE),
                (Input::Source(at), false) => {
                    graph.cell(layout.sources + column * spec.source_len + at)
                }
                (Input::Target(at), true) => {
                    graph.cell(layout.targets + column * spec.target_len + at)
                }
                (Input::Target(at), false) => graph.uniform(first + at),
                (Input::Source(at), true) => graph.uniform(first + spec.target_len + at),
                _ => graph.cell(layout.end + HEIGHT),
            }
        };
        let program = |write: &dyn Fn(&mut Copier<'_>)| {
            let mut copier = Copier::new(&code.tape, &self.uniforms);
            copier.is_apart = true;
            write(&mut copier);
            copier.graph.assemble(layout.end + SUMS + batch * len)
        };
        let exchange = |sums: &Sums, copier: &mut Copier<'_>| {
            for column in 0..batch {
                let terms =
                    copier.copy(&sums[usize::from(is_other && !is_mutual)], &input(column, false));
                for (mut term, row) in terms.into_iter().zip(layout.end + SUMS + column * len..) {
                    if spec.masks_blanks() {
                        let live = copier.graph.cell(layout.live);
                        term = copier.graph.masked(term, live);
                    }
                    copier.graph.sink(term, Sink::Collect(row as u32));
                }
                let back = if is_mutual {
                    copier.copy(&sums[1], &input(column, true))
                } else {
                    Vec::new()
                };
                for (term, row) in back.into_iter().zip(layout.received + column * len..) {
                    copier
                        .graph
                        .sink(term, Sink::Add { cell: row as u32, one: self.uniforms.one() });
                }
            }
        };
        let gated = code.gated.as_ref().zip(spec.branches.gate).map(|(own, gate)| {
            let test = program(&|copier| {
                let square = copier.copy(&[own.square], &input(0, false))[0];
                copier.graph.sink(square, Sink::StopBelow(gate as u32));
            });
            [test, program(&|copier| exchange(&own.sums, copier))]
        });
        Job { far: program(&|copier| exchange(&code.far, copier)), gated }
    }
}

/// A tile's rows as cells. Its own are read from one entry on, and the spare ones from another.
struct Rows<'a, T> {
    rows: &'a mut [Line<T>],
    own: u32,
    starts: [usize; 2],
}

impl<T> Rows<'_, T> {
    #[inline(always)]
    fn start(&self, cell: u32) -> usize {
        if cell < self.own { self.starts[0] } else { self.starts[1] }
    }
}

impl<V: Lanes> Memory<V> for Rows<'_, V::Real> {
    #[inline(always)]
    fn prepare<const N: usize>(&mut self) {
        let last = size_of::<Line<V::Real>>() / size_of::<V::Real>() - N * V::WIDTH;
        assert!(self.starts[0] <= last && self.starts[1] <= last);
    }

    #[inline(always)]
    fn load<const N: usize>(&self, zero: V, cell: u32) -> [V; N] {
        let (from, mut strip) =
            (&self.rows[cell as usize].0[self.start(cell)..][..N * V::WIDTH], [zero; N]);
        for k in 0..N {
            strip[k] = zero.read(&from[k * V::WIDTH..]);
        }
        strip
    }

    #[inline(always)]
    fn store<const N: usize>(&mut self, cell: u32, strip: [V; N]) {
        let start = self.start(cell);
        let to = &mut self.rows[cell as usize].0[start..][..N * V::WIDTH];
        for k in 0..N {
            strip[k].write(&mut to[k * V::WIDTH..]);
        }
    }

    #[inline(always)]
    fn collect(&mut self, single: u32, term: V) {
        let row = &mut self.rows[single as usize].0;
        (term.read(row) + term).write(row);
    }
}

fn interpreted<T: Real>(part: &Part<'_>, tile: &mut Tile<T>) -> bool {
    with_token!(part.job.kernel.isa, false, token => {
        let zero = T::native(token);
        match (part.job.kernel.spec.dim, part.job.kernel.spec.image_axis) {
            (1, _) => Target::<_, 1, true>::sweep(zero, part, tile),
            (2, _) => Target::<_, 2, true>::sweep(zero, part, tile),
            (_, None) => Target::<_, 3, false>::sweep(zero, part, tile),
            _ => Target::<_, 3, true>::sweep(zero, part, tile),
        }
    })
}

/// What the programs of one sweep need.
struct Runner<'a, V> {
    zero: V,
    job: &'a Job,
    /// The kernel's, and then what the target carries for each input: as a target, and as a source.
    uniforms: Vec<f64>,
    staged: [V; STAGED * LONGEST],
    /// The rows that are the tile's own.
    own: u32,
}

impl<V: Lanes> Runner<'_, V> {
    /// Runs for some vectors: in one strip, or in a few shorter ones.
    #[inline(never)]
    fn flush(&mut self, rows: &mut [Line<V::Real>], blocks: Range<usize>) {
        let (count, mut starts) = (blocks.len(), [blocks.start * V::WIDTH, 0]);
        if const { strip::<V>() == LONGEST } {
            self.strip::<LONGEST>(rows, count, &mut starts);
        }
        self.strip::<8>(rows, count, &mut starts);
        self.strip::<4>(rows, count, &mut starts);
        self.strip::<2>(rows, count, &mut starts);
        self.strip::<1>(rows, count, &mut starts);
    }

    #[inline(always)]
    fn strip<const N: usize>(
        &mut self,
        rows: &mut [Line<V::Real>],
        count: usize,
        starts: &mut [usize; 2],
    ) {
        if count & N != 0 {
            let (Job { far, gated }, own) = (self.job, self.own);
            let mut run = |program: &Program| {
                program.run::<V, N>(
                    self.zero,
                    &self.uniforms,
                    Rows { rows, own, starts: *starts },
                    &mut self.staged,
                )
            };
            let program = gated.as_ref().filter(|own| run(&own[0])).map_or(far, |own| &own[1]);
            run(program);
            *starts = starts.map(|start| start + N * V::WIDTH);
        }
    }
}

struct Target<'a, 'b, V, const DIM: usize, const MAY_MIRROR: bool> {
    runner: &'a mut Runner<'b, V>,
    part: &'a Part<'a>,
    spec: &'static Spec,
    layout: Layout,
    reads_place: bool,
    /// Where the target's data start among the uniform numbers.
    first: usize,
}

impl<V: Lanes, const DIM: usize, const MAY_MIRROR: bool> Target<'_, '_, V, DIM, MAY_MIRROR> {
    #[inline(always)]
    fn sweep(zero: V, part: &Part<'_>, tile: &mut Tile<V::Real>) -> bool {
        let (kernel, layout) = (part.job.kernel, tile.layout());
        let (spec, first) = (kernel.spec, kernel.constants.len());
        let Sweeps { jobs, reads_place } =
            Interpreted::of(kernel.formulas.as_ref()).sweeps(part.batch);
        let is_other = part.is_mutual || part.job.species == Species::Mirrored;
        let mut uniforms = vec![0.0; first + part.batch * (spec.source_len + spec.target_len)];
        uniforms[..first].copy_from_slice(&kernel.constants);
        let (job, staged) =
            (&jobs[usize::from(V::Real::IS_SINGLE)][usize::from(is_other)], [zero; _]);
        let runner = &mut Runner { zero, job, uniforms, staged, own: layout.end as u32 };
        let own = Target::<V, DIM, MAY_MIRROR> {
            runner,
            part,
            spec,
            layout,
            reads_place: *reads_place,
            first,
        };
        sweep(zero, own, part, tile)
    }
}

impl<V: Lanes, const DIM: usize, const MAY_MIRROR: bool> Exchange<V>
    for Target<'_, '_, V, DIM, MAY_MIRROR>
{
    const DIM: usize = DIM;
    const LOOKS_AHEAD: bool = false;
    const MAY_MIRROR: bool = MAY_MIRROR;
    const STRIP: Option<usize> = Some(strip::<V>());
    /// They are in the tile.
    type Sums = ();

    #[inline(always)]
    fn shape(&self) -> (&'static Spec, Layout) {
        (self.spec, self.layout)
    }

    #[inline(always)]
    fn kind(&self) -> [bool; 2] {
        [self.part.is_mutual, self.part.job.species == Species::Mirrored]
    }

    #[inline(always)]
    fn batch(&self) -> usize {
        self.part.batch
    }

    #[inline(always)]
    fn aim(&mut self, input: usize, as_target: &[f64], as_source: &[f64]) {
        let first = self.first + input * (self.spec.source_len + self.spec.target_len);
        let to = self.runner.uniforms[first..].iter_mut();
        as_target.iter().chain(as_source).zip(to).for_each(|(datum, to)| *to = *datum);
    }

    #[inline(always)]
    fn begin(&mut self, rows: &mut [Line<V::Real>]) {
        for row in &mut rows[self.layout.end + SUMS..][..self.part.batch * self.spec.output_len()] {
            self.runner.zero.write(&mut row.0);
        }
    }

    #[inline(always)]
    fn add(&mut self, rows: &mut [Line<V::Real>], places: Places<V>, _: &mut ()) {
        let Places { slot, r, square, height, .. } = places;
        let (spare, to) = (&mut rows[self.layout.end..][..SUMS], slot % strip::<V>() * V::WIDTH);
        square.write(&mut spare[SQUARE].0[to..]);
        if self.reads_place {
            for axis in 0..DIM {
                r[axis].write(&mut spare[axis].0[to..]);
            }
            if MAY_MIRROR {
                height.write(&mut spare[HEIGHT].0[to..]);
            }
        }
    }

    #[inline(always)]
    fn flush(&mut self, rows: &mut [Line<V::Real>], blocks: Range<usize>) {
        self.runner.flush(rows, blocks);
    }

    #[inline(always)]
    fn end(&mut self, rows: &mut [Line<V::Real>], _: (), totals: &mut [f64]) {
        for (total, row) in totals.iter_mut().zip(&rows[self.layout.end + SUMS..]) {
            *total += self.runner.zero.read(&row.0).sum();
        }
    }
}
