//! Kernels that vanish along a flat surface when their vectors are its normals, as double layers do.
//!
//! On a smooth surface their sums are far smaller with the true normals than with the trial's random
//! vectors, while the errors are as large. The trial's norms shrink by the surface's flatness to match.

use crate::check::Sample;
use crate::kernel::Compiled;
use crate::kernel::p2p::Near;
use crate::points::{Cloud, Position, length, minus};
use crate::tree::{BoxId, Tree};

/// Sources from which a surface's thickness is judged.
const NEIGHBOURS: usize = 24;
/// On an exactly flat sheet the sum is zero, and no relative error can be promised.
const THINNEST: f64 = 1e-3;

/// For each item and sampled target, the factor by which normals may shrink the sum.
pub(super) fn thinning(kernel: &Compiled, tree: &Tree, sample: &Sample) -> Vec<Vec<f64>> {
    let vanishes = vanishing_items(kernel, tree);
    let factor = |&target: &u32| {
        // Targets on a rank without sources lie on no surface.
        if vanishes.contains(&true) && tree.geometry.sources[0].len() > 0 {
            thickness(tree, kernel.spec.dim, target).max(THINNEST)
        } else {
            1.0
        }
    };
    let factors: Vec<f64> = sample.targets.iter().map(factor).collect();
    let ones = vec![1.0; factors.len()];
    vanishes.iter().map(|&vanishes| if vanishes { &factors } else { &ones }.clone()).collect()
}

/// Whether more than a few of these factors come from surfaces. In a volume they are rarely below 0.5.
pub(super) fn has_surfaces(factors: &[f64]) -> bool {
    factors.iter().filter(|&&factor| factor < 0.3).count() > factors.len() / 50
}

/// For each item, whether it is zero between two points whose vectors are normal to the line that
/// joins them. Inputs that are not vectors are tried at 1 and at 0, which leaves a double layer alone.
pub(super) fn vanishing_items(kernel: &Compiled, tree: &Tree) -> Vec<bool> {
    let (spec, place) = (kernel.spec, [[tree.levels[tree.levels.len() - 1].side, 0.0, 0.0]]);
    let sizes = |tilt: f64, others: f64| -> Vec<f64> {
        let data = |on_target: bool| -> Vec<f64> {
            let inputs = spec.inputs.iter().filter(|input| input.on_target == on_target);
            let values = inputs.flat_map(|input| {
                let parts = [1, 2].into_iter().find(|parts| parts * spec.dim == input.len);
                (0..input.len)
                    .map(move |k| parts.map_or(others, |parts| [tilt, 1.0, 0.0][k / parts]))
            });
            values.collect()
        };
        let (source, target) = (data(false), data(true));
        let (source, target) = (Cloud::at_origin(&source), Cloud::new(&place, &target));
        let out = Near::new(kernel, source, target).sums();
        spec.item_ranges().map(|item| length(out[item].iter().copied())).collect()
    };
    let is_small = |(flat, tilted): (f64, f64)| flat < 1e-3 * tilted;
    let vanish = |others| sizes(0.0, others).into_iter().zip(sizes(1.0, others)).map(is_small);
    vanish(1.0).zip(vanish(0.0)).map(|(one, zero)| spec.dim > 1 && (one || zero)).collect()
}

/// The thickness of the sources around a target, over their width: about 1 in a volume.
fn thickness(tree: &Tree, dim: usize, target: u32) -> f64 {
    let mut id = tree.leaf_of(target);
    while id.0 > 0 && tree.node(id).sources[0].len() < NEIGHBOURS {
        id = BoxId(id.0 - 1, tree.node(id).parent);
    }
    let run = &tree.node(id).sources[0];
    let x = tree.geometry.targets.positions[target as usize];
    let scale = 1.0 / tree.levels[id.0 as usize].side;
    let all = &tree.geometry.sources[0].positions[run.start as usize..run.end as usize];
    let some = all.iter().step_by(all.len().div_ceil(4096));
    let mut near = Vec::from_iter(some.map(|&y| minus(y, x).map(|r| r * scale)));
    let square = |r: &Position| r.iter().map(|r| r * r).sum::<f64>();
    near.sort_by(|a, b| square(a).total_cmp(&square(b)));
    near.truncate(NEIGHBOURS);

    // The least eigenvalue of the second moments is about their determinant over the sum of its minors.
    let moment = |i: usize, j: usize| near.iter().map(|r| r[i] * r[j]).sum::<f64>();
    let m = [0, 1, 2].map(|i| [0, 1, 2].map(|j| moment(i, j)));
    let minor = |[a, b]: [usize; 2], [c, d]: [usize; 2]| m[a][c] * m[b][d] - m[a][d] * m[b][c];
    let trace = m[0][0] + m[1][1] + m[2][2];
    let minors = minor([0, 1], [0, 1]) + minor([0, 2], [0, 2]) + minor([1, 2], [1, 2]);
    let determinant = m[0][0] * minor([1, 2], [1, 2]) - m[0][1] * minor([1, 2], [0, 2])
        + m[0][2] * minor([1, 2], [0, 1]);
    let least = if dim == 2 { minors / trace } else { determinant / minors };
    let ratio = (dim * dim) as f64 * least / trace;
    if ratio > 0.0 { ratio.sqrt().min(1.0) } else { 0.0 }
}
