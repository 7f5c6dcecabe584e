//! A kernel with an error still has its function and its type, so their uses add no errors.

use fmm_runtime::prelude::*;

#[fmm_kernel]
fn clipped(r: [f64; 2], k: f64, #[source] q: f64) -> f64 { q * norm(r).rem_euclid(k) }

fn main() {
    let fmm = Fmm::builder(Clipped { k: 1.0 }).build(&[[0.0; 2]], &[[1.0; 2]]).unwrap();
    assert_eq!(fmm.evaluate([1.0]).unwrap(), [clipped([1.0; 2], 1.0, 1.0)]);
}
