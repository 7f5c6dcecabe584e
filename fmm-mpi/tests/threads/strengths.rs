//! Strengths that the first plan does not serve are checked and refined by all ranks together.

use fmm_kernels::Laplace3d;
use fmm_mpi::Fmm;
use fmm_runtime::prelude::{Kernel, direct, dot, fmm_kernel};

use crate::accuracy::flat;
use crate::common::Deal::Round;
use crate::common::{Point, squares, uniform};
use crate::world::{relative, run};

/// The sums on three ranks, and the exact ones. The first plan must have needed refinement.
fn refined<K: Kernel<Data = (f64,), Output = f64> + Copy + Sync>(
    kernel: K,
    [sources, targets]: [&[K::Point]; 2],
    strengths: &[f64],
    tolerance: f64,
) -> Vec<[Vec<f64>; 2]> {
    let results = run(3, |world| {
        let (seat, builder) =
            (world.seat(Round), Fmm::builder(kernel).tolerance(tolerance).leaf_size(30));
        let fmm = builder.build(world, &seat.hand(sources), &seat.hand(targets)).unwrap();
        let sums = fmm.evaluate(seat.hand(strengths)).unwrap();
        assert_eq!(fmm.evaluate(seat.hand(strengths)).unwrap(), sums);
        (
            [sums, direct(&kernel, sources, &seat.hand(targets), strengths).unwrap()],
            fmm.report().check.unwrap(),
        )
    });
    let check = results[0].1;
    assert!(results.iter().all(|result| result.1 == check));
    assert!(check.is_met && check.refinements > 0 && !check.is_direct, "{check}");
    results.into_iter().map(|result| result.0).collect()
}

#[test]
fn salt_seen_from_outside() {
    let cells = (0..4096).map(|k| [k % 16, k / 16 % 16, k / 256]);
    let ions: Vec<Point> = cells.clone().map(|cell| cell.map(|k| f64::from(k) / 15.0)).collect();
    let charges = Vec::from_iter(cells.map(|[i, j, k]| f64::from(1 - 2 * ((i + j + k) % 2))));
    let targets = Vec::from_iter(uniform(3000, 1).iter().map(|x| [x[0] - 0.4, x[1], x[2]]));
    let results = refined(Laplace3d, [&ions, &targets], &charges, 1e-4);
    assert!(relative(results.iter().map(|[sums, exact]| squares(sums, exact))) <= 1e-4);
}

#[fmm_kernel]
fn bell(r: [f64; 2], length: f64) -> f64 {
    (-dot(r, r) / (length * length)).exp()
}

/// Most targets lie far out in the tail, and their sources on other ranks. All terms are positive, so
/// a target's scale is its value.
#[test]
fn faint_targets_keep_their_digits() {
    let points = flat(uniform(6000, 0));
    let strengths = Vec::from_iter(points.iter().map(|y| f64::from(y[0] < -0.7)));
    let results = refined(Bell { length: 0.04 }, [&points; 2], &strengths, 1e-6);
    let each = results.iter().flat_map(|[sums, exact]| sums.iter().zip(exact));
    let wrong = each.filter(|(sum, exact)| (*sum / *exact - 1.0).abs() > 1e-5).count();
    assert!(wrong <= points.len() / 100, "{wrong}");
}
