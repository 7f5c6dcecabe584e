//! Small complex FFTs of a grid, with the lanes across grids (Stockham's self-sorting form).

use std::f64::consts::TAU;

use fmm_simd::Lanes;

pub(super) type Complex<V> = (V, V);

/// The transform of a cubic grid whose data is real, so that half of the first axis is enough.
pub(super) struct Fft {
    /// Points along each transformed axis: a product of twos and threes.
    pub size: usize,
    /// The number of transformed axes.
    axes: usize,
    radices: Vec<usize>,
    /// exp(−2πi k / size).
    twiddles: Vec<(f64, f64)>,
}

impl Fft {
    pub(super) fn new(least: usize, axes: usize) -> Fft {
        let radices_of = |mut size: usize| {
            let mut radices = Vec::new();
            for radix in [2, 3] {
                while size.is_multiple_of(radix) {
                    radices.push(radix);
                    size /= radix;
                }
            }
            (size == 1).then_some(radices)
        };
        let radices = (least.max(1)..).find_map(radices_of).unwrap_or_default();
        let size = radices.iter().product();
        let twiddle = |k: usize| (-TAU * k as f64 / size as f64).sin_cos();
        let twiddles = (0..size).map(twiddle).map(|(sin, cos)| (cos, sin)).collect();
        Fft { size, axes, radices, twiddles }
    }

    /// The length of a grid.
    pub(super) fn len(&self) -> usize {
        self.size.pow(self.axes as u32)
    }

    /// The places in a grid of the frequencies that are kept.
    pub(super) fn frequencies(&self) -> Vec<usize> {
        (0..self.len()).filter(|place| place % self.size <= self.size / 2).collect()
    }

    /// The lines to be transformed along `axis`, when only the first `extent` points of each axis
    /// matter outside frequency space. Earlier axes are in frequency space then, later ones not.
    fn lines(&self, axis: usize, extent: usize) -> impl Iterator<Item = usize> + use<> {
        let (size, axes) = (self.size, self.axes);
        let count = |other: usize| match other {
            _ if other == axis || other >= axes => 1,
            _ if other > axis => extent,
            0 => size / 2 + 1,
            _ => size,
        };
        let counts = [count(0), count(1), count(2)];
        let [a, b, c] = counts;
        (0..a * b * c).map(move |line| line % a + size * (line / a % b + size * (line / a / b)))
    }

    /// The arithmetic of one [`Fft::transform`].
    pub(super) fn work(&self, extent: usize) -> u64 {
        let a_pass = |&radix: &usize| self.size / radix * if radix == 2 { 8 } else { 20 };
        let a_line: usize = self.radices.iter().map(a_pass).sum();
        (0..self.axes).map(|axis| (self.lines(axis, extent).count() * a_line) as u64).sum()
    }

    /// Transforms from points to frequencies, or with the same sign of the exponent back again.
    #[inline(always)]
    pub(super) fn transform<V: Lanes>(&self, grid: &mut [Complex<V>], extent: usize, back: bool) {
        let (mut line, mut other) = (vec![grid[0]; self.size], vec![grid[0]; self.size]);
        for turn in 0..self.axes {
            let axis = if back { self.axes - 1 - turn } else { turn };
            let stride = self.size.pow(axis as u32);
            for start in self.lines(axis, extent) {
                for k in 0..self.size {
                    line[k] = grid[start + k * stride];
                }
                let mut done = 1;
                for &radix in &self.radices {
                    self.pass(radix, done, &line, &mut other);
                    std::mem::swap(&mut line, &mut other);
                    done *= radix;
                }
                for k in 0..self.size {
                    grid[start + k * stride] = line[k];
                }
            }
        }
    }

    #[inline(always)]
    fn pass<V: Lanes>(
        &self,
        radix: usize,
        done: usize,
        from: &[Complex<V>],
        to: &mut [Complex<V>],
    ) {
        let (apart, zero) = (self.size / radix, from[0].0.splat(0.0));
        for group in 0..apart / done {
            for k in 0..done {
                let (a, b) = (from[group * done + k], from[group * done + k + apart]);
                let out = radix * group * done + k;
                if radix == 2 {
                    to[out] = (a.0 + b.0, a.1 + b.1);
                    to[out + done] = self.turn((a.0 - b.0, a.1 - b.1), group * done);
                } else {
                    let c = from[group * done + k + 2 * apart];
                    let (sum, difference) = ((b.0 + c.0, b.1 + c.1), (b.0 - c.0, b.1 - c.1));
                    let (half, sine) = (zero.splat(-0.5), zero.splat(0.75_f64.sqrt()));
                    let mid = (half.mul_add(sum.0, a.0), half.mul_add(sum.1, a.1));
                    to[out] = (a.0 + sum.0, a.1 + sum.1);
                    let (re, im) = (sine * difference.1, sine * difference.0);
                    to[out + done] = self.turn((mid.0 + re, mid.1 - im), group * done);
                    to[out + 2 * done] = self.turn((mid.0 - re, mid.1 + im), 2 * group * done);
                }
            }
        }
    }

    #[inline(always)]
    fn turn<V: Lanes>(&self, (a, b): Complex<V>, twiddle: usize) -> Complex<V> {
        let (re, im) = (a.splat(self.twiddles[twiddle].0), a.splat(self.twiddles[twiddle].1));
        ((a * re).sub_product(b, im), (a * im).add_product(b, re))
    }
}
