//! What the examples on spheres share.

mod plot;

pub use plot::Plot;

/// Points that cover the unit sphere evenly, along Fibonacci's spiral.
pub fn sphere(count: usize) -> Vec<[f64; 3]> {
    let point = |k: usize| {
        let (z, angle) = (
            1.0 - (2 * k + 1) as f64 / count as f64,
            k as f64 * std::f64::consts::PI * (3.0 - 5.0_f64.sqrt()),
        );
        let radius = (1.0 - z * z).sqrt();
        [radius * angle.cos(), radius * angle.sin(), z]
    };
    (0..count).map(point).collect()
}
