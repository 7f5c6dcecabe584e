//! The periodic images of a tree, or of direct sums.

use std::sync::Arc;

use super::{Summation, Tuner};
use crate::kernel::Compiled;
use crate::lattice::{Cell, norm};
use crate::method::nominal_error;
use crate::options::Options;
use crate::passes::direct::Direct;
use crate::passes::periodic::Graded;
use crate::periodic::Periodic;
use crate::points::{Data, Geometry, Position};
use crate::ranks::{Agreed, Comm, LocalTree, Migrations, fingerprint};
use crate::tree::Top;

/// M2P from one near image takes about as long as direct sums over this many sources.
const AN_IMAGE: f64 = 1000.0;

/// Without a better guess, centres are exact down to this depth.
pub(super) const USUAL_DEPTH: usize = 24;

/// About how many pairs of points a periodic sum takes in place of each.
pub(super) fn direct_pairs(cell: &Cell, sources: f64) -> f64 {
    let images = cell.lattice.count_within(4.0 * norm(cell.halves)).min(500.0);
    images.min(2.0 + images * AN_IMAGE / sources)
}

/// The images of a cell within a root, for this many sources on all ranks.
pub(super) fn images(
    comm: &Comm,
    kernel: &Arc<Compiled>,
    (cell, root): (&Cell, (Position, f64)),
    options: &Options,
    sources: f64,
) -> Agreed<Arc<Periodic>> {
    let tolerance =
        options.promised().or(options.order.map(nominal_error)).filter(|_| !options.is_direct);
    let found = Periodic::new(
        kernel,
        Top::new(cell, root),
        (options.compress, tolerance),
        sources.max(1.0),
    );
    comm.agree_periodic(found.map(Arc::new))
}

/// Direct sums, with the points where the caller has them.
pub(super) fn direct(
    comm: &Comm,
    kernel: &Arc<Compiled>,
    given: Geometry,
    options: &Options,
    sources: f64,
) -> Agreed<Summation> {
    let of_cell = |cell: &Cell| {
        images(comm, kernel, (cell, cell.root(cell.width(), USUAL_DEPTH)), options, sources)
    };
    let (periodic, migrations) =
        (given.cell.as_deref().map(of_cell).transpose()?, Migrations::none(&given));
    Ok(Summation::Direct(given, migrations, periodic))
}

impl Tuner {
    pub(super) fn with_images(self, periodic: Option<Arc<Periodic>>) -> Tuner {
        Tuner { periodic, ..self }
    }

    /// The far images at a grade, which all ranks must find alike.
    pub(super) fn graded(&self, comm: &Comm, rank: usize) -> Agreed<Option<Graded>> {
        let Some(periodic) = self.periodic.clone() else { return Ok(None) };
        let grade = periodic.grade(rank);
        comm.check_same([("lattice sum that the method finds", fingerprint(grade.lengths()))])?;
        Ok(Some(Graded { periodic, grade }))
    }

    pub(super) fn direct<'a>(
        &'a self,
        comm: &'a Comm,
        local: &'a LocalTree,
        data: &'a Data,
    ) -> Direct<'a> {
        let (kernel, periodic) =
            (self.request.kernel(), self.periodic.as_deref().map(|own| (own, 0)));
        Direct {
            comm,
            kernel,
            geometry: &local.tree.geometry,
            migrations: &local.migrations,
            data,
            periodic,
        }
    }
}
