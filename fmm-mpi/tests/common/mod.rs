//! Problems that every rank can make by itself, and checks of its results against direct sums.

use fmm_engine::emitted::Value;
use fmm_mpi::{Builder, Communicator, Error, Fmm, Report};
use fmm_runtime::{Kernel, direct};

pub type Point = [f64; 3];

/// A number in [0, 1) for each index, by Steele, Lea and Flood's SplitMix64.
pub fn unit(index: usize) -> f64 {
    let mut z = (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    ((z ^ (z >> 31)) >> 11) as f64 / (1u64 << 53) as f64
}

/// Points in a cube just below the plane z = 0.
pub fn uniform(count: usize, seed: usize) -> Vec<Point> {
    let point = |i: usize| [0, 1, 2].map(|axis| -unit((seed << 24) + 3 * i + axis));
    (0..count).map(point).collect()
}

/// A thin background, and clusters of many widths. One touches the plane z = 0.
pub fn clustered(count: usize, seed: usize) -> Vec<Point> {
    let clusters = [
        ([0.0; 3], 1.0),
        ([-0.3, -0.6, 0.0], 0.3),
        ([-0.8, -0.2, -0.5], 0.1),
        ([-0.4, -0.4, -0.7], 0.03),
    ];
    let place = |(i, x): (usize, Point)| {
        let (corner, width) = clusters[i % 4];
        let spread = if i % 4 == 0 { 1.0 } else { width * (0.2 + unit(i)) };
        [0, 1, 2].map(|axis| corner[axis] + spread * x[axis])
    };
    uniform(count, seed).into_iter().enumerate().map(place).collect()
}

/// Values of random sign.
pub fn strengths<T: Value>(count: usize) -> Vec<T> {
    let numbers = Vec::from_iter((0..count * T::LEN).map(|i| 2.0 * unit((99 << 24) + i) - 1.0));
    numbers.chunks(T::LEN).map(T::read).collect()
}

/// How the points are dealt out to the ranks.
#[derive(Clone, Copy, Debug)]
pub enum Deal {
    /// In turn.
    Round,
    /// All to the last.
    Last,
}

/// One rank of some.
#[derive(Clone, Copy, Debug)]
pub struct Seat {
    pub rank: usize,
    pub size: usize,
    pub deal: Deal,
}

impl Seat {
    pub fn hand<T: Copy>(self, all: &[T]) -> Vec<T> {
        match self.deal {
            Deal::Round => all.iter().skip(self.rank).step_by(self.size).copied().collect(),
            Deal::Last if self.rank + 1 == self.size => all.to_vec(),
            Deal::Last => Vec::new(),
        }
    }
}

/// The squared norms of the error and of the exact values.
pub fn squares<T: Value>(found: &[T], exact: &[T]) -> [f64; 2] {
    assert_eq!(found.len(), exact.len());
    let [found, exact] = [found, exact].map(|values| {
        let mut numbers = Vec::new();
        values.iter().for_each(|value| value.push_to(&mut numbers));
        numbers
    });
    let error = found.iter().zip(&exact).map(|(found, exact)| (found - exact).powi(2)).sum();
    [error, exact.iter().map(|x| x * x).sum()]
}

/// Sums a whole problem on many ranks. Gives this rank's [`squares`] against direct sums at all its
/// targets, and its report.
pub fn solve<K: Kernel<Data = (T,)> + Clone, T: Value>(
    world: &impl Communicator,
    seat: Seat,
    kernel: &K,
    options: impl Fn(Builder<K>) -> Builder<K>,
    sources: &[K::Point],
    targets: &[K::Point],
) -> Result<([f64; 2], Report), Error> {
    let (inputs, own) = (strengths::<T>(sources.len()), seat.hand(targets));
    let fmm = options(Fmm::builder(kernel.clone())).build(world, &seat.hand(sources), &own)?;
    let found = fmm.evaluate(seat.hand(&inputs))?;
    Ok((squares(&found, &direct(kernel, sources, &own, &inputs).unwrap()), fmm.report()))
}
