//! Results against direct sums at all targets.

use fmm_blackbox::{Chebyshev, Eim};
use fmm_kernels::{Laplace3d, Mindlin3d, Stokeslet3d};
use fmm_mpi::Fmm;
use fmm_runtime::prelude::{FullTaylor, direct, dot, fmm_kernel, norm};

use crate::common::Deal::{Last, Round};
use crate::common::{Point, clustered, squares, strengths, uniform};
use crate::world::{check, is_right, relative, run};

#[test]
fn laplace_on_any_number_of_ranks() {
    for (points, deal) in [(uniform(4000, 0), Last), (clustered(4000, 0), Round)] {
        for size in [1, 2, 3, 4, 7] {
            let reports = check(
                (size, deal),
                Laplace3d,
                |fmm| fmm.tolerance(1e-5).leaf_size(40),
                [&points; 2],
                1e-5,
            );
            assert!(size == 1 || reports.iter().all(|report| report.ghost_multipoles > 0));
        }
    }
}

#[test]
fn stokes_and_mindlin() {
    let (points, targets) = (clustered(3000, 0), uniform(2000, 1));
    check(
        (3, Round),
        Stokeslet3d::default(),
        |fmm| fmm.tolerance(1e-4).leaf_size(40),
        [&points, &targets],
        1e-4,
    );
    check(
        (4, Last),
        Mindlin3d::default(),
        |fmm| fmm.tolerance(1e-3).leaf_size(40),
        [&points; 2],
        1e-3,
    );
}

#[fmm_kernel]
fn soft_core(r: [f64; 3], a: f64) -> f64 {
    1.0 / norm(r).max(a)
}

#[fmm_kernel]
fn stretched(r: [f64; 3], k: f64) -> f64 {
    1.0 / norm([r[0] + r[1], k * r[1], r[2]])
}

#[test]
fn near_branches_and_a_change_of_variables() {
    let points = uniform(4000, 0);
    check(
        (3, Round),
        SoftCore { a: 0.1 },
        |fmm| fmm.leaf_size(10).verify(false),
        [&points; 2],
        1e-6,
    );
    check(
        (3, Last),
        Stretched { k: 10.0 },
        |fmm| fmm.leaf_size(40).verify(false),
        [&points; 2],
        1e-6,
    );
}

#[test]
fn points_move_between_ranks() {
    let shrunk = Vec::from_iter(clustered(3000, 0).iter().map(|x| x.map(|x| 5.0 + 0.99 * x)));
    let steps = [shrunk.clone(), shrunk[..2700].to_vec(), uniform(4000, 1)];
    let results = run(3, |world| {
        let (seat, mut bad) = (world.seat(Round), uniform(10, 0));
        let (builder, first) =
            (Fmm::builder(Laplace3d).tolerance(1e-5).leaf_size(40), seat.hand(&clustered(3000, 0)));
        let mut fmm = builder.verify(false).build(world, &first, &first).unwrap();
        bad[3][0] = if seat.rank == 1 { f64::NAN } else { 0.0 };
        assert!(fmm.update(&bad, &bad).unwrap_err().to_string().starts_with("on rank 1"));
        steps.each_ref().map(|points| {
            let (own, charges) = (seat.hand(points), strengths::<f64>(points.len()));
            fmm.update(&own, &own).unwrap();
            assert!(fmm.report().ghost_multipoles > 0);
            let exact = direct(&Laplace3d, points, &own, &charges).unwrap();
            squares(&fmm.evaluate(seat.hand(&charges)).unwrap(), &exact)
        })
    });
    for step in 0..steps.len() {
        assert!(relative(results.iter().map(|own| own[step])) <= 1e-5, "step {step}");
    }
}

#[test]
fn many_ranks() {
    let points = clustered(6000, 0);
    check((33, Round), Laplace3d, |fmm| fmm.tolerance(1e-3).leaf_size(20), [&points; 2], 1e-3);
}

#[test]
fn the_tuner_chooses_the_tree() {
    let points = clustered(20_000, 0);
    let reports = check((3, Round), Laplace3d, |fmm| fmm.tolerance(1e-4), [&points; 2], 1e-4);
    assert!(reports[0].measured_error.is_some_and(|error| error > 0.0 && error < 1e-4));
}

/// Every interaction is taken exactly once, even one too small to show against a tolerance. Only the
/// choice between P2L and direct sums depends on the partition, and these leaves are too small for P2L.
#[test]
fn a_fixed_order_gives_the_sums_of_one_machine() {
    let (points, charges) = (uniform(3000, 0), strengths::<f64>(3000));
    let alone = fmm_runtime::Fmm::builder(Laplace3d).method(FullTaylor).order(3).leaf_size(20);
    let expected = alone.build(&points, &points).unwrap().evaluate(&charges).unwrap();
    let errors = run(5, |world| {
        let (seat, builder) =
            (world.seat(Round), Fmm::builder(Laplace3d).method(FullTaylor).order(3).leaf_size(20));
        let fmm = builder.build(world, &seat.hand(&points), &seat.hand(&points)).unwrap();
        squares(&fmm.evaluate(seat.hand(&charges)).unwrap(), &seat.hand(&expected))
    });
    assert!(relative(errors.into_iter()) < 1e-13);
}

#[test]
fn tiny_and_lopsided_problems() {
    for (sources, targets) in [(0, 0), (0, 5), (5, 0), (1, 1), (3, 8), (3000, 2), (2, 3000)] {
        let (sources, targets) = (uniform(sources, 0), uniform(targets, 1));
        is_right((4, Round), Laplace3d, |fmm| fmm, [&sources, &targets], 1e-13);
        is_right(
            (4, Round),
            Laplace3d,
            |fmm| fmm.order(12).leaf_size(2),
            [&sources, &targets],
            1e-4,
        );
        is_right((3, Last), Mindlin3d::default(), |fmm| fmm, [&sources, &targets], 1e-13);
    }
}

#[test]
fn hard_arrangements() {
    let cloud = uniform(1500, 0);
    let moved = |to: &dyn Fn(usize, Point) -> Point| {
        Vec::from_iter(cloud.iter().enumerate().map(|(i, &x)| to(i, x)))
    };
    let coincident = moved(&|i, x| if i % 2 == 0 { cloud[0] } else { x });
    let deep =
        moved(&|i, x| if i % 2 == 0 { [x[0], x[1], 0.0] } else { x.map(|x| 1e-9 * x - 0.3) });
    let line = moved(&|_, x| [x[0], 0.0, 0.0]);
    let lattice = moved(&|i, _| [i % 9, i / 9 % 9, i / 81].map(|k| k as f64));
    let distant = moved(&|_, x| x.map(|x| x + 1e8));
    let equal = moved(&|_, _| cloud[0]);
    for targets in [&coincident, &deep, &line, &lattice, &distant, &equal] {
        for sources in [targets, &cloud] {
            let reports = is_right(
                (5, Round),
                Laplace3d,
                |fmm| fmm.tolerance(1e-4).leaf_size(20),
                [sources, targets],
                1e-4,
            );
            assert!(targets == &equal || reports[0].orders.iter().any(Option::is_some));
        }
    }
}

/// Series for it converge only between small boxes.
#[fmm_kernel]
fn ripple(r: [f64; 2], k: f64) -> f64 {
    (k * norm(r)).cos() / norm(r)
}

pub fn flat(points: Vec<Point>) -> Vec<[f64; 2]> {
    points.into_iter().map(|x| [x[0], x[1]]).collect()
}

/// The lists then reach into distant boxes, which have to be opened.
#[test]
fn boxes_that_no_expansion_carries() {
    let points = flat(uniform(20_000, 0));
    let reports = check(
        (4, Round),
        Ripple { k: 100.0 },
        |fmm| fmm.tolerance(1e-4).leaf_size(40),
        [&points; 2],
        1e-4,
    );
    assert!(
        reports[0].orders[2].is_none() && reports[0].orders.iter().any(Option::is_some),
        "{}",
        reports[0]
    );
}

#[test]
fn direct_sums_stand_in_where_no_series_converges() {
    let points = flat(uniform(6000, 0));
    let reports = is_right((3, Last), Ripple { k: 1e4 }, |fmm| fmm, [&points; 2], 1e-9);
    assert!(
        reports
            .iter()
            .all(|report| report.orders.iter().all(Option::is_none) && report.targets > 1000),
        "{reports:?}"
    );
}

#[test]
fn a_tolerance_out_of_reach_is_refused_on_all_ranks() {
    let errors = run(3, |world| {
        let points = flat(uniform(120_000, world.rank));
        Fmm::builder(Ripple { k: 1e5 }).build(world, &points, &points).unwrap_err()
    });
    assert!(errors.iter().all(|error| *error == errors[0]));
    assert!(errors[0].to_string().contains("converge too slowly"), "{}", errors[0]);
}

#[fmm_kernel]
fn flux(r: [f64; 2], #[source] q: f64, #[target] n: [f64; 2]) -> f64 {
    q * dot(r, n) / dot(r, r)
}

#[test]
fn target_data_many_inputs_and_the_estimate() {
    let (sources, targets) = (flat(uniform(3000, 0)), flat(uniform(400, 1)));
    let (charges, normals) = (strengths::<f64>(3000 + 9), strengths::<[f64; 2]>(400));
    let exact =
        |k: usize| direct(&Flux, &sources, &targets, (&charges[k..k + 3000], &normals)).unwrap();
    let results = run(3, |world| {
        let seat = world.seat(Round);
        let builder = Fmm::builder(Flux).tolerance(1e-6).leaf_size(20);
        let fmm = builder.build(world, &seat.hand(&sources), &seat.hand(&targets)).unwrap();
        let input = |k: usize| (seat.hand(&charges[k..k + 3000]), seat.hand(&normals));
        let mut found = fmm.evaluate_many((0..9).map(input)).unwrap();
        found.push(vec![0.0; found[0].len()]);
        fmm.evaluate_into(input(9), &mut found[9]).unwrap();
        let errors = Vec::from_iter((0..10).map(|k| squares(&found[k], &seat.hand(&exact(k)))));
        (errors, fmm.estimate_error(input(9), &found[9]).unwrap())
    });
    let error = |k: usize| relative(results.iter().map(|result| result.0[k]));
    assert!((0..10).all(|k| error(k) <= 1e-6));
    // So few targets are all sampled.
    assert!(results.iter().all(|result| (result.1 / error(9) - 1.0).abs() < 1e-3));
}

#[test]
fn black_box_methods_run_on_many_ranks() {
    let (points, kernel) = (flat(clustered(6000, 0)), Ripple { k: 3.0 });
    let eim = is_right((3, Round), kernel, |fmm| fmm.method(Eim).leaf_size(60), [&points; 2], 1e-6);
    let nodes =
        check((4, Last), kernel, |fmm| fmm.method(Chebyshev).leaf_size(60), [&points; 2], 1e-6);
    assert!(eim[0].check.is_some_and(|check| !check.is_direct));
    assert!(eim.iter().chain(&nodes).all(|report| report.ghost_multipoles > 0));
}
