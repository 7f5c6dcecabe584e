//! How much the error of each kind of interaction matters, for given strengths.
//!
//! It may matter to the L2 norm over all targets, or to targets beside their own scales. The larger
//! of the two counts.
//! Its constants are fitted on the sweep (docs/architecture.md): the fewest refinements.

use rayon::prelude::*;

use super::{Forecast, Strengths};
use crate::calibration::Profile;
use crate::plan::{KINDS, point_kind};
use crate::ranks::Comm;
use crate::tree::census::{Census, LevelCensus};
use crate::tree::{BoxId, Offset, Tree};

/// The median error beside a target's scale, over the root mean square that is forecast. The mean
/// includes the corners of the boxes, and the forecast scales are on the low side.
const MEDIAN: f64 = 0.35;
/// Where a target's scale would ask for errors below this part of the tolerance, relative to the
/// kernel within a box, it lies far out in a kernel's tail. It can then be mended by itself, and
/// need not raise the cost of a whole level.
pub(crate) const FAINT: f64 = 1e-3;

/// By item, level and kind: the squared relative error of the result, if each pair of points of that
/// kind has an error of one unit. The root's own offset stands for all pairs.
pub(crate) struct Importance {
    units: Vec<f64>,
    weights: Vec<Vec<Vec<f64>>>,
}

impl Importance {
    /// `norms` has the L2 norm of each item of the result. `faint` is [`FAINT`] as a rule: 0 serves
    /// all single targets, and infinity none.
    pub(crate) fn new(
        comm: &Comm,
        (tree, profile): (&Tree, &Profile),
        strengths: &Strengths,
        forecasts: &[Forecast],
        (norms, faint): (&[f64], f64),
    ) -> Importance {
        let [targets] = comm.sum([tree.geometry.targets.len() as f64]);
        let of_item = |(item, (forecast, &norm)): (usize, (&Forecast, &f64))| {
            let mut sums = both_weights(tree, (profile, item), strengths, forecast, faint);
            comm.add_up(sums.as_flattened_mut());
            let larger = |[overall, each]: &[f64; 2]| {
                let overall = if *overall > 0.0 { overall / forecast.square(norm) } else { 0.0 };
                overall.max(MEDIAN * MEDIAN * each / targets).min(1e300)
            };
            sums.chunks(KINDS).map(|level| level.iter().map(larger).collect()).collect()
        };
        let weights = forecasts.iter().zip(norms).enumerate().map(of_item).collect();
        Importance { units: (0..norms.len()).map(|item| profile.unit(item)).collect(), weights }
    }

    /// The same for strengths of size 1 on evenly spaced points, given their mean exposure on each level.
    /// The L2 norm then matters most.
    pub(crate) fn even(of: (&Census, &Profile), exposures: &[f64], norms: &[f64]) -> Importance {
        let pairs = |(level, exposure): (&LevelCensus, &f64)| {
            let between = level.offsets[0].iter().map(|traffic| traffic.points as f64);
            let across = level.points.iter().map(|bins| bins.iter().map(|bin| bin.pairs).sum());
            Vec::from_iter(between.chain(across).map(|pairs| pairs * exposure))
        };
        let mut pairs = Vec::from_iter(of.0.levels.iter().zip(exposures).map(pairs));
        pairs[0][Offset::new([0; 3]).index()] = (of.0.levels[0].population.sources as f64).powi(2);
        let units = Vec::from_iter((0..norms.len()).map(|item| of.1.unit(item)));
        let of_item = |(norm, unit): (&f64, &f64)| {
            let weight = |pairs: &f64| (pairs * (unit / norm).powi(2)).min(1e300);
            pairs.iter().map(|level| level.iter().map(weight).collect()).collect()
        };
        Importance { weights: norms.iter().zip(&units).map(of_item).collect(), units }
    }

    /// What serves the strengths of both.
    pub(crate) fn join(mut self, other: Importance) -> Importance {
        let others = other.weights.iter().flatten().flatten();
        let pairs = self.weights.iter_mut().flatten().flatten().zip(others);
        pairs.for_each(|(own, &other)| *own = own.max(other));
        self
    }

    /// For each item, the norm that the result would need for `pairs` pairs of points with data of
    /// size 1 to matter as much as these kinds do.
    pub(crate) fn norms(
        &self,
        depth: usize,
        kinds: impl Iterator<Item = usize> + Clone,
        pairs: f64,
    ) -> Vec<f64> {
        let norm = |(levels, unit): (&Vec<Vec<f64>>, &f64)| {
            let weight: f64 = kinds.clone().map(|kind| levels[depth][kind]).sum();
            if weight > 0.0 { unit * (pairs.sqrt() / weight.sqrt()) } else { f64::INFINITY }
        };
        self.weights.iter().zip(&self.units).map(norm).collect()
    }

    /// For each item, the error of a pair of points at which one level alone has a relative error of 1.
    /// Level 0 stands for all pairs.
    pub(crate) fn allowed(&self, depth: usize) -> Vec<f64> {
        self.norms(depth, 0..KINDS, 1.0)
    }
}

/// By level and kind, the sums over this rank's targets of the sources' strengths: as they are, and
/// over the targets' scales.
fn both_weights(
    tree: &Tree,
    (profile, item): (&Profile, usize),
    strengths: &Strengths,
    forecast: &Forecast,
    faint: f64,
) -> Vec<[f64; 2]> {
    let mut over_scales = tree.by_box(0.0);
    for leaf in tree.target_leaves() {
        let own = tree.node(leaf).targets.len() as f64 / leaf.of(&forecast.scales);
        tree.lineage(leaf).for_each(|id| *id.of_mut(&mut over_scales) += own);
    }
    let most = Vec::from_iter(tree.levels.iter().map(|level| {
        (faint * profile.typical(item, level.side / 2.0) / profile.unit(item)).powi(-2)
    }));
    let add = |sums: &mut [f64; 2], depth: usize, target: BoxId, source: BoxId| {
        let (targets, source) =
            (tree.node(target).targets.len() as f64, source.of(&strengths.boxes));
        let over_scales = target.of(&over_scales);
        sums[0] += targets * source.exposed;
        if source.squares * over_scales < targets * most[depth] {
            sums[1] += source.exposed * over_scales;
        }
    };
    let of_level = |depth: usize| {
        let (nodes, mut sums) = (&tree.levels[depth].nodes, vec![[0.0; 2]; KINDS]);
        let (id, mut cousins) = (|index: u32| BoxId(depth as u32, index), tree.cousins(depth));
        for index in (0..nodes.len()).filter(|&index| !nodes[index].targets.is_empty()) {
            tree.v_list(&mut cousins, depth, index).for_each(|(source, offset)| {
                add(&mut sums[offset.index()], depth, id(index as u32), id(source));
            });
        }
        sums
    };
    let mut sums: Vec<[f64; 2]> =
        (0..tree.levels.len()).into_par_iter().flat_map_iter(of_level).collect();
    for &(leaf, small, gap) in tree.across_levels() {
        let sums = &mut sums[small.0 as usize * KINDS + point_kind(gap)];
        add(sums, small.0 as usize, leaf, small);
        add(sums, small.0 as usize, small, leaf);
    }
    add(&mut sums[Offset::new([0; 3]).index()], 0, BoxId(0, 0), BoxId(0, 0));
    sums
}
