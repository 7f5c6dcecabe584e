//! The periodic images of a tree, or of direct sums.

use std::sync::Arc;

use super::{AIM, Fast, Summation, Tuner};
use crate::emitted::Species;
use crate::forecast::totals;
use crate::kernel::Compiled;
use crate::lattice::{Cell, norm};
use crate::method::{self, nominal_error};
use crate::options::Options;
use crate::passes::direct::Direct;
use crate::passes::periodic::Graded;
use crate::periodic::Periodic;
use crate::points::{Data, Geometry, Position};
use crate::ranks::{Agreed, Comm, Error, LocalTree, Migrations, fingerprint};

/// M2P from one near image takes about as long as direct sums over this many sources.
const AN_IMAGE: f64 = 1000.0;

/// An input has a net strength if its sum is this many times what chance would give.
const CHARGED: f64 = 4.0;

/// About how many pairs of points a periodic sum takes in place of each.
pub(super) fn direct_pairs(cell: &Cell, sources: f64) -> f64 {
    let images = cell.lattice.count_within(4.0 * norm(cell.halves)).min(500.0);
    images.min(2.0 + images * AN_IMAGE / sources)
}

/// The images of a cell within the root of a tree if there is one, for this many sources on all ranks.
pub(super) fn images(
    comm: &Comm,
    kernel: &Arc<Compiled>,
    cell_and_root: (&Cell, Option<(Position, f64)>),
    options: &Options,
    sources: f64,
) -> Agreed<Arc<Periodic>> {
    let tolerance =
        options.promised().or(options.order.map(nominal_error)).filter(|_| !options.is_direct);
    let found =
        Periodic::new(kernel, cell_and_root, (options.compress, tolerance), sources.max(1.0));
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
    let of_cell = |cell: &Cell| images(comm, kernel, (cell, None), options, sources);
    let (periodic, migrations) =
        (given.cell.as_deref().map(of_cell).transpose()?, Migrations::none(&given));
    Ok(Summation::Direct(given, migrations, periodic))
}

impl Tuner {
    /// [`Periodic::drops_mean`].
    pub(super) fn drops_mean(&self) -> bool {
        self.periodic.as_deref().is_some_and(Periodic::drops_mean)
    }

    /// The far images at a grade, which all ranks must find alike.
    pub(super) fn graded(&self, comm: &Comm, rank: usize) -> Agreed<Option<Graded>> {
        let Some(periodic) = self.periodic.clone() else { return Ok(None) };
        let grade = periodic.grade(rank);
        comm.check_same([("lattice sum that the method finds", fingerprint(grade.lengths()))])?;
        Ok(Some(Graded { periodic, grade }))
    }

    /// The rank of the grade that its inputs are likely to need. Equal strengths err as their number.
    fn first_grade(&self, periodic: &Periodic) -> usize {
        let is_charged =
            periodic.drops_mean() && !self.is_for_neutral && self.request.options.order.is_none();
        usize::from(is_charged).min(periodic.finest())
    }

    pub(super) fn direct<'a>(
        &'a self,
        comm: &'a Comm,
        local: &'a LocalTree,
        data: &'a Data,
    ) -> Direct<'a> {
        let (kernel, periodic) = (
            self.request.kernel(),
            self.periodic.as_deref().map(|own| (own, self.first_grade(own))),
        );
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

impl Fast {
    /// The plan for some inputs. Where the mean is dropped, a net strength needs one with higher orders.
    pub(crate) fn for_inputs(&self, comm: &Comm, data: &Data) -> Agreed<&Fast> {
        let (request, local) = (&self.tuner.request, &self.evaluator.local);
        let sources = data.sources(request.kernel().spec, &local.tree.geometry, Species::Real);
        let is_charged = |column: usize| {
            let [squares, net] = totals(comm, request.kernel(), sources, column);
            net > CHARGED * squares
        };
        if self.tuner.is_for_neutral && (0..data.columns).any(is_charged) {
            self.for_all(comm)
        } else {
            Ok(self)
        }
    }

    /// The plan that serves a net strength too.
    pub(crate) fn for_all(&self, comm: &Comm) -> Agreed<&Fast> {
        let (request, local) = (&self.tuner.request, &self.evaluator.local);
        // No lock is held meanwhile, as this thread may take up other tasks of the pool.
        if self.tuner.is_for_neutral && self.charged.get().is_none() {
            let tuner = Tuner { is_for_neutral: false, ..self.tuner.clone() };
            let method =
                method::chosen(request.kernel(), &request.options).map_err(Error::Problem)?;
            let found = tuner.fit(
                comm,
                method.as_ref(),
                (local, self.evaluator.plan.route),
                AIM * request.tolerance,
            )?;
            request.kernel().interrupt.check().map_err(Error::Problem)?;
            let charged =
                found.ok().map(|found| Box::new(Fast::new(comm, tuner, found, self.work.clone())));
            self.charged.get_or_init(|| charged);
        }
        Ok(self.charged.get().and_then(Option::as_deref).unwrap_or(self))
    }
}
