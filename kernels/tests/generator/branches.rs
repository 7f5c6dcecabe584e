//! Kernels with other formulas near the source.

use fmm_kernels::{RotnePrager3d, SoftenedGravity3d, rotne_prager3d, softened_gravity3d};
use fmm_runtime::prelude::*;

use crate::case::{assert_close, case, image, single, times};
use crate::clouds::Cloud;

#[test]
fn overlapping_spheres() {
    let case = case(RotnePrager3d { mu: 0.7, a: 0.02 }, |p| {
        times(rotne_prager3d(p.r, 0.7, 0.02), p.source.0)
    });
    case.agrees_at_distances(-4, 1);
    case.meets(&[Cloud::Uniform, Cloud::Clustered], &[1e-3, 1e-8]);
}

#[test]
fn softened_gravity_is_that_of_the_cubic_spline() {
    let h = 0.04;
    let pull = move |r: [f64; 3]| {
        // The mass within q h, from the density.
        let q = (norm(r) / h).min(1.0);
        let inner = |q: f64| 32.0 * (q.powi(3) / 3.0 - 1.2 * q.powi(5) + q.powi(6));
        let outer = |q: f64| {
            64.0 * (q.powi(3) / 3.0 - 0.75 * q.powi(4) + 0.6 * q.powi(5) - q.powi(6) / 6.0)
        };
        let mass = if q < 0.5 { inner(q) } else { inner(0.5) + outer(q) - outer(0.5) };
        r.map(|x| -mass * x / norm(r).powi(3))
    };
    let case = case(SoftenedGravity3d { h }, move |p| {
        (p.source.0 * softened_gravity3d(p.r, h), pull(p.r).map(|a| p.source.0 * a))
    });
    case.agrees_at_distances(-6, 1);
    case.meets(&[Cloud::Uniform, Cloud::Clustered], &[1e-4, 1e-8]);
    assert_close(single(SoftenedGravity3d { h }, [0.0; 3], (1.0,)), (-2.8 / h, [0.0; 3]), 1e-15);
}

#[fmm_kernel]
fn many_spellings(r: [f64; 2], a: f64) -> f64 {
    let (d, q) = (norm(r), norm([r[0] / a, r[1] / a]));
    if d == 0.0 {
        return 7.0;
    }
    let mut sum = d.max(a).ln() + (1.0 - q).powi(3).max(0.0) + (1.0 / d).min(2.0 / a) * a * 0.7;
    if dot(r, r) <= 4.0 * a * a && q > 1.0 {
        sum += 3.0;
    }
    sum + (q.clamp(0.5, 2.0) - 2.0) + (d - a).abs() - d
}

#[test]
fn every_spelling_of_a_branch() {
    let case = case(ManySpellings { a: 0.03 }, |p| p.source.0 * many_spellings(p.r, 0.03));
    case.agrees_at_distances(-4, 1);
    case.meets(&[Cloud::Uniform], &[1e-4, 1e-9]);
    // At a bound itself, `<` and `<=` differ.
    for r in [[0.0; 2], [0.0, 1.0], [2.0, 0.0]] {
        assert_close(single(ManySpellings { a: 1.0 }, r, (1.0,)), many_spellings(r, 1.0), 1e-14);
    }
}

#[fmm_kernel]
fn clipped(r: [f64; 3], a: f64) -> f64 {
    2.0 / (norm(r) + a + norm([norm(r) - a]))
}

#[test]
fn the_root_of_a_square_is_a_branch() {
    let text = Clipped::derivation().to_string();
    assert!(
        text.contains("Δ G = 0, beyond the last branch")
            && text.contains("branches at the distance a."),
        "{text}"
    );
    case(Clipped { a: 0.1 }, |p| p.source.0 * clipped(p.r, 0.1)).meets(&[Cloud::Uniform], &[1e-6]);
}

#[fmm_kernel]
fn sheet(r: [f64; 1], k: f64) -> f64 {
    r[0].signum() * (-k * r[0].abs()).exp()
}

#[test]
fn a_sign_on_the_line_is_no_branch() {
    case(Sheet { k: 2.0 }, |p| p.source.0 * sheet(p.r, 2.0)).meets(&[Cloud::Uniform], &[1e-9]);
}

#[fmm_kernel]
fn soft_wall(r: [f64; 2], #[image(axis = 1)] s: [f64; 2], a: f64) -> f64 {
    norm(r).max(a).ln() - if norm(s) < a { norm(s) * a.ln() / a } else { norm(s).ln() }
}

#[test]
fn each_displacement_has_its_own_branches() {
    let case = case(SoftWall { a: 0.03 }, |p| p.source.0 * soft_wall(p.r, image(p.x, p.y), 0.03));
    case.meets(&[Cloud::Uniform], &[1e-7]);
}
