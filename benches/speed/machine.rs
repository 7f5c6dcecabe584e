//! What one core can do at best.

use std::hint::black_box;
use std::time::Instant;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};

fn best_rate(mut work: impl FnMut() -> usize) -> f64 {
    let rate = |_| {
        let start = Instant::now();
        work() as f64 / start.elapsed().as_secs_f64()
    };
    (0..5).map(rate).fold(0.0, f64::max)
}

/// Multiply-adds of `f64` a second, in independent chains that stay in registers.
pub fn multiply_adds() -> f64 {
    #[inline(always)]
    fn chains<S: Simd>(simd: S) -> usize {
        const STEPS: usize = 10_000_000;
        let half = S::f64s::splat(simd, black_box(0.5));
        let mut sums = black_box([half; 12]);
        for _ in 0..STEPS {
            for sum in &mut sums {
                *sum = sum.mul_add(half, half);
            }
        }
        black_box(sums).len() * STEPS * S::f64s::LEN
    }
    best_rate(|| dispatch!(Level::new(), simd => chains(simd)))
}

/// Bytes read and written a second, on arrays far larger than the caches.
pub fn bandwidth() -> f64 {
    let (from, mut to) = (vec![1.0_f64; 1 << 25], vec![2.0_f64; 1 << 25]);
    best_rate(|| {
        to.iter_mut().zip(&from).for_each(|(to, from)| *to += from);
        3 * size_of_val(black_box(to.as_slice()))
    })
}
