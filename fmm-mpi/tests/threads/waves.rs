//! The ranks share plane waves.

use fmm_kernels::Helmholtz3d;
use fmm_mpi::Fmm;
use fmm_runtime::Complex64;

use crate::common::Deal::Round;
use crate::common::{squares, strengths, uniform};
use crate::world::{relative, run};

#[test]
fn a_plate_twelve_wavelengths_wide() {
    let kernel = Helmholtz3d { k: Complex64::new(75.0, 0.1) };
    let points = Vec::from_iter(uniform(8000, 1).into_iter().map(|[x, y, z]| [x, y, 0.05 * z]));
    let charges = Vec::from_iter(strengths::<Complex64>(8000).iter().map(|q| q.powu(3)));
    let results = run(3, |world| {
        let (seat, builder) =
            (world.seat(Round), Fmm::builder(kernel).tolerance(1e-5).leaf_size(60));
        let own = seat.hand(&points);
        let fmm = builder.build(world, &own, &own).unwrap();
        let (sums, report) = (fmm.evaluate(seat.hand(&charges)).unwrap(), fmm.report());
        // Boxes of three wavelengths have no order, and direct sums in their place would copy all sources.
        assert!(report.orders[2].is_none() && report.ghost_multipoles > 0, "{report}");
        assert!(report.ghost_sources < 4000 && !report.check.unwrap().is_direct, "{report}");
        squares(
            &sums[..200],
            &fmm_runtime::direct(&kernel, &points, &own[..200], &charges).unwrap(),
        )
    });
    let error = relative(results.into_iter());
    assert!(error <= 1e-5, "{error:e}");
}
