//! Reproducible points and data.

/// A linear congruential generator.
pub struct Random(pub u64);

impl Random {
    /// Uniform in −1..1.
    pub fn signed(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.0 >> 11) as f64 / (1u64 << 52) as f64 - 1.0
    }

    pub fn list(&mut self, len: usize) -> Vec<f64> {
        (0..len).map(|_| self.signed()).collect()
    }
}

/// An arrangement of points. The last coordinate is always negative, as half-space kernels need.
#[derive(Clone, Copy, Debug)]
pub enum Cloud {
    /// The unit cube.
    Uniform,
    /// Half of the points in the unit cube, and the rest in two clusters of width 1/50.
    Clustered,
    /// The unit cube, a million sides from the origin along the first axis.
    Distant,
}

impl Cloud {
    /// The coordinates of `count` points, one point after another.
    pub fn points(self, count: usize, dim: usize, random: &mut Random) -> Vec<f64> {
        let coordinate = |at: usize| {
            let (point, axis, offset) = (at / dim, at % dim, random.signed() / 2.0);
            match (self, point % 4) {
                (Cloud::Clustered, 0) => offset / 50.0 - 0.13,
                (Cloud::Clustered, 1) => offset / 50.0 - [0.81, 0.37, 0.62][axis],
                (Cloud::Distant, _) if axis == 0 => offset - 1e6,
                _ => offset - 0.5,
            }
        };
        (0..count * dim).map(coordinate).collect()
    }
}
