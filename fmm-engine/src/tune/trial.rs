//! A plan's error on guessed strengths, against direct sums at sampled targets.
//!
//! The strengths have random signs, or equal ones. Where the points' spacing varies, both kinds are
//! tried again with sizes that follow it, as quadrature weights and masses do.

use rayon::prelude::*;

use super::{Tuner, flatness};
use crate::check::{Reference, Risk};
use crate::emitted::Spec;
use crate::forecast::{FAINT, Importance};
use crate::kernel::Compiled;
use crate::kernel::p2p::Precision;
use crate::passes::Run;
use crate::passes::evaluator::Evaluator;
use crate::points::{Data, length, span};
use crate::random::Random;
use crate::ranks::{Agreed, Comm, LocalTree};
use crate::tree::BoxId;

const SAMPLES: usize = 128;
/// The direct sums that a trial takes, as a rule.
pub(super) const PAIRS_A_SOURCE: f64 = (2 * SAMPLES) as f64;
/// The random strengths add up to zero in each of this many parts of the tree. Chance would
/// otherwise give them a net charge, and a larger result than other inputs have.
const NEUTRAL_PARTS: usize = 8;
/// Where a periodic sum keeps its mean, they add up to this part of what chance would give.
const NET: f64 = 0.3;
/// The largest few sums count for no more than the next, since they are often a close pair's doing.
const OUTLIERS: usize = 4;
/// The relative error of a term in a reference that is summed in `f32`.
const SINGLE_ROUND_OFF: f64 = 5e-7;

/// What a plan is to serve.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scope {
    /// Single targets too, and strengths that follow the spacing.
    Full,
    /// The L2 error alone, for strengths of equal size.
    Overall,
}

/// How one item of one column is measured.
pub(super) struct Scale {
    /// What each sampled target's part in the norm is multiplied by.
    damping: Vec<f64>,
    pub norm: f64,
}

impl Scale {
    /// From the sampled targets' parts in the norm, and the factors by which those may shrink.
    pub(super) fn new(contributions: &[f64], thinning: Option<&Vec<f64>>) -> Scale {
        let mut sorted = contributions.to_vec();
        sorted.sort_by(|a, b| b.total_cmp(a));
        let has_outliers = sorted.len() > 8 * OUTLIERS && sorted[OUTLIERS] > 0.0;
        let most = if has_outliers { sorted[OUTLIERS] } else { f64::INFINITY };
        let damping = Vec::from_iter(contributions.iter().map(|own| (most / own).min(1.0)));
        let thinned =
            |at: usize| contributions[at] * damping[at] * thinning.map_or(1.0, |all| all[at]);
        Scale { norm: length((0..contributions.len()).map(thinned)), damping }
    }
}

pub(super) struct Trial {
    /// The even columns have random signs.
    data: Data,
    reference: Reference,
    /// By column, then item.
    scales: Vec<Scale>,
    /// That of the random strengths.
    pub importance: Importance,
    /// Whether the kernel may vanish along a surface on which the points lie. In `f32`, one close pair
    /// could then err by more than the whole result, and no sample would show it.
    pub is_flat: bool,
}

/// Graded points get two more inputs, which follow their spacing.
fn columns(grading: Option<f64>) -> usize {
    if grading.is_some() { 4 } else { 2 }
}

impl Trial {
    pub(super) fn columns(&self) -> usize {
        self.data.columns
    }

    /// [`Reference::grade`].
    pub(super) fn grade(&self) -> usize {
        self.reference.grade
    }

    pub(super) fn new(
        comm: &Comm,
        tuner: &Tuner,
        local: &LocalTree,
        scope: Scope,
    ) -> Agreed<Trial> {
        let (kernel, tree) = (&**tuner.request.kernel(), &local.tree);
        let (grading, faint) = match scope {
            Scope::Full => (tuner.grading, FAINT),
            Scope::Overall => (None, f64::INFINITY),
        };
        let a_column = tree.geometry.source_count() * (kernel.spec.source_len + 1)
            + tree.geometry.targets.len() * kernel.spec.target_len;
        comm.ensure_numbers(2 * columns(grading) * a_column)?;
        let (spec, data) = (kernel.spec, inputs(comm, tuner, local, grading));
        let expect = |column: usize| {
            let strengths = tuner.strengths(comm, local, (&data, column));
            (tuner.forecasts(local, &strengths, None), strengths)
        };
        // Equal strengths are the easier ones, unless the sum drops their mean.
        let step = if tuner.drops_mean() && !tuner.is_for_neutral { 1 } else { 2 };
        let expected = Vec::from_iter((0..data.columns).step_by(step).map(expect));
        let (forecasts, exposure) = (&expected[expected.len() - 1].0, &tuner.request.exposure);
        let tolerance = tuner.request.tolerance;
        let risk = Risk { spec, tree, exposure, forecasts, tolerance, result: None, mended: &[] };
        let sample = risk.chances(comm).sample(comm, SAMPLES);
        let thinning = flatness::thinning(kernel, tree, &sample);
        let thinning = Vec::from_iter(thinning.iter().map(|own| comm.gather(own).0));
        let is_flat = thinning.iter().any(|factors| flatness::has_surfaces(factors));
        let is_exact = is_flat || tuner.request.options.order.is_some();
        let precision = if is_exact { Precision::Double } else { tuner.rough_precision(local) };
        let direct = tuner.direct(comm, local, &data);
        let mut reference = direct.reference(sample, precision)?;
        let norms = |values: &[f64]| {
            let each = contributions(spec, &reference, values, data.columns);
            Vec::from_iter(each.map(|own| length(own.into_iter())))
        };
        let cancel =
            |(terms, norm)| SINGLE_ROUND_OFF * terms > 0.03 * tuner.request.tolerance * norm;
        let mut both = norms(&reference.terms).into_iter().zip(norms(&reference.exact));
        if precision != Precision::Double && both.any(cancel) {
            reference = direct.reference(reference.sample, Precision::Double)?;
        }

        let items = spec.items.len();
        let scale = |(at, own): (usize, Vec<f64>)| Scale::new(&own, thinning.get(at % (2 * items)));
        let exact = contributions(spec, &reference, &reference.exact, data.columns);
        let scales = Vec::from_iter(exact.enumerate().map(scale));
        let weigh = |((forecasts, strengths), scales): (&(Vec<_>, _), &[Scale])| {
            let norms = Vec::from_iter(scales[..items].iter().map(|scale| scale.norm));
            Importance::new(comm, (tree, &tuner.profile), strengths, forecasts, (&norms, faint))
        };
        let each = expected.iter().zip(scales.chunks(step * items)).map(weigh);
        let importance = each.reduce(Importance::join).expect("there are random strengths");
        Ok(Trial { is_flat, importance, data, reference, scales })
    }

    /// The largest relative L2 error of any input and item.
    pub(super) fn error(&self, comm: &Comm, kernel: &Compiled, evaluator: &Evaluator) -> f64 {
        let sums = Run::new(kernel, evaluator, &self.data)
            .evaluate_at(comm, &self.reference.sample.targets);
        let errors = self.reference.errors(comm, &sums);
        let relative = |(contributions, scale): (Vec<f64>, &Scale)| {
            let error = length(contributions.iter().zip(&scale.damping).map(|(a, b)| a * b));
            if error == 0.0 { 0.0 } else { error / scale.norm }
        };
        let contributions = contributions(kernel.spec, &self.reference, &errors, self.data.columns);
        contributions.zip(&self.scales).map(relative).fold(0.0, f64::max)
    }
}

/// For each column and item, the sampled targets' parts in the norm of `values`.
fn contributions(
    spec: &Spec,
    reference: &Reference,
    values: &[f64],
    columns: usize,
) -> impl Iterator<Item = Vec<f64>> {
    let len = spec.output_len();
    let items = (0..columns).flat_map(move |column| {
        spec.item_ranges().map(move |item| column * len + item.start..column * len + item.end)
    });
    items.map(|item| reference.contributions(&reference.sizes(values, item)).collect())
}

fn inputs(comm: &Comm, tuner: &Tuner, local: &LocalTree, grading: Option<f64>) -> Data {
    let kernel = tuner.request.kernel();
    let (spec, tree, seed) = (kernel.spec, &local.tree, 2000 * comm.rank as u64);
    let (columns, len) = (columns(grading), spec.source_len);
    let mut real = values(tree.geometry.sources[0].len(), columns, len, seed);
    if tuner.is_for_neutral {
        real.chunks_exact_mut(2 * len).for_each(|pair| pair.copy_within(..len, len));
    } else if tuner.periodic.is_some() && !tuner.drops_mean() {
        // The images of a wide kernel leave next to nothing of a neutral cell.
        let offset = NET / (tree.geometry.sources[0].len() as f64).sqrt();
        real.chunks_exact_mut(2 * len).flat_map(|pair| &mut pair[..len]).for_each(|x| *x += offset);
    }
    // The first of the sources' inputs is their strength, as a rule.
    let first = spec.inputs.iter().find(|input| !input.on_target).map_or(0, |input| input.len);
    for leaf in local.boxes().filter(|&id| columns > 2 && tree.node(id).is_leaf()) {
        let around = tree.lineage(leaf).nth(1).unwrap_or(leaf);
        let count = |id: BoxId| tree.node(id).count(0).max(1) as f64;
        let volume = (-f64::from(around.0) * grading.unwrap_or(0.0)).exp2().max(1e-100);
        let weight = volume * count(BoxId(0, 0)) / count(around);
        for point in span(&tree.node(leaf).sources[0]) {
            for column in 2..columns {
                real[(point * columns + column) * len..][..first]
                    .iter_mut()
                    .for_each(|x| *x *= weight);
            }
        }
    }
    let mut sources = vec![kernel.tame(false, real)];
    // A source and its image meet only on the rank that gave them.
    if let [real, mirrored] = local.migrations.sources.as_slice() {
        let given = real.backward(comm, sources[0].clone(), columns * len);
        sources.push(mirrored.forward(comm, &given, columns * len));
    }
    let targets = values(tree.geometry.targets.len(), columns, spec.target_len, seed + 1000);
    Data { columns, room: columns, sources, targets: kernel.tame(true, targets) }
}

/// For each point and column, `len` numbers of size about 1: of random and of equal sign in turn.
pub(super) fn values(points: usize, columns: usize, len: usize, seed: u64) -> Vec<f64> {
    let mut data = vec![0.0; points * columns * len];
    if data.is_empty() {
        return data;
    }
    let mut random = Random::new(0);
    let equal: Vec<f64> = (0..len).map(|_| 0.7 + 0.6 * random.unit()).collect();
    let part = points.div_ceil(NEUTRAL_PARTS).max(32);
    data.par_chunks_mut(part * columns * len).enumerate().for_each(|(index, data)| {
        let (mut random, mut totals) = (Random::new(seed + 1 + index as u64), vec![0.0; len]);
        for point in data.chunks_exact_mut(columns * len) {
            for k in 0..len {
                point[k] = 3.0_f64.sqrt() * random.signed();
                totals[k] += point[k];
            }
        }
        let count = data.len() / (columns * len);
        for point in data.chunks_exact_mut(columns * len) {
            for k in 0..len {
                let random = point[k] - if count >= 8 { totals[k] / count as f64 } else { 0.0 };
                for column in 0..columns {
                    point[column * len + k] = [random, equal[k]][column % 2];
                }
            }
        }
    });
    data
}
