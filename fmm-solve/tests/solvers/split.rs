//! The far field plus the plain function on the near pairs is the whole sum.

use fmm_kernels::{Laplace2d, laplace2d};
use fmm_runtime::prelude::*;

use crate::support::*;

fn adds_up<K>(kernel: K, plain: impl Fn([f64; 2], [f64; 2]) -> f64)
where
    K: Kernel<Point = [f64; 2], Data = (f64,), Output = f64> + Copy,
{
    let all = Vec::from_iter(random::<[f64; 2]>(1500).iter().map(|x| [x[0].powi(3), -x[1] * x[1]]));
    let (sources, q) = (&all[..1000], uniform(1000));
    for (targets, has_tree) in [(sources, true), (&all[700..], true), (&all[..3], false)] {
        let builder = Fmm::builder(kernel).tolerance(1e-9);
        let builder = if has_tree { builder.leaf_size(10) } else { builder };
        let fmm = builder.build(sources, targets).unwrap();
        let term = |i: usize, j: usize| {
            if targets[i] == sources[j] { 0.0 } else { q[j] * plain(targets[i], sources[j]) }
        };
        let mut sums = fmm.evaluate_far(&q).unwrap();
        fmm.near_pairs().for_each(|(i, j)| sums[i] += term(i, j));
        let exact =
            Vec::<f64>::from_iter((0..sums.len()).map(|i| (0..1000).map(|j| term(i, j)).sum()));
        assert!(relative_error(&sums, &exact) < 1e-9);
        assert_eq!(fmm.near_pairs().count() < 500 * targets.len(), has_tree);
    }
}

#[test]
fn in_the_whole_plane() {
    adds_up(Laplace2d, |x, y| laplace2d(minus(x, y)));
}

#[test]
fn with_mirror_images() {
    adds_up(Walled, |x, y| walled(minus(x, y), minus(x, [y[0], -y[1]])));
}
