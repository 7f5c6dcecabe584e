//! What an FMM consists of, and what an evaluation costs.

use std::fmt;

use super::Engine;
use crate::check::Check;
use crate::expansions::Pass;
use crate::passes::evaluator::Evaluator;
use crate::tune::Summation;

/// An FMM's tree, orders, memory and operation counts, from `Fmm::report`.
/// Print it for a table.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The kernel's name and parameters.
    pub kernel: String,
    /// The number of sources.
    pub sources: usize,
    /// The number of targets.
    pub targets: usize,
    /// The vector instructions in use, such as `"AVX2"`.
    pub instructions: &'static str,
    /// The levels of the tree from the root down; none where direct sums are used instead.
    pub levels: Vec<LevelReport>,
    /// The relative error of the plan on trial inputs, if there is a tolerance. Where `build` needed no
    /// trial, the first report makes one, which takes about half an evaluation.
    pub measured_error: Option<f64>,
    /// The check of the latest evaluation on any thread, if one has been checked.
    pub check: Option<Check>,
    /// How many evaluations so far have fallen short of the tolerance.
    pub shortfalls: usize,
    /// The bytes that the FMM holds.
    pub memory: usize,
    /// The further bytes that one evaluation takes for its expansions.
    pub working_memory: usize,
    operations: [u64; 8],
}

/// One level of the tree.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LevelReport {
    /// The side of a box.
    pub side: f64,
    /// The number of boxes that hold points.
    pub boxes: usize,
    /// How many of them are leaves.
    pub leaves: usize,
    /// The order of its expansions, if it has any and they are polynomials. M2L between distant
    /// boxes may use fewer terms.
    pub order: Option<usize>,
    /// The coefficients in one scalar expansion, real or complex, or the directions of its plane waves; the most of any base kernel.
    pub coefficients: usize,
    /// How M2L is done: such as `"dense"`, `"FFT"`, `"plane waves"` or `"low rank"`; or `"none"`.
    pub m2l: &'static str,
}

impl Report {
    /// That of one rank.
    pub fn new(engine: &Engine) -> Report {
        let measured_error = match &engine.summation {
            Summation::Direct(..) => None,
            Summation::Fast(fast) => fast.trial_error(),
        };
        Report { measured_error, ..Report::without_trial(engine) }
    }

    pub(super) fn without_trial(engine: &Engine) -> Report {
        let ((geometry, migrations), (check, shortfalls)) = (engine.points(), engine.checks());
        let mut report = Report {
            kernel: engine.kernel.describe(),
            sources: geometry.sources[0].len(),
            targets: geometry.targets.len(),
            instructions: engine.kernel.isa.name(),
            levels: Vec::new(),
            measured_error: None,
            check,
            shortfalls,
            memory: migrations.bytes() + geometry.bytes(),
            working_memory: 0,
            operations: [0; 8],
        };
        match &engine.summation {
            Summation::Direct(..) => {
                report.operations[Pass::P2P as usize] = geometry.pairs() as u64
            }
            Summation::Fast(fast) => {
                let (evaluator, tree) = (&fast.evaluator, fast.evaluator.tree());
                report.levels = (0..tree.levels.len())
                    .map(|depth| LevelReport::new(evaluator, depth))
                    .collect();
                report.memory += evaluator.bytes();
                report.working_memory = evaluator.expansions_len() * size_of::<f64>();
                report.operations = evaluator.operations();
            }
        }
        report
    }

    /// The work of one pass in one evaluation: pairs of points for [`Pass::P2P`], and real
    /// multiply-adds for the others, as the generator and M2L count them.
    pub fn operations(&self, pass: Pass) -> u64 {
        self.operations[pass as usize]
    }
}

impl LevelReport {
    fn new(evaluator: &Evaluator, depth: usize) -> LevelReport {
        let level = &evaluator.tree().levels[depth];
        let outlines = evaluator.sets.iter().map(|operators| operators.outline(depth));
        let (coefficients, m2l) =
            outlines.map(|own| (own.coefficients, own.m2l)).max().unwrap_or((0, "none"));
        LevelReport {
            side: level.side,
            boxes: level.nodes.len(),
            leaves: level.nodes.iter().filter(|node| node.is_leaf()).count(),
            order: evaluator.plan.levels[depth].order,
            coefficients,
            m2l,
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "{}: {} sources, {} targets, {} instructions",
            self.kernel, self.sources, self.targets, self.instructions
        )?;
        if self.levels.is_empty() {
            writeln!(f, "direct sums, without a tree")?;
        } else {
            writeln!(f, "level       side     boxes    leaves  order  coefficients  M2L")?;
        }
        for (depth, LevelReport { side, boxes, leaves, order, coefficients, m2l }) in
            self.levels.iter().enumerate()
        {
            write!(f, "{depth:>5} {side:>10.3e} {boxes:>9} {leaves:>9}")?;
            if *coefficients > 0 {
                let order = order.map_or("-".to_owned(), |order| order.to_string());
                write!(f, " {order:>6} {coefficients:>13}  {m2l}")?;
            }
            writeln!(f)?;
        }
        if let Some(error) = self.measured_error {
            writeln!(f, "error on trial inputs: {error:.1e}")?;
        }
        if let Some(check) = self.check {
            writeln!(f, "latest evaluation: {check}")?;
        }
        let megabytes = |bytes: usize| bytes as f64 / 1e6;
        writeln!(
            f,
            "memory: {:.1} MB, and {:.1} MB of expansions while evaluating",
            megabytes(self.memory),
            megabytes(self.working_memory)
        )?;
        write!(f, "work: {:.2e} pairs of points", self.operations(Pass::P2P) as f64)?;
        let far =
            Pass::ALL.into_iter().filter(|&pass| pass != Pass::P2P && self.operations(pass) > 0);
        for (index, pass) in far.enumerate() {
            write!(
                f,
                "{} {pass} {:.2e}",
                if index == 0 { "; multiply-adds:" } else { "," },
                self.operations(pass) as f64
            )?;
        }
        Ok(())
    }
}
