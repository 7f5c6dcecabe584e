//! Transposes: from rows of coefficients to vectors with a lane for each row, and back.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;

use crate::{Lanes, MAX_LANES};

/// Transposes the first `V::WIDTH` vectors as a square matrix.
#[inline(always)]
pub fn transpose<V: Lanes, const N: usize>(mut rows: [V; N]) -> [V; N] {
    if V::transpose_at_once(&mut rows) {
        return rows;
    }
    for _ in 0..V::WIDTH.ilog2() {
        let before = rows;
        for i in 0..V::WIDTH / 2 {
            (rows[2 * i], rows[2 * i + 1]) = before[i].interleave(before[i + V::WIDTH / 2]);
        }
    }
    rows
}

/// Entries `at..at + WIDTH` of `WIDTH` rows, as one vector an entry with a lane for each row.
#[inline(always)]
pub fn load_across<V: Lanes>(zero: V, rows: &[&[V::Real]], at: usize) -> [V; MAX_LANES] {
    let mut block = [zero; MAX_LANES];
    for lane in 0..V::WIDTH {
        block[lane] = zero.read(&rows[lane][at..]);
    }
    transpose(block)
}

/// The reverse of [`load_across`]: adds lane `l` of the block to `to[starts[l] + at..]`.
#[inline(always)]
pub fn add_across<V: Lanes, const N: usize>(
    block: [V; N],
    to: &mut [V::Real],
    starts: &[usize],
    at: usize,
) {
    let block = transpose(block);
    for lane in 0..V::WIDTH {
        if let Some(start) = starts.get(lane) {
            let to = &mut to[start + at..];
            (block[lane].read(to) + block[lane]).write(to);
        }
    }
}

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    /// Transposes eight vectors of `f32`, or the first four as `f64`. Interleaving them would take
    /// twice the shuffles.
    #[inline(always)]
    pub(super) fn transpose_256(avx2: Avx2, rows: [__m256; 8], is_single: bool) -> [__m256; 8] {
        let (mut moved, half) = (rows, if is_single { 4 } else { 2 });
        for k in 0..half {
            moved[k] = _mm256_permute2f128_ps::<0x20>(rows[k], rows[k + half]);
            moved[k + half] = _mm256_permute2f128_ps::<0x31>(rows[k], rows[k + half]);
        }
        if is_single {
            for _ in 0..2 {
                let before = moved;
                for k in 0..4 {
                    let from = k / 2 * 4 + k % 2;
                    moved[2 * k] = _mm256_unpacklo_ps(before[from], before[from + 2]);
                    moved[2 * k + 1] = _mm256_unpackhi_ps(before[from], before[from + 2]);
                }
            }
        } else {
            for k in [0, 2] {
                let (a, b) = (_mm256_castps_pd(moved[k]), _mm256_castps_pd(moved[k + 1]));
                moved[k] = _mm256_castpd_ps(_mm256_unpacklo_pd(a, b));
                moved[k + 1] = _mm256_castpd_ps(_mm256_unpackhi_pd(a, b));
            }
        }
        moved
    }
);
