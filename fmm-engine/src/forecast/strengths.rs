//! How strong the sources of each box are.
//!
//! A source's strength is the size of the weights that it gives to the expansions, so it may be any
//! polynomial of its data, such as a quadrature weight times a normal.
//! Its constants are fitted on the sweep (docs/architecture.md): the fewest refinements.

use rayon::prelude::*;

use super::Exposure;
use crate::emitted::{Column, Species};
use crate::kernel::Compiled;
use crate::points::{Cloud, Data, Position, length, minus};
use crate::random::Random;
use crate::ranks::{Comm, LocalTree, Totals};
use crate::tree::{BoxId, ByBox, Node, Tree};

/// A box's net strength errs as a point at its centre does: about this part of the mean squared error.
const NET: f64 = 0.1;
/// The levels, from a leaf upwards, on which each source's own exposure is taken. Above them the
/// leaf's centre stands for it.
const RESOLVED: usize = 3;

/// Of even strengths, about this many sources show the exposure well enough.
const EXPOSED: usize = 25_000;

/// Sums over the sources of a box.
#[derive(Clone, Copy, Default)]
pub(crate) struct Strength {
    pub squares: f64,
    pub fourth_powers: f64,
    /// What multiplies the squared error of a pair of points: the squares, each times its
    /// [`Exposure`], and some of the square of the sum.
    pub exposed: f64,
    /// The mean place of the squares, in sides from the centre.
    pub centroid: Position,
    /// Their root-mean-square distance from it, in sides.
    pub spread: f64,
}

impl Strength {
    /// The number of equal sources that would give the same sums (Kish's effective size).
    pub(crate) fn count(&self) -> f64 {
        if self.fourth_powers > 0.0 { self.squares.powi(2) / self.fourth_powers } else { 1.0 }
    }
}

/// The strengths of one input, on all ranks, for each box of a local tree.
pub(crate) struct Strengths {
    /// That of the strongest source, where data of size 1 have about 1.
    pub unit: f64,
    /// In that unit.
    pub boxes: ByBox<Strength>,
}

/// Gives a source's weights for all base kernels.
struct Weigher<'a> {
    kernel: &'a Compiled,
    len: usize,
    /// Whether the data can stand for the weights: they are one input, in which the kernel is linear.
    is_plain: bool,
    /// The root-mean-square size of the weights for data of size 1.
    usual: f64,
}

impl<'a> Weigher<'a> {
    fn new(kernel: &'a Compiled) -> Weigher<'a> {
        const DRAWS: usize = 8;
        let (spec, mut random) = (kernel.spec, Random::new(8));
        let len = spec.bases.iter().map(|base| base.weights).sum();
        let weigher = Weigher { kernel, len, is_plain: false, usual: 0.0 };
        let data = Vec::from_iter((0..DRAWS * spec.source_len).map(|_| random.about_one()));
        let [once, twice] = [1.0, 2.0].map(|factor| {
            let (data, mut weights) =
                (kernel.tame(false, data.iter().map(|x| factor * x).collect()), Vec::new());
            let sources = Cloud::new(&[[0.0; 3]; DRAWS], &data);
            spec.species().iter().for_each(|&own| weigher.append(own, (sources, 0), &mut weights));
            length(weights.into_iter()) / ((DRAWS * spec.species().len()) as f64).sqrt()
        });
        let inputs = spec.inputs.iter().filter(|input| !input.on_target).count();
        if once == 0.0
            || inputs == 1 && spec.branches.data[0].is_empty() && (twice / once - 2.0).abs() < 1e-9
        {
            let len = spec.source_len;
            return Weigher { kernel, len, is_plain: true, usual: (len as f64).sqrt() };
        }
        Weigher { usual: once, ..weigher }
    }

    /// Appends those of one column of some sources, one source after another.
    fn append(&self, species: Species, (sources, column): (Cloud<'_>, usize), to: &mut Vec<f64>) {
        let Compiled { spec, constants, formulas, .. } = self.kernel;
        if self.is_plain && sources.stride == self.len {
            return to.extend_from_slice(sources.data);
        }
        let mut at = to.len();
        to.resize(at + sources.positions.len() * self.len, 0.0);
        for point in 0..sources.positions.len() {
            let datum = sources.datum(point, column, spec.source_len);
            if self.is_plain {
                to[at..].iter_mut().zip(datum).for_each(|(to, x)| *to = *x);
                at += self.len;
                continue;
            }
            for (index, base) in spec.bases.iter().enumerate() {
                if base.species.contains(&species) {
                    let to = &mut Column::of(&mut to[at..][..base.weights]);
                    formulas.weigh(constants, (index, species), ([0.0; 3], 1.0), datum, to);
                }
                at += base.weights;
            }
        }
    }
}

/// The root sum of squares of the strengths in one column of all ranks' sources, and the size of their sum.
pub(crate) fn totals(
    comm: &Comm,
    kernel: &Compiled,
    sources: Cloud<'_>,
    column: usize,
) -> [f64; 2] {
    let (weigher, mut weights) = (Weigher::new(kernel), Vec::new());
    weigher.append(Species::Real, (sources, column), &mut weights);
    let net = |k: usize| weights.iter().skip(k).step_by(weigher.len).sum::<f64>();
    let mut net = Vec::from_iter((0..weigher.len).map(net));
    comm.add_up(&mut net);
    [comm.gather(&[length(weights.iter().copied())]).0, net]
        .map(|own| length(own.into_iter()) / weigher.usual)
}

/// The sums over one leaf, in units of its own largest weight.
struct Leaf {
    id: BoxId,
    largest: f64,
    squares: f64,
    fourth_powers: f64,
    exposed: [f64; RESOLVED],
    /// The mean of the squares' displacements from the centre, in sides, and of those
    /// displacements' squares.
    moments: [f64; 4],
    net: Vec<f64>,
}

/// Finds the sums over leaves.
struct Surveyor<'a> {
    weigher: &'a Weigher<'a>,
    exposure: &'a Exposure,
    tree: &'a Tree,
    data: &'a Data,
    column: usize,
    /// In a leaf of even strengths, the exposure is taken at one source in this many.
    step: usize,
}

impl Surveyor<'_> {
    /// `room` is memory to reuse.
    fn leaf(&self, id: BoxId, room: &mut [Vec<f64>; 2]) -> Leaf {
        let (tree, spec, len) = (self.tree, self.weigher.kernel.spec, self.weigher.len);
        let clouds = spec.species().iter().map(|&species| {
            let run = &tree.node(id).sources[species as usize];
            (species, self.data.sources(spec, &tree.geometry, species).part(run))
        });
        room.iter_mut().for_each(Vec::clear);
        let [weights, squares] = room;
        clouds.clone().for_each(|(species, cloud)| {
            self.weigher.append(species, (cloud, self.column), weights)
        });
        // As bits, sizes have the same order and are quicker to compare.
        let largest =
            f64::from_bits(weights.iter().map(|weight| weight.abs().to_bits()).max().unwrap_or(0));
        let scale = 1.0 / largest.max(f64::MIN_POSITIVE);
        squares.resize(weights.len() / len, 0.0);
        let net = |k: usize| {
            let mut sum = 0.0;
            for (square, weights) in squares.iter_mut().zip(weights.chunks_exact(len)) {
                sum += weights[k] * scale;
                *square += (weights[k] * scale).powi(2);
            }
            sum
        };
        let net = (0..len).map(net).collect();
        let [total, fourth_powers] =
            squares.iter().fold([0.0; 2], |sums, x| [sums[0] + x, sums[1] + x * x]);

        let is_even = 4.0 * total * total > squares.len() as f64 * fourth_powers;
        let mut boxes = [(tree.node(id).centre, 0.0); RESOLVED];
        for (place, above) in boxes.iter_mut().zip(tree.lineage(id)) {
            *place = (tree.node(above).centre, 2.0 / tree.levels[above.0 as usize].side);
        }
        let (mut exposed, mut seen, mut squares) = ([0.0; RESOLVED], 0.0, squares.as_slice());
        let mut moments = [0.0; 4];
        for (_, cloud) in clouds {
            for at in (0..cloud.positions.len()).step_by(if is_even { self.step } else { 1 }) {
                let r = minus(cloud.positions[at], boxes[0].0).map(|r| r * boxes[0].1 / 2.0);
                let powers = [r[0], r[1], r[2], r[0] * r[0] + r[1] * r[1] + r[2] * r[2]];
                moments.iter_mut().zip(powers).for_each(|(sum, power)| *sum += squares[at] * power);
                seen += squares[at];
                for (exposed, &(centre, scale)) in exposed.iter_mut().zip(&boxes) {
                    *exposed += squares[at] * self.exposure.at(cloud.positions[at], centre, scale);
                }
            }
            squares = &squares[cloud.positions.len()..];
        }
        let exposed =
            exposed.map(|exposed| if seen > 0.0 { total * (exposed / seen) } else { total });
        let moments = moments.map(|sum| if seen > 0.0 { sum / seen } else { 0.0 });
        Leaf { id, largest, squares: total, fourth_powers, exposed, moments, net }
    }
}

impl Strengths {
    pub(crate) fn new(
        comm: &Comm,
        kernel: &Compiled,
        local: &LocalTree,
        exposure: &Exposure,
        (data, column): (&Data, usize),
    ) -> Strengths {
        let (tree, weigher) = (&local.tree, Weigher::new(kernel));
        let step = (tree.node(BoxId(0, 0)).source_count() / EXPOSED).clamp(1, 16);
        let surveyor = Surveyor { weigher: &weigher, exposure, tree, data, column, step };
        let is_own = |node: &Node| node.is_leaf() && node.holds_own(kernel.spec.species());
        let ids = Vec::from_iter(local.boxes().filter(|&id| is_own(tree.node(id))));
        let ids = ids.into_par_iter().with_min_len(64);
        let leaves: Vec<Leaf> =
            ids.map_init(Default::default, |room, id| surveyor.leaf(id, room)).collect();
        let [largest] = comm.max([leaves.iter().map(|leaf| leaf.largest).fold(0.0, f64::max)]);

        // A row has the three sums of a `Strength`, four moments, and the net weights.
        let width = 7 + weigher.len;
        let mut rows =
            Vec::from_iter(tree.levels.iter().map(|level| vec![0.0; level.nodes.len() * width]));
        for leaf in leaves.iter().filter(|leaf| leaf.largest > 0.0) {
            // However weak a leaf is, its squares must not be taken for zero.
            let size = (leaf.largest / largest).max(1e-70);
            let (centre, square) = (tree.node(leaf.id).centre, size * size);
            for (up, id) in tree.lineage(leaf.id).enumerate() {
                let scale = 2.0 / tree.levels[id.0 as usize].side;
                let far_above = || leaf.squares * exposure.at(centre, tree.node(id).centre, scale);
                let row = &mut rows[id.0 as usize][id.1 as usize * width..][..width];
                row[0] += square * leaf.squares;
                row[1] += square * square * leaf.fourth_powers;
                row[2] += square * leaf.exposed.get(up).copied().unwrap_or_else(far_above);
                let (shift, shrink) =
                    (minus(centre, tree.node(id).centre), 0.5_f64.powi(up as i32));
                let (weight, mut mean_square) =
                    (square * leaf.squares, shrink * shrink * leaf.moments[3]);
                for axis in 0..3 {
                    let (shift, own) = (shift[axis] * scale / 2.0, shrink * leaf.moments[axis]);
                    row[3 + axis] += weight * (shift + own);
                    mean_square += shift * (shift + 2.0 * own);
                }
                row[6] += weight * mean_square;
                row[7..].iter_mut().zip(&leaf.net).for_each(|(sum, net)| *sum += size * net);
            }
        }
        if comm.size > 1 {
            let mut levels = Vec::from_iter(rows.iter_mut().map(Vec::as_mut_slice));
            Totals::new(comm, local, |_| true).complete(comm, tree, &mut levels);
        }
        let strength = |row: &[f64]| {
            let [x, y, z, square] = [3, 4, 5, 6].map(|at| row[at] / row[0].max(f64::MIN_POSITIVE));
            Strength {
                squares: row[0],
                fourth_powers: row[1],
                exposed: row[2] + NET * row[7..].iter().map(|net| net * net).sum::<f64>(),
                centroid: [x, y, z],
                spread: (square - x * x - y * y - z * z).max(0.0).sqrt(),
            }
        };
        let boxes = rows.iter().map(|rows| rows.chunks(width).map(strength).collect()).collect();
        Strengths { unit: if largest > 0.0 { largest / weigher.usual } else { 1.0 }, boxes }
    }
}
