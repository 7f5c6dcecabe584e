//! One rank's part in a distributed FMM.

use std::fmt;

use super::Engine;
use crate::check::Check;
use crate::ranks::Comm;
use crate::tune::Summation;

/// One rank's part in a distributed FMM, after the points have moved to their owners.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The sources that the rank owns, mirror images included.
    pub sources: usize,
    /// The targets that it owns.
    pub targets: usize,
    /// The sources that it copies from other ranks in each evaluation.
    pub ghost_sources: usize,
    /// The boxes whose multipoles it copies from other ranks in each evaluation.
    pub ghost_multipoles: usize,
    /// Its estimated work in one evaluation, in multiply-adds.
    pub work: f64,
    /// The order on each level of the global tree that has series, from the root down. There
    /// are no levels where direct sums are used instead.
    pub orders: Vec<Option<usize>>,
    /// The relative error that `build` measured on trial inputs, on the whole problem, if it measured one.
    pub measured_error: Option<f64>,
    /// The check of the latest evaluation, on the whole problem, if one has been checked.
    pub check: Option<Check>,
    /// How many evaluations so far have fallen short of the tolerance.
    pub shortfalls: usize,
    /// All that the rank has sent to others for this FMM so far, from the start of `build`.
    pub bytes_sent: u64,
    /// The threads that it computes on: one if MPI has granted only `Threading::Single`.
    pub threads: usize,
}

impl Engine {
    /// This rank's part. It involves no other rank.
    pub fn rank_report(&self, comm: &Comm) -> Report {
        let (geometry, (check, shortfalls)) = (self.points().0, self.checks());
        let mut report = Report {
            sources: geometry.sources.iter().map(|set| set.len()).sum(),
            targets: geometry.targets.len(),
            ghost_sources: 0,
            ghost_multipoles: 0,
            work: geometry.targets.len() as f64
                * self.sources
                * self.kernel.pair_cost(false, false),
            orders: Vec::new(),
            measured_error: None,
            check,
            shortfalls,
            bytes_sent: comm.bytes_sent(),
            threads: rayon::current_num_threads(),
        };
        if let Summation::Fast(fast) = &self.summation {
            let evaluator = &fast.evaluator;
            let ghosts = evaluator.halo.ghosts.iter();
            report.ghost_sources = ghosts.map(|ghosts| ghosts.positions.len()).sum();
            report.ghost_multipoles = evaluator.halo.multipoles.imported();
            report.work = evaluator.work_by_point(&self.kernel).iter().flatten().sum();
            report.orders = evaluator.plan.levels.iter().map(|level| level.order).collect();
            report.measured_error = fast.trial_error();
        }
        report
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "owns {} sources and {} targets; threads: {}",
            self.sources, self.targets, self.threads
        )?;
        writeln!(
            f,
            "copies {} sources and {} multipoles",
            self.ghost_sources, self.ghost_multipoles
        )?;
        if self.orders.is_empty() {
            writeln!(f, "direct sums, without a tree")?;
        } else {
            let order =
                |order: &Option<usize>| order.map_or("-".to_owned(), |order| order.to_string());
            writeln!(
                f,
                "orders by level: {}",
                Vec::from_iter(self.orders.iter().map(order)).join(" ")
            )?;
        }
        if let Some(error) = self.measured_error {
            writeln!(f, "error on trial inputs: {error:.1e}")?;
        }
        if let Some(check) = self.check {
            writeln!(f, "latest evaluation: {check}")?;
        }
        write!(
            f,
            "work: {:.2e} multiply-adds; sent so far: {:.1} MB",
            self.work,
            self.bytes_sent as f64 / 1e6
        )
    }
}
