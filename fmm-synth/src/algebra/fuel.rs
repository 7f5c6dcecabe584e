//! A budget of work, so that no kernel can hang a build.
//!
//! It counts operations rather than time, which keeps the output reproducible. Running out unwinds
//! to the nearest [`attempt`], without a panic message.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

thread_local! {
    static LEFT: Cell<u64> = const { Cell::new(u64::MAX) };
}

struct GaveUp;

/// Abandons the innermost [`attempt`].
pub(crate) fn give_up() -> ! {
    resume_unwind(Box::new(GaveUp))
}

/// Spends about one unit for each operation on a term.
pub(crate) fn burn(units: usize) {
    match LEFT.get().checked_sub(units as u64) {
        Some(left) => LEFT.set(left),
        None => give_up(),
    }
}

/// Runs `work` on at most `budget` units, which also count against any enclosing attempt.
pub(crate) fn attempt<T>(budget: u64, work: impl FnOnce() -> T) -> Option<T> {
    let outer = LEFT.get();
    let granted = budget.min(outer);
    LEFT.set(granted);
    let outcome = catch_unwind(AssertUnwindSafe(work));
    LEFT.set(if outer == u64::MAX { outer } else { outer - (granted - LEFT.get()) });
    match outcome {
        Ok(value) => Some(value),
        Err(payload) if payload.is::<GaveUp>() => None,
        Err(payload) => resume_unwind(payload),
    }
}
