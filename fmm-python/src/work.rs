//! Long work: on other threads, without the GIL, and until Ctrl-C.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, PoisonError, TryLockError};
use std::time::Duration;
use std::{process, thread};

use fmm_any::Interrupt;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// How often Python's signals are looked at.
const PATIENCE: Duration = Duration::from_millis(25);
/// How often a call looks whether it is its turn.
const PAUSE: Duration = Duration::from_micros(200);

/// This process's threads, if it can have any. A forked child has none of its parent's, and starts its own.
fn pool() -> Option<&'static ThreadPool> {
    static POOL: Mutex<Option<(u32, &ThreadPool)>> = Mutex::new(None);
    let mut kept = POOL.lock().unwrap_or_else(PoisonError::into_inner);
    if kept.is_none_or(|(owner, _)| owner != process::id()) {
        *kept = ThreadPoolBuilder::new()
            .build()
            .ok()
            .map(|pool| (process::id(), &*Box::leak(Box::new(pool))));
    }
    kept.map(|(_, pool)| pool)
}

/// Lets the calls on one FMM take turns, so that Ctrl-C stops only the one that it is meant for. Each uses all
/// threads anyway.
#[derive(Default)]
pub(crate) struct Turns {
    turn: Mutex<()>,
    pub interrupt: Interrupt,
}

impl Turns {
    /// Runs `work`, which must fail once the interrupt is raised.
    pub(crate) fn run<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce() -> PyResult<T> + Send,
    ) -> PyResult<T> {
        let signals = || Python::attach(|py| py.check_signals());
        let fault = |_| Err(PyRuntimeError::new_err("anyfmm has a fault; please report it"));
        let (work, pool) = (|| catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(fault), pool());
        py.detach(|| {
            let _turn = loop {
                match self.turn.try_lock() {
                    Ok(turn) => break turn,
                    Err(TryLockError::Poisoned(turn)) => break turn.into_inner(),
                    Err(TryLockError::WouldBlock) => signals().map(|()| thread::sleep(PAUSE))?,
                }
            };
            let (Some(pool), (sender, receiver)) = (pool, mpsc::channel()) else { return work() };
            let outcome = pool.in_place_scope(|scope| {
                scope.spawn(move |_| drop(sender.send(work())));
                loop {
                    match receiver.recv_timeout(PATIENCE) {
                        Ok(outcome) => return outcome,
                        Err(RecvTimeoutError::Timeout) => {
                            signals().inspect_err(|_| self.interrupt.set(true))?
                        }
                        Err(RecvTimeoutError::Disconnected) => return fault(Box::new(())),
                    }
                }
            });
            self.interrupt.set(false);
            outcome
        })
    }
}
