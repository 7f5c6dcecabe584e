//! Seeded points and strengths.

use std::f64::consts::TAU;

use fmm_engine::emitted::Value;

/// Marsaglia's xorshift, with Vigna's multiplier.
struct Random(u64);

impl Random {
    fn unit(&mut self) -> f64 {
        self.0 ^= self.0 >> 12;
        self.0 ^= self.0 << 25;
        self.0 ^= self.0 >> 27;
        (self.0.wrapping_mul(0x2545_f491_4f6c_dd1d) >> 11) as f64 / (1_u64 << 53) as f64
    }
}

/// How the points are spread.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Spread {
    /// Uniformly in the unit cube or square.
    Cube,
    /// Uniformly on the sphere or circle of diameter 1.
    Sphere,
    /// Plummer's model of a star cluster, cut off at 100 core radii.
    Plummer,
    /// The cube, with a side of 3e22: ten kiloparsecs in centimetres.
    Huge,
    /// The cube, with every other point at its centre.
    Heap,
}

impl Spread {
    pub const ALL: [Spread; 5] =
        [Spread::Cube, Spread::Sphere, Spread::Plummer, Spread::Huge, Spread::Heap];

    pub fn name(self) -> &'static str {
        ["cube", "sphere", "plummer", "huge", "heap"][self as usize]
    }

    pub fn points<const D: usize>(self, count: usize) -> Vec<[f64; D]> {
        let mut random = Random(0x9e37_79b9_7f4a_7c15);
        let mut point = |index: usize| {
            let [a, b, c] = [(); 3].map(|()| random.unit());
            let radius = match self {
                Spread::Heap if index % 2 == 1 => return [0.5; 3],
                Spread::Cube | Spread::Heap => return [a, b, c],
                Spread::Huge => return [a, b, c].map(|x| 3e22 * x),
                Spread::Sphere => 0.5,
                Spread::Plummer => ((0.99985 * c).powf(-2.0 / 3.0) - 1.0).powf(-0.5),
            };
            let height = if D == 3 { 2.0 * b - 1.0 } else { 0.0 };
            let across = radius * (1.0 - height * height).sqrt();
            [across * (TAU * a).cos(), across * (TAU * a).sin(), radius * height]
        };
        (0..count).map(&mut point).map(|x| std::array::from_fn(|axis| x[axis])).collect()
    }
}

/// One of 40 steps in which the unit cube drifts by half its side and turns about an axis, faster on the
/// inside, while its core grows by this factor.
pub fn stirred<const D: usize>(x: [f64; D], step: usize, growth: f64) -> [f64; D] {
    let drift = |step: usize| 0.5 + step as f64 / 80.0;
    let mut r = x.map(|x| x - drift(step));
    let strength = 1.0 / (1.0 + 8.0 * r.iter().map(|r| r * r).sum::<f64>());
    let ((sin, cos), across) = ((0.04 * strength).sin_cos(), 1 % D);
    (r[0], r[across]) = (cos * r[0] - sin * r[across], sin * r[0] + cos * r[across]);
    r.map(|r| drift(step + 1) + r * growth.powf(strength / 40.0))
}

/// Strengths whose real numbers are uniform in [−0.5, 0.5].
pub fn strengths<T: Value>(count: usize, seed: u64) -> Vec<T> {
    let mut random = Random(0x1234_5678_9abc_def1 + seed);
    let mut reals = vec![0.0; T::LEN];
    let draw = |_| {
        reals.fill_with(|| random.unit() - 0.5);
        T::read(&reals)
    };
    (0..count).map(draw).collect()
}
