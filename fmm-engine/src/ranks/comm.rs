//! Collective operations, built on messages between pairs of ranks.
//!
//! Every message is a run of `f64`, which holds counts exactly. Reductions go up a binomial tree
//! and their result comes down it, so all ranks get the same bits and take the same decisions.

use std::cell::Cell;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

/// The ranks that share an FMM, and messages between them. Those from one rank to another arrive in
/// the order sent.
pub trait Ranks {
    /// This rank, from 0.
    fn rank(&self) -> usize;

    /// The number of ranks.
    fn size(&self) -> usize;

    /// Sends and receives all these messages at once. None is empty, or to this rank itself.
    /// While `is_busy` is set, other threads are computing, and waiting must leave them the core.
    fn exchange(
        &self,
        sends: &[(usize, &[f64])],
        receives: &mut [(usize, &mut [f64])],
        is_busy: &AtomicBool,
    );

    /// Sends `counts[r]` to each rank r, and gives what each sent here.
    fn all_to_all(&self, counts: &[u64]) -> Vec<u64>;
}

/// One machine by itself.
struct OneRank;

impl Ranks for OneRank {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn exchange(&self, _: &[(usize, &[f64])], _: &mut [(usize, &mut [f64])], _: &AtomicBool) {}

    fn all_to_all(&self, counts: &[u64]) -> Vec<u64> {
        counts.to_vec()
    }
}

/// One rank's view of all of them.
pub struct Comm {
    transport: Box<dyn Ranks>,
    pub(crate) rank: usize,
    pub(crate) size: usize,
    bytes_sent: Cell<u64>,
    is_busy: AtomicBool,
}

impl Comm {
    /// The collective operations of these ranks.
    pub fn new(transport: Box<dyn Ranks>) -> Comm {
        let (rank, size) = (transport.rank(), transport.size());
        Comm { transport, rank, size, bytes_sent: Cell::new(0), is_busy: AtomicBool::new(false) }
    }

    pub(crate) fn alone() -> Comm {
        Comm::new(Box::new(OneRank))
    }

    /// All that this rank has sent to others.
    pub(crate) fn bytes_sent(&self) -> u64 {
        self.bytes_sent.get()
    }

    fn count(&self, words: usize) {
        self.bytes_sent.set(self.bytes_sent.get() + (words * size_of::<f64>()) as u64);
    }

    /// Sends and receives at most one message for each rank, this one included.
    pub(crate) fn exchange(
        &self,
        mut sends: Vec<(usize, &[f64])>,
        mut receives: Vec<(usize, &mut [f64])>,
    ) {
        let own = sends.iter().find(|send| send.0 == self.rank);
        if let Some((from, to)) = own.zip(receives.iter_mut().find(|to| to.0 == self.rank)) {
            to.1.copy_from_slice(from.1);
        }
        sends.retain(|(rank, words)| *rank != self.rank && !words.is_empty());
        receives.retain(|(rank, words)| *rank != self.rank && !words.is_empty());
        self.count(sends.iter().map(|(_, words)| words.len()).sum());
        if !sends.is_empty() || !receives.is_empty() {
            self.transport.exchange(&sends, &mut receives, &self.is_busy);
        }
    }

    /// Sends `counts[r]` to each rank r, and gives what each sent here.
    pub(crate) fn all_to_all(&self, counts: &[usize]) -> Vec<usize> {
        self.count(self.size - 1);
        let counts = Vec::from_iter(counts.iter().map(|&count| count as u64));
        self.transport.all_to_all(&counts).into_iter().map(|count| count as usize).collect()
    }

    /// Sends a letter of any length to each rank, and gives the letter from each.
    pub(crate) fn post(&self, letters: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let lens = self.all_to_all(&Vec::from_iter(letters.iter().map(Vec::len)));
        let mut received: Vec<Vec<f64>> = lens.into_iter().map(|len| vec![0.0; len]).collect();
        let sends = letters.iter().map(Vec::as_slice).enumerate().collect();
        self.exchange(sends, received.iter_mut().map(Vec::as_mut_slice).enumerate().collect());
        received
    }

    /// This rank's parent in the binomial tree, and its children.
    fn relatives(&self) -> (Option<usize>, Vec<usize>) {
        let steps = (0..self.rank.trailing_zeros()).map(|bit| self.rank + (1 << bit));
        let parent = self.rank.checked_sub(1).map(|below| below & self.rank);
        (parent, steps.take_while(|&child| child < self.size).collect())
    }

    /// Overwrites `values` with those of rank `0`.
    fn broadcast(&self, values: &mut [f64]) {
        let (parent, children) = self.relatives();
        self.exchange(Vec::new(), Vec::from_iter(parent.map(|parent| (parent, &mut *values))));
        self.exchange(children.into_iter().map(|child| (child, &*values)).collect(), Vec::new());
    }

    /// Joins the values of all ranks, entry by entry.
    pub(crate) fn reduce(&self, values: &mut [f64], join: fn(f64, f64) -> f64) {
        let (parent, children) = self.relatives();
        for child in children {
            let mut theirs = vec![0.0; values.len()];
            self.exchange(Vec::new(), vec![(child, &mut theirs)]);
            values.iter_mut().zip(theirs).for_each(|(own, theirs)| *own = join(*own, theirs));
        }
        self.exchange(Vec::from_iter(parent.map(|parent| (parent, &*values))), Vec::new());
        self.broadcast(values);
    }

    pub(crate) fn add_up(&self, values: &mut [f64]) {
        self.reduce(values, |a, b| a + b);
    }

    pub(crate) fn sum<const N: usize>(&self, mut values: [f64; N]) -> [f64; N] {
        self.add_up(&mut values);
        values
    }

    pub(crate) fn max<const N: usize>(&self, mut values: [f64; N]) -> [f64; N] {
        self.reduce(&mut values, f64::max);
        values
    }

    /// The lowest rank for which something holds.
    pub(crate) fn first(&self, holds: bool) -> Option<usize> {
        let [above] = self.max([if holds { (self.size - self.rank) as f64 } else { 0.0 }]);
        (above > 0.0).then(|| self.size - above as usize)
    }

    /// What `decide` gives on rank 0, the only one to call it. Ranks on unlike processors would
    /// not all decide alike.
    pub(crate) fn lead(&self, decide: impl FnOnce() -> Vec<f64>) -> Vec<f64> {
        let mut values = if self.rank == 0 { decide() } else { Vec::new() };
        let mut len = [values.len() as f64];
        self.broadcast(&mut len);
        values.resize(len[0] as usize, 0.0);
        self.broadcast(&mut values);
        values
    }

    /// [`Comm::lead`] for a fixed number of values.
    pub(crate) fn decide<const N: usize>(&self, decide: impl FnOnce() -> [f64; N]) -> [f64; N] {
        let mut values = if self.rank == 0 { decide() } else { [0.0; N] };
        self.broadcast(&mut values);
        values
    }

    /// The values of all ranks in turn, and where this rank's are.
    pub(crate) fn gather(&self, values: &[f64]) -> (Vec<f64>, Range<usize>) {
        let mut lens = vec![0.0; self.size];
        lens[self.rank] = values.len() as f64;
        self.add_up(&mut lens);
        let start = lens[..self.rank].iter().sum::<f64>() as usize;
        let mut all = vec![0.0; lens.iter().sum::<f64>() as usize];
        all[start..][..values.len()].copy_from_slice(values);
        self.add_up(&mut all);
        (all, start..start + values.len())
    }

    /// Runs much work with many parallel steps. A rank that is alone runs all of it on rayon's pool, as
    /// waking the pool and the caller for each step would take longer than some of the steps.
    pub(crate) fn pooled<T: Send>(&self, is_much: bool, work: impl FnOnce(&Comm) -> T + Send) -> T {
        if is_much && self.size == 1 { rayon::scope(|_| work(&Comm::alone())) } else { work(self) }
    }

    /// Runs `work` on rayon's pool while this thread runs `talk`, which must not wait for the pool.
    pub(crate) fn overlap<T>(&self, talk: impl FnOnce() -> T, work: impl FnOnce() + Send) -> T {
        if self.size == 1 {
            work();
            return talk();
        }
        let is_busy = &self.is_busy;
        is_busy.store(true, Ordering::Relaxed);
        rayon::in_place_scope(|scope| {
            scope.spawn(|_| {
                work();
                is_busy.store(false, Ordering::Relaxed);
            });
            talk()
        })
    }
}
