//! Inputs that are evaluated together give what they give one by one.

use fmm_kernels::Stokeslet3d;
use fmm_runtime::prelude::*;

use crate::clouds::{Cloud, Random};

/// Its plan has several channels, and weights that move with the centre.
#[test]
fn stokes_flow() {
    let random = &mut Random(1);
    let vectors = |numbers: Vec<f64>| numbers.as_chunks::<3>().0.to_vec();
    let points = vectors(Cloud::Clustered.points(2000, 3, random));
    let fmm = Fmm::builder(Stokeslet3d::default())
        .order(6)
        .leaf_size(30)
        .build(&points, &points)
        .unwrap();
    for count in [4, 5, 8] {
        let inputs = Vec::from_iter((0..count).map(|_| vectors(random.list(3 * points.len()))));
        let together = fmm.evaluate_many(&inputs).unwrap();
        assert_eq!(together.len(), count);
        for (input, together) in inputs.iter().zip(together) {
            let alone = fmm.evaluate(input).unwrap();
            for (a, b) in alone.as_flattened().iter().zip(together.as_flattened()) {
                assert!(
                    (a - b).abs() <= 1e-9 * (1.0 + a.abs()),
                    "{a} and {b}, with {count} inputs"
                );
            }
        }
    }
}
