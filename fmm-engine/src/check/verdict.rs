//! The tolerance that a result meets, as far as a sample shows.
//! Its constants are fitted on the sweep (docs/architecture.md): no miss, with the fewest samples.

use super::Reference;
use crate::emitted::Spec;
use crate::passes::direct::Direct;
use crate::points::{length, pick};
use crate::ranks::Comm;

/// The relative round-off of one term of a direct sum.
const TERM_ROUND_OFF: f64 = 2.0 * f64::EPSILON;
/// The true error may exceed a sample's by these parts of it, over the root of the sample's size, or
/// over the root of the number of its targets that hold the error. With these and the least margins,
/// the sweep in the tests has no miss, with room to spare.
const SCATTERS: [f64; 2] = [9.0, 4.0];
/// The margin on a median, and for the round-off in a reference at all targets.
const SLIGHT: f64 = 1.15;

/// Errors by each measure of the promise, the largest of any item.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Measures {
    /// The relative L2 error over all targets.
    pub overall: f64,
    /// The median error beside a target's scale, or a tenth of the 99th percentile if that is larger.
    pub each: f64,
}

impl Measures {
    /// The least tolerance that both meet.
    pub(crate) fn worst(self) -> f64 {
        self.overall.max(self.each)
    }

    fn raise(&mut self, overall: f64, each: f64) {
        *self = Measures { overall: self.overall.max(overall), each: self.each.max(each) };
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Verdict {
    pub estimate: Measures,
    /// With margins for what the sample may have missed.
    pub bound: Measures,
    /// The relative L2 error of direct sums, from the round-off of their terms.
    pub round_off: f64,
    /// The L2 norm of each item of the right result.
    pub norms: Vec<f64>,
    /// The number of sampled targets.
    pub samples: usize,
    /// [`Reference::grade`].
    pub grade: usize,
}

/// The L2 norm of each item of all ranks' sums.
pub(crate) fn norms(comm: &Comm, spec: &Spec, sums: &[f64]) -> Vec<f64> {
    let of_item = |item: std::ops::Range<usize>| {
        let own =
            item.map(|output| length(sums.iter().skip(output).step_by(spec.output_len()).copied()));
        length(comm.gather(&Vec::from_iter(own)).0.into_iter())
    };
    spec.item_ranges().map(of_item).collect()
}

pub(super) fn ratio(error: f64, size: f64) -> f64 {
    match error {
        0.0 => 0.0,
        _ if error.is_finite() => error / size,
        _ => f64::INFINITY,
    }
}

/// This rank's sums at all its targets, and their [`norms`].
type Sums<'a> = (&'a [f64], &'a [f64]);

impl Verdict {
    /// The bounds have at least this `margin`, unless all targets are sampled.
    pub fn new(direct: Direct<'_>, reference: &Reference, result: Sums<'_>, margin: f64) -> Self {
        let (comm, spec, (sums, norms)) = (direct.comm, direct.kernel.spec, result);
        let errors =
            reference.errors(comm, &pick(sums, &reference.sample.targets, spec.output_len()));
        let mut verdict = Verdict {
            samples: reference.weights.len(),
            grade: reference.grade,
            ..Verdict::default()
        };
        let is_complete = reference.weights.iter().all(|&weight| weight == 1.0)
            && comm.sum([sums.len() as f64])[0] == errors.len() as f64;
        let scatter = if is_complete { 0.0 } else { 1.0 / (verdict.samples as f64).sqrt() };
        for (item, &norm) in spec.item_ranges().zip(norms) {
            let sizes = [&errors, &reference.exact, &reference.terms]
                .map(|values| reference.sizes(values, item.clone()));
            let [error, sampled, terms] =
                sizes.each_ref().map(|sizes| length(reference.contributions(sizes)));
            // The sums give the norm over all targets, which a sample can miss by far, unless they
            // are mostly error.
            let norm = if is_complete || error > 0.3 * norm { sampled } else { norm };
            let floor = length(reference.contributions(&reference.sizes(&reference.floors, item)));
            let round_off = ratio((TERM_ROUND_OFF * terms).max(floor), norm);
            let overall = ratio(error, norm).max(round_off);

            let relative = |at: usize| {
                // Numbers this small have lost their digits to underflow.
                let scale = sizes[1][at].max(sizes[2][at]).max(f64::MIN_POSITIVE / f64::EPSILON);
                (ratio(sizes[0][at], scale), reference.weights[at])
            };
            let mut relative = Vec::from_iter((0..verdict.samples).map(relative));
            relative.sort_by(|a, b| a.0.total_cmp(&b.0));
            let [median, tail] = [0.5, 0.99].map(|part| quantile(&relative, part));
            verdict.estimate.raise(overall, median.max(tail / 10.0));
            // A sample's quantile lies within three standard deviations of the true one.
            let [median, tail] = [0.5 + 1.5 * scatter, 0.996].map(|part| quantile(&relative, part));
            let contributions = reference.contributions(&sizes[0]).zip(&reference.weights);
            let spread =
                |(own, weight): (_, &f64)| ratio(own, error).powi(4) * (1.0 - 1.0 / weight);
            let variance: f64 = contributions.map(spread).sum();
            let doubt = (SCATTERS[0] * scatter).max(SCATTERS[1] * variance.sqrt());
            let margin = if is_complete { SLIGHT } else { margin.max(1.0 + doubt) };
            verdict.bound.raise(margin * overall, (SLIGHT * median).max(margin * tail / 10.0));
            verdict.round_off = verdict.round_off.max(round_off);
            verdict.norms.push(norm);
        }
        verdict
    }
}

/// The value below which this part of the weight lies, among sorted values with their weights.
pub(super) fn quantile(sorted: &[(f64, f64)], part: f64) -> f64 {
    let mut rest = (1.0 - part) * sorted.iter().map(|entry| entry.1).sum::<f64>();
    let is_reached = |entry: &&(f64, f64)| {
        rest -= entry.1;
        rest < 0.0
    };
    sorted.iter().rev().find(is_reached).map_or(0.0, |entry| entry.0)
}
