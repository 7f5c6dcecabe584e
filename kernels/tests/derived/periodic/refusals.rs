//! Sums that have no meaning, or lie beyond the limits.

use std::f64::consts::TAU;

use fmm_runtime::Traversal;

use super::*;

#[track_caller]
fn refuses(sum: &Sum, far: Vector, cause: &str) {
    let points = [[0.1, 0.2, 0.3], far];
    let Err(error) = sum.try_build(sum.options, &points, &points) else {
        panic!("no error about {cause}")
    };
    assert!(error.to_string().contains(cause), "{error}");
}

const NEAR: Vector = [0.4, 0.1, 0.2];

#[test]
fn bad_lattices() {
    let mut sum = Sum::new("laplace3d", &[], CUBE);
    refuses(&sum, [1e15, 0.0, 0.0], "cannot tell its place");
    for (lattice, cause) in [
        (&[][..], "0 lattice vectors"),
        (&[CUBE, CHAIN].concat(), "4 lattice vectors"),
        (&[[0.1, 0.2, 0.3], [0.3, 0.6, 0.9]], "linearly dependent"),
        (&[[1.0, 0.0, 0.0], [0.0; 3]], "is zero"),
        (&[[f64::NAN, 0.0, 0.0]], "not finite"),
        (&[[1.0, 0.0, 0.0], [1.0, 1e-9, 0.0]], "too long or flat"),
    ] {
        sum = sum.on(lattice);
        refuses(&sum, NEAR, cause);
    }
    sum = sum.on(SLAB);
    refuses(&sum, [0.0, 0.0, 1e4], "too long or flat");
    sum.options.traversal = Traversal::SingleLevel;
    refuses(&sum, NEAR, "multilevel");
    sum.options.periods = Some(Periods::new(&[[1.0, 0.0]]));
    refuses(&sum, NEAR, "has 2 numbers");
    refuses(&Sum::new("blake3d", &[1.0], CUBE), NEAR, "periodic only along it");
}

#[test]
fn bad_bloch_vectors() {
    refuses(&Sum::new("laplace3d", &[], CUBE).bloch(NEAR), NEAR, "complex");
    let mut sum = Sum::new("helmholtz3d", &[1.0, 0.0], CUBE).bloch([f64::INFINITY, 0.0, 0.0]);
    refuses(&sum, NEAR, "not finite");
    sum.options.periods = None;
    refuses(&sum, NEAR, "needs lattice vectors");
}

#[test]
fn kernels_without_a_sum() {
    for body in ["norm(r).exp()", "norm(r).powi(3)", "dot(r, r)"] {
        refuses(
            &Sum::new(&format!("fn own(r: [f64; 2]) -> f64 {{ {body} }}"), &[], SLAB),
            NEAR,
            "grows",
        );
    }
    refuses(&Sum::new("helmholtz3d", &[1.0, -0.1], CUBE), NEAR, "grows too fast");
    for lattice in [CUBE, &CUBE[..2], &CUBE[..1]] {
        refuses(&Sum::new("helmholtz3d", &[TAU, 0.0], lattice), NEAR, "Wood's anomaly");
        refuses(
            &Sum::new("helmholtz3d", &[TAU - 0.5, 0.0], lattice).bloch([0.5, 0.0, 0.0]),
            NEAR,
            "Wood's anomaly",
        );
    }
}
