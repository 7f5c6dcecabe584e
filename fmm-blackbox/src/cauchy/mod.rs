//! The Cauchy FMM (Létourneau, Cecka and Darve).
//!
//! Let R be the offset between two boxes and t the rest of target minus source, in box sides. On a
//! rectangle around the interval that holds t,
//!
//! ```text
//! K(R + t) = 1/(2πi) ∮ K(R + z) / (z − t) dz,    1/(z − t) = λ ∫ exp(−s λ (z − t)) ds,
//! ```
//!
//! where λ = 1, −i, −1 or i turns each side of the rectangle to the right of t. A quadrature in s
//! leaves a sum of exponentials exp(κ t), κ = s λ, in which source and target separate. Two
//! dimensions are the tensor product. Each level uses the first few of one list of rates, so M2M and
//! L2L are diagonal too, at the price of log N more terms in the leaves.

mod operators;
mod quadrature;

use std::f64::consts::TAU;

use fmm_engine::expansions::Levels;
use fmm_engine::expansions::black_box::{Expansions, Limited, Need, Task, Values, Vectorised};
use fmm_engine::points::Position;
use fmm_runtime::{Complex64, Traversal};
use fmm_simd::{Lanes, math, padded};
use quadrature::{Ladder, Region, gauss};

use crate::{Cauchy, MOST_BYTES};

/// How far the rectangle reaches beyond the interval.
const MARGIN: f64 = 0.3;
/// Its half-heights, the first preferred. With the margin they stay below 1, so that in 2D it avoids
/// z₁² + z₂² = 0. An oscillating kernel grows away from the real axis, and needs a flat one.
const HEIGHTS: [f64; 3] = [0.5, 0.25, 0.125];
/// The least relative error of a quadrature.
const ROUND_OFF: f64 = 1e-11;
/// A quadrature's largest error, over the root-mean-square error that it causes: most of it cancels
/// around the contour.
const PEAK: f64 = 30.0;
/// The λ of the right, top, left and bottom side.
const TURNS: [Complex64; 4] =
    [Complex64::ONE, Complex64::new(0.0, -1.0), Complex64::new(-1.0, 0.0), Complex64::I];

impl Expansions for Cauchy {
    fn check(&self, kernel: &Values, traversal: Traversal, order: Option<usize>) -> Limited<()> {
        let reason = if kernel.spec().dim > 2 {
            "Cauchy serves one or two dimensions; Eim serves three"
        } else if kernel.continued([Complex64::ONE; 2]).is_none() {
            "Cauchy needs a scalar kernel under the attribute, made of arithmetic, powers, exp, ln, and circular, hyperbolic, Bessel and Hankel functions, which it can continue to complex arguments; Eim needs only values"
        } else if matches!(traversal, Traversal::Treecode { .. }) {
            "Cauchy's multipoles cannot be evaluated at points, as a treecode does"
        } else if order.is_some() {
            "Cauchy takes its quadratures from the tolerance, so leave the order out"
        } else {
            return Ok(());
        };
        Err(reason.to_owned())
    }

    fn box_cost(&self, dim: usize, tolerance: f64) -> f64 {
        // In 2D it errs on the side of few boxes, which are large in memory.
        [40.0, 3000.0][dim - 1] * (-35.0 * tolerance.log10()).powi(dim as i32)
    }

    fn build(&self, kernel: &Values, task: &Task) -> Limited<Levels> {
        let first = task.levels.iter().take_while(|need| need.boxes == 0).count();
        let needs = &task.levels[first..];
        let error = |need: &Need, height| relative_error(kernel, need, height, task.is_middleman);
        let errors_at = |height: f64| Vec::from_iter(needs.iter().map(|need| error(need, height)));
        let least = |errors: &[f64]| errors.iter().copied().fold(f64::INFINITY, f64::min);
        let mut best = (HEIGHTS[0], errors_at(HEIGHTS[0]));
        for height in &HEIGHTS[1..] {
            let flatter = if least(&best.1) < ROUND_OFF { errors_at(*height) } else { break };
            if least(&flatter) > 10.0 * least(&best.1) {
                best = (*height, flatter);
            }
        }
        if least(&best.1) < 1e-4 * ROUND_OFF {
            return Err("the kernel's continuation to complex arguments is too large or not finite near the boxes, as where it oscillates over many wavelengths".to_owned());
        }
        let (height, errors) =
            (best.0, Vec::from_iter(best.1.iter().map(|error| error.clamp(ROUND_OFF, 1e-2))));
        let upright = Region { nearest: MARGIN, furthest: 2.0 + MARGIN, height };
        let flat = Region { nearest: height, furthest: height, height: 2.0 + MARGIN };
        let (upright, flat) =
            rayon::join(|| Ladder::new(upright, &errors), || Ladder::new(flat, &errors));
        let (upright, flat) = upright
            .zip(flat)
            .ok_or("no quadrature for the Laplace transform is accurate enough")?;

        let (mut modes, mut bytes) = (Vec::new(), 0);
        let mut levels = Vec::from_iter((0..first).map(|_| None));
        for (level, need) in needs.iter().enumerate() {
            for (piece, ladder) in [&upright, &flat, &upright, &flat].into_iter().enumerate() {
                let known = level.checked_sub(1).map_or(0, |above| ladder.weights[above].len());
                modes.extend((known..ladder.weights[level].len()).map(|rung| (piece, rung)));
            }
            let mode = |&(piece, rung): &(usize, usize)| {
                let ladder = [&upright, &flat][piece % 2];
                let rate = ladder.rates[rung] * 0.5_f64.powi(level as i32);
                Mode { piece, rate, weight: ladder.weights[level][rung] }
            };
            let (dim, rows) = (kernel.spec().dim, need.boxes + need.offsets.len());
            bytes += rows * modes.len().pow(dim as u32) * size_of::<Complex64>();
            if bytes > MOST_BYTES {
                return Err(format!(
                    "Cauchy's expansions would pass the limit of {} GB; Eim's are far smaller",
                    MOST_BYTES / 1_000_000_000
                ));
            }
            crate::room_for(bytes)?;
            let contour = contour(dim, height, errors[level]);
            levels.push(Some(Waves::new(modes.iter().map(mode).collect(), need.side, contour)));
        }
        Ok(operators::operators(kernel, task, levels))
    }
}

/// The relative error that the quadratures may make on a level, given the kernel's size on the contour.
fn relative_error(kernel: &Values, need: &Need, height: f64, is_middleman: bool) -> f64 {
    let points = Vec::from_iter(contour(1, height, 0.1).into_iter().flatten().map(|(z, _)| z));
    let nearest = [[2.0, 0.0, 0.0], [-2.0, 0.0, 0.0], [3.0, 3.0, 0.0]];
    let mut most: f64 = 0.0;
    for &offset in if is_middleman { &[[0.0; 3]] } else { &nearest[..] } {
        for &b in if kernel.spec().dim == 2 { &points[..] } else { &[Complex64::ZERO] } {
            for size in points.iter().map(|&a| continued(kernel, need.side, offset, [a, b]).norm())
            {
                most = most.max(if size.is_nan() { f64::INFINITY } else { size });
            }
        }
    }
    PEAK * need.allowed[0] / most
}

/// The kernel at `offset + z`, both in sides.
fn continued(kernel: &Values, side: f64, offset: Position, z: [Complex64; 2]) -> Complex64 {
    kernel.continued([0, 1].map(|axis| side * (offset[axis] + z[axis]))).unwrap_or(f64::NAN.into())
}

/// For each side of the rectangle, its nodes z and their weights dz/(2πi).
fn contour(dim: usize, height: f64, error: f64) -> [Vec<(Complex64, Complex64)>; 4] {
    let clearance = height.min(if dim == 2 { 1.0 - MARGIN - HEIGHTS[0] } else { MARGIN });
    [0, 1, 2, 3].map(|piece| {
        let (distance, half) =
            if piece % 2 == 0 { (1.0 + MARGIN, height) } else { (height, 1.0 + MARGIN) };
        // Gauss's rule converges as the ellipse through the nearest singularity dictates.
        let count = 2 + (-error.ln() / (2.0 * (clearance / half).asinh())) as usize;
        let node = |(x, weight): (f64, f64)| {
            (Complex64::new(distance, half * x) / TURNS[piece], half * weight / TAU / TURNS[piece])
        };
        gauss(count).map(node).collect()
    })
}

/// One exponential.
#[derive(Clone, Copy)]
struct Mode {
    piece: usize,
    /// s, in reciprocal sides.
    rate: f64,
    weight: f64,
}

/// The exponentials of one level, along one axis.
struct Waves {
    modes: Vec<Mode>,
    side: f64,
    /// For each mode and some padding, the real and imaginary parts of κ.
    rates: [Vec<f64>; 2],
    /// The nodes of the contour.
    nodes: Vec<Complex64>,
    /// For each mode, the first node of its piece, and what each node's value adds to its M2L factor.
    factors: Vec<(usize, Vec<Complex64>)>,
}

impl Waves {
    fn new(modes: Vec<Mode>, side: f64, contour: [Vec<(Complex64, Complex64)>; 4]) -> Waves {
        let factors = |mode: &Mode| {
            // It undoes the shifts of both the multipole and the local expansion.
            let factor = |&(z, weight): &(Complex64, Complex64)| {
                let turn = TURNS[mode.piece];
                weight * turn * mode.weight * (mode.rate * (turn.re.abs() - turn * z)).exp()
            };
            let factors = contour[mode.piece].iter().filter(|_| mode.weight != 0.0).map(factor);
            (contour[..mode.piece].iter().map(Vec::len).sum(), factors.collect())
        };
        let part = |part: fn(Complex64) -> f64| {
            let rate =
                |at: usize| modes.get(at).map_or(0.0, |mode| mode.rate * part(TURNS[mode.piece]));
            (0..padded(modes.len())).map(rate).collect()
        };
        Waves {
            rates: [part(|turn| turn.re), part(|turn| turn.im)],
            factors: modes.iter().map(factors).collect(),
            nodes: contour.iter().flatten().map(|(z, _)| *z).collect(),
            modes,
            side,
        }
    }

    /// Each mode's integral of the values at the nodes.
    fn integrals(&self, values: &[Complex64]) -> Vec<Complex64> {
        let integral = |(first, factors): &(usize, Vec<Complex64>)| {
            factors.iter().zip(&values[*first..]).map(|(factor, value)| factor * value).sum()
        };
        self.factors.iter().map(integral).collect()
    }

    /// The M2L factors at an offset in sides: a line along the first axis for each mode of the second.
    fn factors(&self, kernel: &Values, offset: Position) -> Vec<Vec<Complex64>> {
        let line = |&b: &Complex64| {
            let values = self.nodes.iter().map(|&a| continued(kernel, self.side, offset, [a, b]));
            self.integrals(&Vec::from_iter(values))
        };
        if kernel.spec().dim == 1 {
            return vec![line(&Complex64::ZERO)];
        }
        let lines = Vec::from_iter(self.nodes.iter().map(line));
        let combine = |(first, factors): &(usize, Vec<Complex64>)| {
            let mut sums = vec![Complex64::ZERO; self.modes.len()];
            for (factor, line) in factors.iter().zip(&lines[*first..]) {
                sums.iter_mut().zip(line).for_each(|(sum, value)| *sum += factor * value);
            }
            sums
        };
        self.factors.iter().map(combine).collect()
    }

    /// Fills a line with the modes at `x` sides from the centre of a box.
    fn at(&self, kernel: &Values, x: f64, line: &mut [f64]) {
        kernel.vectorised(Exponentials { rates: &self.rates, x, line });
    }
}

/// exp(κ x), times the shift that keeps it below 1 throughout a box.
struct Exponentials<'a> {
    rates: &'a [Vec<f64>; 2],
    x: f64,
    line: &'a mut [f64],
}

impl Vectorised for Exponentials<'_> {
    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) {
        let (x, width) = (zero.splat(self.x), self.rates[0].len());
        for at in (0..width).step_by(V::WIDTH) {
            let (growth, frequency) =
                (zero.load(&self.rates[0][at..]), zero.load(&self.rates[1][at..]));
            let size = math::exp(growth.mul_add(x, zero.splat(-0.5) * growth.abs()));
            let (sin, cos) = math::sin_cos(frequency * x);
            (size * cos).store(&mut self.line[at..]);
            (size * sin).store(&mut self.line[width + at..]);
        }
    }
}
