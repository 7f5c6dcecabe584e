//! One rank's part in a distributed FMM.

use std::fmt;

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
    /// The order on each level of the global tree that has expansions, from the root down. There
    /// are no levels where direct sums are used instead.
    pub orders: Vec<Option<usize>>,
    /// The relative error that `build` measured on trial inputs, on the whole problem, if it measured one.
    pub measured_error: Option<f64>,
    /// All that the rank has sent to others for this FMM so far, from the start of `build`.
    pub bytes_sent: u64,
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "owns {} sources and {} targets", self.sources, self.targets)?;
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
        write!(
            f,
            "work: {:.2e} multiply-adds; sent so far: {:.1} MB",
            self.work,
            self.bytes_sent as f64 / 1e6
        )
    }
}
