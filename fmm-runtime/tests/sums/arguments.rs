//! Invalid arguments get an error that names the cause.

use fmm_engine::error::Error;

use super::*;

#[fmm_kernel]
fn viscous(r: [f64; 3], mu: f64) -> f64 {
    1.0 / (mu * norm(r))
}

#[track_caller]
fn says<T>(result: Result<T, Error>, words: &str) {
    let message = result.err().expect("an error").to_string();
    assert!(message.contains(words), "{message}");
}

#[test]
fn options_out_of_range_are_refused() {
    let (points, builder) = (cube::<3>(50, 1), || Fmm::builder(Laplace));
    for tolerance in [0.0, -1.0, 1e-20, 1.0, f64::NAN, f64::INFINITY] {
        says(builder().tolerance(tolerance).build(&points, &points), "is out of range");
    }
    says(builder().order(10_000).build(&points, &points), "order 10000 is out of range");
    says(builder().leaf_size(0).build(&points, &points), "leaf size");
}

#[test]
fn an_order_too_low_for_the_tolerance_says_what_it_can_meet() {
    let points = cube::<3>(3000, 1);
    let failure = Fmm::builder(Laplace).order(4).tolerance(1e-9).build(&points, &points);
    let Err(Error::Unreachable { reachable: Some(reachable), .. }) = failure else {
        panic!("{failure:?}")
    };
    assert!(run(Laplace, |fmm| fmm.order(4).tolerance(reachable), &points, &points).1 <= reachable);
}

#[test]
fn bad_parameters_are_named() {
    let points = cube::<3>(50, 1);
    says(Fmm::builder(Viscous { mu: 0.0 }).build(&points, &points), "Viscous { mu: 0.0 }");
    says(direct(&Yukawa { k: f64::NAN }, &points, &points, [1.0; 50]), "k: NaN");
    says(
        direct(
            &Helmholtz { k: Complex64::new(1.0, f64::INFINITY) },
            &points,
            &points,
            [Complex64::ONE; 50],
        ),
        "inf",
    );
    assert_eq!(viscous([0.0, 2.0, 0.0], 0.5), 1.0);
}

#[test]
fn bad_coordinates_come_with_their_index() {
    let points = cube::<3>(50, 1);
    for value in [f64::NAN, f64::NEG_INFINITY, 1e200] {
        let mut bad = points.clone();
        bad[17][1] = value;
        says(Fmm::builder(Laplace).build(&bad, &points), "source 17");
        says(Fmm::builder(Laplace).build(&points, &bad), "target 17");
    }
}

#[test]
fn bad_inputs_leave_the_outputs_as_they_were() {
    let points = cube::<3>(500, 1);
    let fmm = Fmm::builder(Laplace).order(4).build(&points, &points[..300]).unwrap();
    let (mut strengths, mut sums) = (vec![1.0; 500], vec![7.0; 300]);
    says(fmm.evaluate_into(&strengths[1..], &mut sums), "has length 499");
    says(fmm.evaluate_into(&strengths, &mut sums[1..]), "`outputs` has length 299");
    (strengths[400], strengths[123]) = (f64::INFINITY, f64::NAN);
    says(fmm.evaluate_into(&strengths, &mut sums), "index 123");
    says(fmm.evaluate_many([&[1.0; 500][..], &strengths]), "index 123");
    says(fmm.evaluate_into([f64::MAX; 500], &mut sums), "NaN or infinite");
    assert_eq!(sums, [7.0; 300]);
}
