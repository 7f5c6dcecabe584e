//! Ranks as threads, with a channel from each to each.

use std::rc::Rc;
use std::sync::atomic::AtomicBool;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;
use std::time::Duration;

use fmm_engine::emitted::Value;
use fmm_engine::ranks::Ranks;
use fmm_mpi::{Builder, Communicator, Report};
use fmm_runtime::Kernel;

use crate::common::{Deal, Seat, solve};

/// Turns a deadlock into a failure.
const PATIENCE: Duration = Duration::from_secs(300);

#[derive(Clone)]
pub struct World {
    pub rank: usize,
    to: Vec<Sender<Vec<f64>>>,
    from: Rc<Vec<Receiver<Vec<f64>>>>,
}

impl World {
    pub fn seat(&self, deal: Deal) -> Seat {
        Seat { rank: self.rank, size: self.to.len(), deal }
    }
}

impl Communicator for World {
    fn __connect(&self) -> Box<dyn Ranks> {
        Box::new(self.clone())
    }
}

impl Ranks for World {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.to.len()
    }

    fn exchange(
        &self,
        sends: &[(usize, &[f64])],
        receives: &mut [(usize, &mut [f64])],
        _: &AtomicBool,
    ) {
        sends.iter().for_each(|(rank, words)| self.to[*rank].send(words.to_vec()).unwrap());
        for (rank, words) in receives {
            words.copy_from_slice(&self.from[*rank].recv_timeout(PATIENCE).unwrap());
        }
    }

    fn all_to_all(&self, counts: &[u64]) -> Vec<u64> {
        self.to.iter().zip(counts).for_each(|(to, &count)| to.send(vec![count as f64]).unwrap());
        self.from.iter().map(|from| from.recv_timeout(PATIENCE).unwrap()[0] as u64).collect()
    }
}

/// What `program` gives on each of `size` ranks.
pub fn run<T: Send>(size: usize, program: impl Fn(&World) -> T + Sync) -> Vec<T> {
    let mut inboxes = Vec::from_iter((0..size).map(|_| Vec::new()));
    let mut outbox = |_| {
        let connect = |inbox: &mut Vec<_>| {
            let (sender, receiver) = channel();
            inbox.push(receiver);
            sender
        };
        Vec::from_iter(inboxes.iter_mut().map(connect))
    };
    let outboxes = Vec::from_iter((0..size).map(&mut outbox));
    thread::scope(|scope| {
        let ranks = outboxes.into_iter().zip(inboxes).enumerate().map(|(rank, (to, from))| {
            let program = &program;
            scope.spawn(move || program(&World { rank, to, from: Rc::new(from) }))
        });
        Vec::from_iter(ranks).into_iter().map(|rank| rank.join().unwrap()).collect()
    })
}

/// The relative error from each rank's squared norms.
pub fn relative(squares: impl Iterator<Item = [f64; 2]>) -> f64 {
    let [error, norm] = squares.fold([0.0; 2], |sum, own| [sum[0] + own[0], sum[1] + own[1]]);
    if error == 0.0 { 0.0 } else { (error / norm).sqrt() }
}

/// [`is_right`], with expansions that no check has replaced by direct sums.
#[track_caller]
pub fn check<K: Kernel<Data = (T,)> + Clone + Sync, T: Value>(
    ranks: (usize, Deal),
    kernel: K,
    options: impl Fn(Builder<K>) -> Builder<K> + Sync,
    points: [&[K::Point]; 2],
    bound: f64,
) -> Vec<Report> {
    let reports = is_right(ranks, kernel, options, points, bound);
    assert!(reports[0].orders.iter().any(Option::is_some), "{}", reports[0]);
    assert!(reports[0].check.is_none_or(|check| !check.is_direct), "{}", reports[0]);
    reports
}

/// Asserts that the error over all targets is within `bound`, and gives the ranks' reports.
#[track_caller]
pub fn is_right<K: Kernel<Data = (T,)> + Clone + Sync, T: Value>(
    (size, deal): (usize, Deal),
    kernel: K,
    options: impl Fn(Builder<K>) -> Builder<K> + Sync,
    [sources, targets]: [&[K::Point]; 2],
    bound: f64,
) -> Vec<Report> {
    let results = run(size, |world| {
        solve(world, world.seat(deal), &kernel, &options, sources, targets).unwrap()
    });
    let error = relative(results.iter().map(|result| result.0));
    assert!(error <= bound, "error {error:e} on {size} ranks, dealt {deal:?}");
    let reports = Vec::from_iter(results.into_iter().map(|result| result.1));
    assert!(reports.iter().all(|report| report.orders == reports[0].orders));
    reports
}
