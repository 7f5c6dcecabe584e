//! The fuel may run out anywhere: that gives a kernel or an error, and spoils nothing that is kept.

use std::cell::Cell;

use super::{Random, derive};
use crate::algebra::fuel::{attempt, burn, give_up, is_spent};
use crate::algebra::{Algebra, Field, Jet, Mono, Rational};
use crate::graph::{Func, Graph};

thread_local! {
    /// The burns so far, and the first and last of those that are made to fail.
    static BURNS: Cell<usize> = const { Cell::new(0) };
    static FAILING: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
}

/// Counts a burn, and says whether it is to fail.
pub(crate) fn fails_now() -> bool {
    let (count, (first, last)) = (BURNS.get() + 1, FAILING.get());
    BURNS.set(count);
    first <= count && count <= last
}

/// The result of `work` when some burns fail, counted from 1, and the number of burns.
fn with_failures<T>(first: usize, last: usize, work: impl FnOnce() -> T) -> (T, usize) {
    BURNS.set(0);
    FAILING.set((first, last));
    let value = work();
    FAILING.set((0, 0));
    (value, BURNS.get())
}

#[test]
fn a_failed_attempt_leaves_the_enclosing_one_its_unused_fuel() {
    let with_last_burn = |units: usize| {
        attempt(10, || {
            assert_eq!(attempt(5, || [3, 3, 1].map(burn)), None);
            assert_eq!(attempt(5, || Rational::ZERO.inv()), None);
            burn(units);
        })
    };
    assert_eq!([7, 8].map(with_last_burn), [Some(()), None]);
    let revived = attempt(10, || {
        give_up(());
        assert_eq!(attempt(5, || ()), None);
    });
    assert!(revived.is_none() && !is_spent());
}

#[test]
fn a_failed_attempt_keeps_no_placeholders() {
    let derivative_after = |failure: usize| {
        let mut graph = Graph::new(2);
        let (square, two) = (graph.distance_squared(), graph.integer(2));
        let product =
            graph.product(Rational::ONE, [square, two].map(|id| (id, Rational::HALF)).into());
        let root = graph.call(Func::Exp, &[product]);
        let (mut algebra, mut jet) = (Algebra::new(graph), None);
        let mut derivative = || {
            let function = algebra.function(root);
            if !is_spent() {
                let jet = jet.get_or_insert_with(|| Jet::new(function));
                return jet.get(&mut algebra, Mono::axis(0).times(Mono::axis(1))).clone();
            }
            function
        };
        let burns = with_failures(failure, failure, || attempt(100_000, &mut derivative)).1;
        (derivative(), burns)
    };
    let (expected, burns) = derivative_after(0);
    (1..=burns)
        .for_each(|failure| assert_eq!(derivative_after(failure).0, expected, "burn {failure}"));
}

#[test]
fn any_burn_may_fail() {
    let random = &mut Random(1);
    for (options, item) in [
        ("outputs(u, grad(u))", "fn kernel(r: [f64; 2]) -> f64 { norm(r).ln() }"),
        ("", "fn kernel(r: [f64; 1], a: f64) -> f64 { ((a * norm(r)).exp() - 1.0) / norm(r) }"),
        ("", "fn kernel(r: [f64; 2]) -> f64 { (r[0] * r[0] + 2.0 * r[1] * r[1]).ln() }"),
        ("", "fn kernel(r: [f64; 2]) -> f64 { if norm(r) < 1.0 { 0.0 } else { norm(r).ln() } }"),
        (
            "dim = 1, unknowns(u: scalar), sources(f: scalar), pde = laplacian(u) - k * k * u + f == 0",
            "struct Kernel { k: f64 }",
        ),
    ] {
        let text = || derive(options, item).map(|derived| derived.code.to_string());
        let (expected, burns) = with_failures(0, 0, || text().unwrap());
        for turn in 0..40 {
            // Half of them fall early, where the stages are short.
            let end = if turn % 4 < 2 { burns } else { 1 + (burns >> random.below(10)) };
            let first = 1 + random.below(end);
            let last = if turn % 2 == 0 { first } else { usize::MAX };
            if let Err(error) = with_failures(first, last, text).0 {
                assert!(error.to_string().contains("too large"), "burn {first} of {item}: {error}");
            }
        }
        assert_eq!(text().unwrap(), expected, "{item}");
    }
}
