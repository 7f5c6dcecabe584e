//! How strong the sources of each box are.
//!
//! A source's strength is the size of the weights that it gives to the expansions, so it may be any
//! polynomial of its data, such as a quadrature weight times a normal.

use rayon::prelude::*;

use super::Exposure;
use crate::kernel::Compiled;
use crate::kernel::spec::Species;
use crate::points::{Cloud, Data, length};
use crate::random::Random;
use crate::ranks::{LocalTree, Team, Totals};
use crate::simd::{Lanes, dispatch, padded};
use crate::tree::lists::BoxId;
use crate::tree::{ByBox, Tree};

/// A box's net strength errs as a point at its centre does: about this part of the mean squared error.
const NET: f64 = 0.1;
/// The levels, from a leaf upwards, on which each source's own exposure is taken. Above them the
/// leaf's centre stands for it.
const RESOLVED: usize = 3;

/// Sums over the sources of a box.
#[derive(Clone, Copy, Default)]
pub(crate) struct Strength {
    pub squares: f64,
    pub fourth_powers: f64,
    /// What multiplies the squared error of a pair of points: the squares, each times its
    /// [`Exposure`], and some of the square of the sum.
    pub exposed: f64,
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

/// Gives a source's weights for all base kernels, or its data if there are none.
struct Weigher<'a> {
    kernel: &'a Compiled,
    len: usize,
}

impl<'a> Weigher<'a> {
    fn new(kernel: &'a Compiled) -> Weigher<'a> {
        let weights = kernel.spec.bases.iter().map(|base| base.weights).sum();
        Weigher { kernel, len: if weights > 0 { weights } else { kernel.spec.source_len } }
    }

    /// Those of one column of some sources, one after another.
    fn weigh(&self, species: Species, (sources, column): (Cloud<'_>, usize), out: &mut [f64]) {
        let Compiled { spec, constants, weigh, .. } = self.kernel;
        let datum = |point: usize| sources.datum(point, column, spec.source_len);
        if spec.bases.is_empty() {
            out.chunks_exact_mut(self.len)
                .enumerate()
                .for_each(|(point, out)| out.copy_from_slice(datum(point)));
        }
        let (mut first, is_mirrored) = (0, species == Species::Mirrored);
        for (index, base) in spec.bases.iter().enumerate() {
            for (point, out) in out
                .chunks_exact_mut(self.len)
                .enumerate()
                .filter(|_| base.species.contains(&species))
            {
                weigh(
                    index,
                    is_mirrored,
                    constants,
                    [0.0; 3],
                    1.0,
                    datum(point),
                    &mut out[first..][..base.weights],
                );
            }
            first += base.weights;
        }
    }

    /// The root-mean-square size of the weights for data of size 1.
    fn usual(&self) -> f64 {
        const DRAWS: usize = 8;
        let (spec, mut random) = (self.kernel.spec, Random::new(8));
        let data = Vec::from_iter((0..DRAWS * spec.source_len).map(|_| random.about_one()));
        let sources = Cloud { positions: &[[0.0; 3]; DRAWS], data: &data, stride: spec.source_len };
        let mut weights = vec![0.0; spec.species().len() * DRAWS * self.len];
        for (&species, out) in spec.species().iter().zip(weights.chunks_mut(DRAWS * self.len)) {
            self.weigh(species, (sources, 0), out);
        }
        (length(weights.iter().copied()) / ((weights.len() / self.len) as f64).sqrt()).max(1e-300)
    }
}

/// The sums over one leaf, in units of its own largest weight.
struct Leaf {
    id: BoxId,
    largest: f64,
    squares: f64,
    fourth_powers: f64,
    exposed: [f64; RESOLVED],
    net: Vec<f64>,
}

/// The sources of one leaf, in memory that is reused.
#[derive(Default)]
struct Sources {
    /// One source after another.
    weights: Vec<f64>,
    /// The coordinates, then the squared strengths, each padded for any vector.
    rows: [Vec<f64>; 4],
}

impl Sources {
    fn fill(
        &mut self,
        weigher: &Weigher<'_>,
        (tree, id): (&Tree, BoxId),
        (data, column): (&Data, usize),
    ) {
        let (spec, len) = (weigher.kernel.spec, weigher.len);
        self.weights.clear();
        self.rows.iter_mut().for_each(Vec::clear);
        for &species in spec.species() {
            let run = &tree.node(id).sources[species as usize];
            let (cloud, first) =
                (data.sources(spec, &tree.geometry, species).part(run), self.weights.len());
            self.weights.resize(first + run.len() * len, 0.0);
            weigher.weigh(species, (cloud, column), &mut self.weights[first..]);
            for axis in 0..3 {
                self.rows[axis].extend(cloud.positions.iter().map(|y| y[axis]));
            }
        }
        let padding = tree.node(id).centre.into_iter().chain([0.0]);
        let count = padded(self.rows[0].len());
        self.rows.iter_mut().zip(padding).for_each(|(row, padding)| row.resize(count, padding));
    }

    #[inline(always)]
    fn sums<V: Lanes>(
        &mut self,
        zero: V,
        len: usize,
        exposure: &Exposure,
        (tree, id): (&Tree, BoxId),
    ) -> Leaf {
        let largest =
            self.weights.iter().fold(0.0, |most, w| if w.abs() > most { w.abs() } else { most });
        let (scale, mut net) = (1.0 / largest.max(f64::MIN_POSITIVE), vec![0.0; len]);
        for k in 0..len {
            let mut sum = 0.0;
            for (square, weights) in self.rows[3].iter_mut().zip(self.weights.chunks_exact(len)) {
                sum += weights[k] * scale;
                *square += (weights[k] * scale).powi(2);
            }
            net[k] = sum;
        }
        let mut boxes = [(tree.node(id).centre, 0.0); RESOLVED];
        for (place, above) in boxes.iter_mut().zip(tree.lineage(id)) {
            *place = (tree.node(above).centre, 2.0 / tree.levels[above.0 as usize].side);
        }
        let (mut squares, mut fourth_powers, mut sums) = (zero, zero, [zero; RESOLVED]);
        let [x, y, z, strengths] = &self.rows;
        for at in (0..x.len()).step_by(V::WIDTH) {
            let position = [zero.load(&x[at..]), zero.load(&y[at..]), zero.load(&z[at..])];
            let square = zero.load(&strengths[at..]);
            (squares, fourth_powers) = (squares + square, square.mul_add(square, fourth_powers));
            for up in 0..RESOLVED {
                sums[up] =
                    square.mul_add(exposure.at(position, boxes[up].0, boxes[up].1), sums[up]);
            }
        }
        let mut exposed = [0.0; RESOLVED];
        for up in 0..RESOLVED {
            exposed[up] = sums[up].sum();
        }
        Leaf {
            id,
            largest,
            squares: squares.sum(),
            fourth_powers: fourth_powers.sum(),
            exposed,
            net,
        }
    }
}

impl Strengths {
    pub(crate) fn new(
        team: &Team,
        kernel: &Compiled,
        local: &LocalTree,
        exposure: &Exposure,
        input: (&Data, usize),
    ) -> Strengths {
        let (tree, weigher) = (&local.tree, Weigher::new(kernel));
        let is_own_leaf =
            |&id: &BoxId| tree.node(id).is_leaf() && tree.node(id).holds_own(kernel.spec.species());
        let leaves: Vec<Leaf> = Vec::from_iter(local.boxes().filter(is_own_leaf))
            .into_par_iter()
            .with_min_len(64)
            .map_init(Sources::default, |sources, id| {
                sources.fill(&weigher, (tree, id), input);
                dispatch!(kernel.isa, zero => sources.sums(zero, weigher.len, exposure, (tree, id)))
            })
            .collect();
        let [largest] = team.max([leaves.iter().map(|leaf| leaf.largest).fold(0.0, f64::max)]);

        // A row has the three sums of a `Strength`, then the net weights.
        let width = 3 + weigher.len;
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
                row[3..].iter_mut().zip(&leaf.net).for_each(|(sum, net)| *sum += size * net);
            }
        }
        if team.size > 1 {
            let mut levels = Vec::from_iter(rows.iter_mut().map(Vec::as_mut_slice));
            Totals::new(team, local, |_| true).complete(team, tree, &mut levels);
        }
        let strength = |row: &[f64]| Strength {
            squares: row[0],
            fourth_powers: row[1],
            exposed: row[2] + NET * row[3..].iter().map(|net| net * net).sum::<f64>(),
        };
        let boxes = rows.iter().map(|rows| rows.chunks(width).map(strength).collect()).collect();
        Strengths { unit: if largest > 0.0 { largest / weigher.usual() } else { 1.0 }, boxes }
    }
}
