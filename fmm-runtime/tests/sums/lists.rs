//! The interaction lists.

use super::*;

#[fmm_kernel]
fn count(r: [f64; 2]) -> f64 {
    1.0 + dot(r, r)
}
plain!(Count 2 f64 count;);

/// Series of a polynomial are exact, so any pair that is left out or taken twice shows.
#[test]
fn the_lists_hold_each_pair_once() {
    let (sources, targets) = (cluster::<2>(1500, 1), [cube(500, 2), cluster(500, 3)].concat());
    for traversal in
        [Traversal::Multilevel, Traversal::SingleLevel, Traversal::Treecode { opening_angle: 0.8 }]
    {
        for targets in [&sources, &targets] {
            let (fmm, error) =
                run(Count, |fmm| fmm.order(4).leaf_size(9).traversal(traversal), &sources, targets);
            assert!(
                error < 1e-12 && fmm.report().operations(Pass::P2M) > 0,
                "{error:e}\n{}",
                fmm.report()
            );
        }
    }
}
