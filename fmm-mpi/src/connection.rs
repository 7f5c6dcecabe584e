//! The engine's messages, over MPI.

use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use fmm_engine::ranks::Ranks;
use mpi::topology::{CartesianCommunicator, SimpleCommunicator};
use mpi::traits::{Communicator as _, CommunicatorCollectives, Destination, Source};

use crate::Communicator;

/// MPI counts in `i32`, so longer messages go in pieces of this many numbers.
const PIECE: usize = 1 << 27;
/// MPI moves data only while it is called. While the other threads compute, it is called after
/// pauses of a sixteenth of the time waited so far, within these bounds.
const SHORTEST_PAUSE: Duration = Duration::from_micros(100);
const LONGEST_PAUSE: Duration = Duration::from_millis(5);

impl Communicator for SimpleCommunicator {
    fn __connect(&self) -> Box<dyn Ranks> {
        Connection::open(self.duplicate())
    }
}

impl Communicator for CartesianCommunicator {
    fn __connect(&self) -> Box<dyn Ranks> {
        Connection::open(self.duplicate())
    }
}

/// A communicator of the FMM's own, until it is dropped.
struct Connection(Option<SimpleCommunicator>);

impl Connection {
    fn open(ranks: SimpleCommunicator) -> Box<dyn Ranks> {
        // At this level MPI allows the process no other thread, not even one that never calls it.
        if mpi::environment::threading_support() == mpi::Threading::Single {
            fmm_engine::resources::threads::keep_to_this_thread();
        }
        Box::new(Connection(Some(ranks)))
    }

    fn ranks(&self) -> &SimpleCommunicator {
        self.0.as_ref().expect("only `drop` takes it")
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        // Freeing a communicator after MPI has ended would abort the program.
        if mpi::environment::is_finalized() {
            let _ = ManuallyDrop::new(self.0.take());
        }
    }
}

impl Ranks for Connection {
    fn rank(&self) -> usize {
        self.ranks().rank() as usize
    }

    fn size(&self) -> usize {
        self.ranks().size() as usize
    }

    fn exchange(
        &self,
        sends: &[(usize, &[f64])],
        receives: &mut [(usize, &mut [f64])],
        is_busy: &AtomicBool,
    ) {
        let peer = |rank: usize| self.ranks().process_at_rank(rank as mpi::Rank);
        mpi::request::scope(|scope| {
            let mut requests = Vec::new();
            for (rank, words) in receives {
                let pieces = words.chunks_mut(PIECE);
                requests
                    .extend(pieces.map(|piece| peer(*rank).immediate_receive_into(scope, piece)));
            }
            for &(rank, words) in sends {
                requests.extend(
                    words.chunks(PIECE).map(|piece| peer(rank).immediate_send(scope, piece)),
                );
            }
            let start = Instant::now();
            'requests: for mut request in requests {
                while is_busy.load(Ordering::Relaxed) {
                    let Err(pending) = request.test() else { continue 'requests };
                    request = pending;
                    std::thread::sleep((start.elapsed() / 16).clamp(SHORTEST_PAUSE, LONGEST_PAUSE));
                }
                request.wait_without_status();
            }
        });
    }

    fn all_to_all(&self, counts: &[u64]) -> Vec<u64> {
        let mut received = vec![0; counts.len()];
        self.ranks().all_to_all_into(counts, &mut received[..]);
        received
    }
}
