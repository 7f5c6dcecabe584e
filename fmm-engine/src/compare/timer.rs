//! Single operators on made-up boxes, to be counted and timed.

use std::array::from_fn;
use std::hint::black_box;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fmm_simd::Aligned;

use super::{Cost, Operator};
use crate::emitted::{Code, Spec};
use crate::error::Error;
use crate::expansions::taylor::Taylor;
use crate::expansions::{Edge, Operators, Pass, Sources, Targets, Translations};
use crate::kernel::{Compiled, Kernel, Supplied};
use crate::options::Method;
use crate::plan::{LevelPlan, M2lChoice, Plan, Route};
use crate::points::{Cloud, Position, in_dimensions};
use crate::random::Random;
use crate::tree::census::Census;
use crate::tree::{Offset, Pair};

/// The boxes that an operator writes to or reads from: a block of 4 × 4 × 2, 8 × 4 or 32.
const BLOCKS: [[i32; 3]; 3] = [[32, 1, 1], [8, 4, 1], [4, 4, 2]];
const BOXES: usize = 32;
/// The points in each.
const POINTS: usize = 64;
/// An operator is run again until this is spent, three times at most.
const PATIENCE: Duration = Duration::from_millis(20);

/// The operators of one kernel at one order, ready to run one at a time.
pub struct OperatorTimer {
    spec: &'static Spec,
    side: f64,
    dense: Vec<Operators>,
    spectral: Vec<Operators>,
    /// The full V lists of the block.
    pairs: Vec<Pair>,
    positions: Vec<Position>,
    /// Data of points, and coefficients.
    values: Aligned,
    results: Aligned,
}

impl OperatorTimer {
    /// A timer with boxes of this side.
    pub fn new<K: Kernel, M: Method>(
        kernel: &K,
        _: M,
        order: usize,
        side: f64,
    ) -> Result<OperatorTimer, Error> {
        let kernel =
            Arc::new(Compiled::plain(Supplied::new(kernel, Some(K::Code::translations::<true>)))?);
        Taylor::check_order(kernel.spec, order)?;
        Ok(OperatorTimer::for_compiled(&kernel, M::COMPRESSES, order, side))
    }

    pub(super) fn for_compiled(
        kernel: &Arc<Compiled>,
        compress: bool,
        order: usize,
        side: f64,
    ) -> OperatorTimer {
        let spec = kernel.spec;
        let pairs = block_pairs(spec.dim);
        let census = Census::of_pairs(&pairs);
        let levels = [2.0 * side, side].map(|side| LevelPlan::uniform(side, order, 0));
        let (taylor, plan) =
            (Taylor::new(kernel, compress), Plan::new(Route::Levels, levels.into()));
        let [dense, spectral] = [M2lChoice::Dense, M2lChoice::Fft]
            .map(|m2l| taylor.operators(&Plan { m2l, ..plan.clone() }, &census));

        let mut random = Random::new(2);
        let point = |_| in_dimensions(spec.dim, |_| 0.5 * side * random.signed());
        let positions = (0..POINTS).map(point).collect();
        let row = dense.iter().map(|operators| operators.outline(1).len).max().unwrap_or(0);
        let rows = pairs.iter().map(|pair| pair.source as usize + 1).max().unwrap_or(0);
        let mut values =
            Aligned::zeros((rows * row).max(POINTS * spec.source_len.max(spec.target_len)));
        values.iter_mut().for_each(|value| *value = random.signed());
        let results = Aligned::zeros(BOXES * row.max(POINTS * spec.output_len()));
        OperatorTimer { spec, side, dense, spectral, pairs, positions, values, results }
    }

    pub(super) fn coefficients(&self) -> usize {
        self.dense.iter().map(|operators| operators.outline(1).coefficients).max().unwrap_or(0)
    }

    /// Those of the first base kernel. Level 1 has the given side.
    pub fn operators(&self, level: usize) -> Option<&dyn Translations> {
        self.dense[0].levels[level].as_deref()
    }

    /// The uses of an operator in one [`OperatorTimer::run`].
    pub fn uses(&self, operator: Operator) -> usize {
        match operator {
            Operator::M2M | Operator::L2L => BOXES,
            Operator::DenseM2L | Operator::FftM2L => self.pairs.len(),
            _ => BOXES * POINTS,
        }
    }

    /// Runs an operator on all the boxes.
    pub fn run(&mut self, operator: Operator) {
        let (spec, values, results) = (self.spec, &*self.values, &mut *self.results);
        let cloud = |stride: usize| Cloud::new(&self.positions, &values[..POINTS * stride]);
        // Points are near the origin; an expansion that is not their own box's lies above them.
        let mut centre = [0.0; 3];
        if matches!(operator, Operator::M2P | Operator::P2L) {
            centre[spec.image_axis.unwrap_or(0)] =
                if operator == Operator::M2P { 2.0 } else { -2.0 } * self.side;
        }
        let octant = |child: usize| (child % (1 << spec.dim)) as u8;
        let edge = |child: usize| Edge { child, parent: child >> spec.dim, octant: octant(child) };
        let (at, len) = (cloud(spec.target_len), POINTS * spec.output_len());
        let targets =
            from_fn::<_, BOXES, _>(|row| Targets { row, centre, cloud: at, out: row * len });
        let (edges, cloud) = (from_fn::<_, BOXES, _>(edge), cloud(spec.source_len));
        for operators in if operator == Operator::FftM2L { &self.spectral } else { &self.dense } {
            let (Some(own), species) = (&operators.levels[1], operators.species[0]) else {
                continue;
            };
            let sources = from_fn::<_, BOXES, _>(|row| Sources { row, centre, species, cloud });
            match operator {
                Operator::P2M => own.p2m(&sources, 1, results),
                Operator::M2M => own.m2m(&edges, 1, values, results),
                Operator::DenseM2L | Operator::FftM2L => own.m2l(1, values)(&self.pairs, results),
                Operator::L2L => own.l2l(&edges, 1, values, results),
                Operator::L2P => own.l2p(&targets, 1, values, results),
                Operator::M2P => own.m2p(&targets, 1, values, results),
                Operator::P2L => own.p2l(&sources, 1, results),
            }
        }
        black_box(results);
    }

    /// The multiply-adds of one [`OperatorTimer::run`], unless the operator does not exist.
    fn operations(&self, operator: Operator) -> Option<u64> {
        let sets = if operator == Operator::FftM2L { &self.spectral } else { &self.dense };
        let work = |own: &dyn Translations| {
            let pass = match operator {
                Operator::FftM2L if own.outline().m2l != "FFT" => return None,
                Operator::DenseM2L | Operator::FftM2L => return Some(own.m2l_work(&self.pairs)),
                Operator::P2M => own.work(Pass::P2M),
                Operator::M2M => own.work(Pass::M2M),
                Operator::L2L => own.work(Pass::L2L),
                Operator::L2P => own.work(Pass::L2P),
                Operator::M2P => own.work(Pass::M2P),
                Operator::P2L => own.work(Pass::P2L),
            };
            Some(BOXES as u64 * (pass.a_box + POINTS as u64 * pass.a_point))
        };
        sets.iter().flat_map(|operators| operators.levels[1].as_deref()).map(work).sum()
    }

    pub(super) fn measure(&mut self, operator: Operator) -> Option<Cost> {
        let uses = self.uses(operator) as f64;
        let operations = self.operations(operator)? as f64 / uses;
        let (first, mut best) = (Instant::now(), Duration::MAX);
        for _ in 0..3 {
            let start = Instant::now();
            self.run(operator);
            best = best.min(start.elapsed());
            if first.elapsed() > PATIENCE {
                break;
            }
        }
        Some(Cost { operator, operations, seconds: best.as_secs_f64() / uses })
    }
}

/// The V lists of a block of boxes in the middle of a full level.
fn block_pairs(dim: usize) -> Vec<Pair> {
    let block = BLOCKS[dim - 1];
    let mut pairs = Vec::new();
    for target in 0..BOXES as i32 {
        let cell = [target % block[0], target / block[0] % block[1], target / block[0] / block[1]];
        for offset in Offset::all().filter(|offset| offset.gap() > 0) {
            let steps = offset.steps();
            let from = [0, 1, 2].map(|axis| cell[axis] - steps[axis]);
            let is_cousin = |axis: usize| ((cell[axis] >> 1) - (from[axis] >> 1)).abs() <= 1;
            if (0..dim).all(is_cousin) && steps[dim..].iter().all(|&step| step == 0) {
                let place = |index: i32, axis: usize| index * (block[axis] + 4) + from[axis] + 2;
                let source = (0..dim).rev().fold(0, place);
                pairs.push(Pair { target: target as u32, source: source as u32, offset });
            }
        }
    }
    pairs
}
