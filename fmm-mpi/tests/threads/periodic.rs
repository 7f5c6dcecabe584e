//! The ranks share the images of one cell.

use fmm_kernels::{Laplace3d, Stokeslet3d};
use fmm_mpi::Fmm;
use fmm_runtime::prelude::Kernel;

use crate::common::Deal::Round;
use crate::common::{Point, clustered, squares, strengths, uniform};
use crate::world::{relative, run};

const SKEWED: [Point; 3] = [[1.0, 0.0, 0.0], [0.3, 1.1, 0.0], [-0.2, 0.4, 0.8]];

/// Three ranks against one machine's direct sums, before and after the points have moved.
#[track_caller]
fn agree<K, T>(kernel: K, lattice: &[Point], points: &[Point], strengths: &[T])
where
    K: Kernel<Data = (T,), Point = Point> + Copy + Sync,
    T: fmm_engine::emitted::Value,
{
    let moved = Vec::from_iter(points.iter().map(|&[x, y, z]| [x + 0.7 + 0.3 * y, y, z]));
    let results = run(3, |world| {
        let (seat, builder) = (
            world.seat(Round),
            Fmm::builder(kernel).periodic(lattice).tolerance(1e-4).leaf_size(30),
        );
        let mut fmm = builder.build(world, &seat.hand(points), &seat.hand(points)).unwrap();
        let first = fmm.evaluate(seat.hand(strengths)).unwrap();
        fmm.update(&seat.hand(&moved), &seat.hand(&moved)).unwrap();
        let second = fmm.evaluate(seat.hand(strengths)).unwrap();
        let report = fmm.report();
        assert!(
            report.orders.iter().any(Option::is_some) && !report.check.unwrap().is_direct,
            "{report}"
        );
        let alone = fmm_runtime::Fmm::builder(kernel).periodic(lattice);
        [(points, first), (&moved, second)].map(|(all, sums)| {
            squares(&sums[..40], &alone.direct(all, &seat.hand(all)[..40], strengths).unwrap())
        })
    });
    for step in 0..2 {
        let error = relative(results.iter().map(|own| own[step]));
        assert!(error <= 1e-4, "{error:e} at step {step}");
    }
}

#[test]
fn a_charged_skewed_cell() {
    let charges = Vec::from_iter(strengths::<f64>(3000).iter().map(|q| (q + 0.5).powi(3)));
    agree(Laplace3d, &SKEWED, &clustered(3000, 1), &charges);
}

#[test]
fn forces_in_a_slab() {
    agree(Stokeslet3d { mu: 1.0 }, &SKEWED[..2], &uniform(1500, 2), &strengths::<Point>(1500));
}

#[test]
fn ranks_with_different_lattices_all_fail() {
    let points = uniform(50, 3);
    let errors = run(2, |world| {
        let builder = Fmm::builder(Laplace3d).periodic(&SKEWED[world.rank..]);
        builder.build(world, &points, &points).err().unwrap().to_string()
    });
    assert!(errors.iter().all(|error| error.contains("lattice")), "{errors:?}");
}
