//! The tolerance on charged bricks, skewed cells, slabs and chains.

use super::reference::Known;
use super::*;

/// Direct sums of a few sources against the reference, and then an FMM on many against direct sums.
fn holds(known: Known, lattice: &[Vector], tolerance: f64, count: usize) {
    let (name, parameters) = known.name();
    let sum = Sum::new(name, &parameters, lattice);
    let (sources, targets, data) = (sum.points(3, 1), sum.points(3, 2), sum.data([3; 2], 3));
    let expected = known.sums(lattice, &sources, &data[0], &targets);
    close(&sum.direct(&sources, &targets, &data), &expected, 1e-11);
    sum.meets(tolerance, 40, &sum.points(count, 4));
}

const KERNELS: [Known; 4] =
    [Known::Yukawa(0.0), Known::Yukawa(0.7), Known::Stokeslet, Known::InverseMultiquadric(0.1)];
const CELLS: [&[Vector]; 4] = [BRICK, SKEWED, SLAB, CHAIN];

#[test]
fn each_kernel_meets_a_tolerance_on_a_cell() {
    holds(KERNELS[0], SKEWED, 1e-9, 1500);
    holds(KERNELS[1], SLAB, 1e-6, 1500);
    holds(KERNELS[2], BRICK, 1e-3, 1500);
    holds(KERNELS[2], CHAIN, 1e-6, 1500);
    holds(KERNELS[3], CHAIN, 1e-3, 1500);
}

#[test]
#[ignore = "takes some minutes"]
fn every_kernel_meets_every_tolerance_on_every_cell() {
    for (known, lattice) in
        KERNELS.into_iter().flat_map(|known| CELLS.map(|lattice| (known, lattice)))
    {
        for tolerance in [1e-3, 1e-6, 1e-9] {
            holds(known, lattice, tolerance, 4000);
        }
    }
}

#[test]
#[ignore = "takes a quarter of a minute"]
fn long_and_flat_cells() {
    let brick = |[x, y, z]: Vector| [[x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]];
    holds(KERNELS[0], &brick([1.0, 1.0, 20.0]), 1e-6, 1500);
    holds(KERNELS[2], &brick([20.0, 1.0, 20.0]), 1e-4, 1500);
}

#[test]
fn the_fixed_map_itself_agrees_with_the_reference() {
    let mut sum = Sum::new("stokeslet3d", &[1.0], SKEWED);
    let (sources, targets, mut data) =
        (sum.points(2000, 5), sum.points(1000, 6), sum.data([2000; 2], 7));
    data[0][3 * 6..].fill(0.0);
    sum.options.verify = false;
    let engine = sum.build(1e-6, 40, &sources, &targets);
    let expected = Known::Stokeslet.sums(SKEWED, &sources, &data[0], &targets[..6]);
    close(&sum.evaluate(&engine, &data)[..3 * 6], &expected, 3e-6);
    expands(&engine);
}

#[test]
fn clusters_on_a_corner_and_on_a_face() {
    for lattice in [CUBE, SKEWED] {
        let (sum, mut random) = (Sum::new("laplace3d", &[], lattice), Random::new(8));
        let mut points = sum.points(3000, 9);
        for (at, x) in points.iter_mut().enumerate().filter(|own| own.0 % 10 > 0) {
            *x =
                along([[0.5; 3], [0.5, 0.1, 0.2]][at % 2], 1e-4_f64.powf(random.unit()) / 10.0, *x);
        }
        sum.meets(1e-6, 30, &points);
    }
}

#[test]
fn a_crystal_with_points_on_the_faces_and_equal_charges_meet_the_tolerance() {
    let sum = Sum::new("laplace3d", &[], CUBE);
    // The last plane of each axis is the first again.
    let sites = Vec::from_iter((0..13 * 13 * 13).map(|at| [at % 13, at / 13 % 13, at / 169]));
    let points = Vec::from_iter(sites.iter().map(|site| site.map(|at| f64::from(at) / 12.0)));
    let charge = |site: &[i32; 3]| {
        f64::from(!site.contains(&12)) * f64::from(1 - site.iter().sum::<i32>() % 2 * 2)
    };
    let engine = sum.build(1e-7, 30, &points, &points);
    let expected = sites.iter().map(|site| {
        -12.0 * 1.747564594633182 * charge(&site.map(|at| at % 12)) / (4.0 * std::f64::consts::PI)
    });
    close(
        &sum.evaluate(&engine, &[sites.iter().map(charge).collect()]),
        &Vec::from_iter(expected),
        1e-7,
    );
    let equal = Vec::from_iter(sites.iter().map(|site| charge(site).abs()));
    let expected = -12.0 * 2.83729747948062 / (4.0 * std::f64::consts::PI);
    close(&sum.evaluate(&engine, &[equal]), &vec![expected; points.len()], 1e-7);
    expands(&engine);
}

/// They are what an FMM is checked against, and its last resort.
#[test]
fn direct_sums_at_a_tolerance_stay_far_below_it() {
    for (known, lattice) in [(KERNELS[0], CUBE), (KERNELS[0], SLAB), (KERNELS[3], SLAB)] {
        let (name, parameters) = known.name();
        let mut sum = Sum::new(name, &parameters, lattice);
        let (points, mut data) = (sum.points(20_000, 1), sum.data([20_000; 2], 2));
        let mean = data[0].iter().sum::<f64>() / 20_000.0;
        data[0].iter_mut().for_each(|charge| *charge -= mean);
        let exact = sum.direct(&points, &points[..30], &data);
        for tolerance in [1e-2, 1e-3, 1e-4, 1e-6] {
            sum.options.tolerance = Some(tolerance);
            let engine = sum.try_build(sum.options, &points, &points[..30]).unwrap();
            assert!(Report::new(&engine).levels.is_empty());
            close(&sum.evaluate(&engine, &data), &exact, 0.2 * tolerance);
        }
    }
}
