//! A budget of work, so that no kernel can hang a build.
//!
//! It counts operations rather than time, which keeps the output reproducible.
//!
//! An [`attempt`] that runs out of fuel or [gives up](give_up) is *spent* from then on. Its code still
//! runs to the end, on placeholders, and its result is thrown away. Polynomials then come out as zero
//! and new nodes as 1, at once, and lists keep their lengths. So most code need not care, but it must
//! ask [`is_spent`]:
//!
//! - before it stores anything that outlives the attempt, as in a cache;
//! - in a loop or recursion that only the fuel, or correct arithmetic, would end;
//! - before it indexes by something that a placeholder could make wrong.

use std::cell::Cell;

/// What is left outside all attempts.
const UNLIMITED: u64 = u64::MAX;

thread_local! {
    static LEFT: Cell<u64> = const { Cell::new(UNLIMITED) };
    static IS_SPENT: Cell<bool> = const { Cell::new(false) };
}

/// Whether the innermost [`attempt`] has failed.
pub(crate) fn is_spent() -> bool {
    IS_SPENT.get()
}

/// The same, for use with `?`.
pub(crate) fn stop_if_spent() -> Option<()> {
    (!is_spent()).then_some(())
}

/// The items, for as long as the attempt has not failed.
pub(crate) fn until_spent<T>(items: impl IntoIterator<Item = T>) -> impl Iterator<Item = T> {
    items.into_iter().take_while(|_| !is_spent())
}

/// Fails the innermost [`attempt`], and gives back a value to go on with.
pub(crate) fn give_up<T>(placeholder: T) -> T {
    let is_in_attempt = LEFT.get() != UNLIMITED;
    debug_assert!(is_in_attempt, "only an attempt can give up");
    IS_SPENT.set(is_in_attempt);
    placeholder
}

/// Spends about one unit for each operation on a term. If too few are left, it takes none and gives up.
pub(crate) fn burn(units: usize) {
    let left = LEFT.get();
    if left == UNLIMITED || is_spent() {
        return;
    }
    #[cfg(test)]
    if crate::tests::fuel::fails_now() {
        return give_up(());
    }
    match left.checked_sub(units as u64) {
        Some(left) => LEFT.set(left),
        None => give_up(()),
    }
}

/// Runs `work` on at most `budget` units, which also count against any enclosing attempt. That one
/// goes on if `work` fails.
pub(crate) fn attempt<T>(budget: u64, work: impl FnOnce() -> T) -> Option<T> {
    stop_if_spent()?;
    let outer = LEFT.get();
    let grant = Grant { outer, units: budget.min(outer) };
    LEFT.set(grant.units);
    let value = work();
    stop_if_spent().map(|()| value)
}

/// The fuel of one attempt. Dropping it ends the attempt, so not even a bug leaves the thread spent.
struct Grant {
    outer: u64,
    units: u64,
}

impl Drop for Grant {
    fn drop(&mut self) {
        let used = self.units - LEFT.get();
        LEFT.set(if self.outer == UNLIMITED { UNLIMITED } else { self.outer - used });
        IS_SPENT.set(false);
    }
}
