//! Moves the cuts of the curve so that all ranks have the same work.
//!
//! The first partition is by points. Its lists and operators give the cost of each box, which the
//! box's points share. The global tree does not depend on the partition, so the plan stays valid.

use crate::kernel::Compiled;
use crate::passes::evaluator::Evaluator;
use crate::ranks::{Comm, Weights};

/// A rank may have this many times the mean work before points are moved.
const TOLERATED: f64 = 1.03;
/// No point weighs less than this part of the mean, so that cheap points, such as mirror images,
/// cannot all gather in one rank's memory.
const LIGHTEST: f64 = 0.25;

/// The work of each of the caller's points, unless the evaluator's partition is good enough.
pub(super) fn work(comm: &Comm, kernel: &Compiled, evaluator: &Evaluator) -> Option<Weights> {
    if comm.size == 1 {
        return None;
    }
    let mut work = evaluator.work_by_point(kernel);
    let own: f64 = work.iter().flatten().sum();
    let [total, points] = comm.sum([own, work.iter().map(Vec::len).sum::<usize>() as f64]);
    if comm.max([own])[0] <= TOLERATED * total / comm.size as f64 {
        return None;
    }
    work.iter_mut().flatten().for_each(|work| *work = work.max(LIGHTEST * total / points));
    let (migrations, given) = (&evaluator.local.migrations, &evaluator.tree().geometry);
    let ways = [&migrations.targets].into_iter().chain(&migrations.sources);
    for (work, way) in work.iter_mut().zip(ways).skip(usize::from(given.is_shared())) {
        *work = way.backward(comm, std::mem::take(work), 1);
    }
    Some(work)
}
