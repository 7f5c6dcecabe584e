//! What the examples share: seeded points, and figures over all ranks.

use std::time::Instant;

use fmm_mpi::mpi::collective::SystemOperation;
use fmm_mpi::mpi::topology::SimpleCommunicator;
use fmm_mpi::mpi::traits::*;

/// A number in [0, 1) for each index, by Steele, Lea and Flood's SplitMix64.
pub fn unit(index: usize) -> f64 {
    let mut z = (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    ((z ^ (z >> 31)) >> 11) as f64 / (1u64 << 53) as f64
}

/// Point `index` of a uniform cloud in the unit cube, and a vector of random signs for it.
pub fn particle(index: usize) -> ([f64; 3], [f64; 3]) {
    ([0, 1, 2].map(|k| unit(6 * index + k)), [3, 4, 5].map(|k| 2.0 * unit(6 * index + k) - 1.0))
}

/// This rank's part of `count` indices.
pub fn own(world: &SimpleCommunicator, count: usize) -> std::ops::Range<usize> {
    let (rank, size) = (world.rank() as usize, world.size() as usize);
    count * rank / size..count * (rank + 1) / size
}

/// The largest value of any rank.
pub fn most(world: &SimpleCommunicator, value: f64) -> f64 {
    let mut most = 0.0;
    world.all_reduce_into(&value, &mut most, SystemOperation::max());
    most
}

/// The result of some work, and the seconds that the slowest rank took.
pub fn timed<T>(world: &SimpleCommunicator, work: impl FnOnce() -> T) -> (T, f64) {
    world.barrier();
    let (start, result) = (Instant::now(), work());
    (result, most(world, start.elapsed().as_secs_f64()))
}
