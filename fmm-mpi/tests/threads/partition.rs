//! What each rank holds and sends.

use fmm_kernels::Laplace3d;
use fmm_mpi::{Fmm, Report};

use crate::common::{Deal, Point, uniform};
use crate::world::run;

fn reports(size: usize, deal: Deal, sources: &[Point], targets: &[Point]) -> Vec<Report> {
    run(size, |world| {
        let (seat, builder) = (world.seat(deal), Fmm::builder(Laplace3d).order(3).leaf_size(30));
        builder.build(world, &seat.hand(sources), &seat.hand(targets)).unwrap().report()
    })
}

#[test]
fn ranks_hold_a_share_and_its_surface() {
    let points = uniform(64_000, 0);
    let reports = reports(8, Deal::Last, &points, &points);
    assert_eq!(reports.iter().map(|report| report.sources).sum::<usize>(), points.len());
    for report in reports {
        assert!(report.sources < 9000 && report.ghost_sources < 6000, "{report}");
    }
}

/// The targets fill one eighth of the sources' cube, so equal numbers of points would be unequal work.
#[test]
fn work_is_balanced() {
    let targets = Vec::from_iter(uniform(20_000, 1).into_iter().map(|x| x.map(|x| x / 2.0)));
    let reports = reports(4, Deal::Round, &uniform(20_000, 0), &targets);
    let mean = reports.iter().map(|report| report.work).sum::<f64>() / 4.0;
    assert!(reports.iter().all(|report| report.work < 1.2 * mean), "{reports:#?}");
}
