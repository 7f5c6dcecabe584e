//! The tree: its leaf size and its root box.
//!
//! The method knows the best number of points in a leaf. But that number jumps by up to 2^d from level
//! to level, so the root is enlarged until some level has it.

use std::sync::Arc;

use super::Request;
use crate::limits::MAX_DEPTH;
use crate::method::{FarField, Nominal, is_too_wide_for_series};
use crate::periodic::USUAL_DEPTH;
use crate::plan::Route;
use crate::points::{Geometry, Position};
use crate::ranks::{Agreed, Comm, LocalTree};
use crate::tree::filling::{Filling, sketch};
use crate::tree::{Bounds, Shape, Splitting};

/// A treecode's leaves only share walks of the tree, so they are small.
const TREECODE_OCCUPANCY: f64 = 32.0;
/// Moving points get a root that is at least this many times as wide as they are.
const ROOM_TO_MOVE: f64 = 1.3;
/// A root that is enlarged by more than this counts as nearly doubled.
const SPARSE_TOP: f64 = 1.6;
/// A box is at least this many near radii wide. Boxes that do not touch are then out of each other's
/// branches, with room for round-off.
const CLEARANCE: f64 = 1.01;
/// A periodic tree can have this many more levels than its first sketch.
const SPARE_LEVELS: usize = 4;

/// The most boxes of a single level.
const MOST_BOXES: f64 = 30_000.0;

/// The whole problem, as one rank sees it.
pub(super) struct Problem<'a> {
    pub comm: &'a Comm,
    pub request: &'a Request,
    pub method: &'a dyn FarField,
    /// The points that this rank was given.
    pub given: Geometry,
    pub bounds: Bounds,
    pub size: Nominal,
    /// Whether they have moved, and so are likely to move on.
    pub is_moving: bool,
}

/// The smallest box around the points of all ranks.
pub(super) fn bounds(comm: &Comm, given: &Geometry) -> Bounds {
    let own = Bounds::of(given);
    Bounds { low: comm.max(own.low.map(|x| -x)).map(|x| -x), high: comm.max(own.high) }
}

impl Problem<'_> {
    pub(super) fn first_occupancy(&self, route: Route) -> f64 {
        let [multilevel] = self.comm.decide(|| [self.method.occupancy(&self.size, None)]);
        match route {
            Route::Multipoles(_) => TREECODE_OCCUPANCY,
            // A pair of boxes without a table costs about a fifth of a whole V list with them.
            Route::AllPairs => (0.4 * multilevel.powi(2) * self.request.counts[0]).cbrt(),
            _ => multilevel,
        }
    }

    /// A tree for this route, whose leaves hold about this many points unless the user chose their
    /// size.
    pub(super) fn tree(&mut self, route: Route, occupancy: f64) -> Agreed<Arc<LocalTree>> {
        let local = match (route, self.request.options.leaf_size) {
            (Route::Middleman, _) => self.grow(1.0, Splitting::Uniform(0)),
            (Route::AllPairs, size) => {
                self.single_level(size.map_or(occupancy, |size| size as f64))
            }
            (_, Some(size)) => self.grow(1.0, Splitting::Above(size)),
            (_, None) => self.fitted(occupancy),
        };
        let local = local?;
        if self.comm.size == 1 {
            // They are the same points, and need not be held twice.
            self.given = local.tree.geometry.clone();
        }
        Ok(Arc::new(local))
    }

    fn grow(&self, enlarge: f64, splitting: Splitting) -> Agreed<LocalTree> {
        let spec = self.request.kernel().spec;
        if let Some(cell) = &self.given.cell {
            return self.grow_from(
                cell.root(cell.leaf_side(cell.width(), cell.width()), USUAL_DEPTH),
                splitting,
            );
        }
        // One more level at the top leaves the leaves as they are.
        let needs_room = self.is_moving && enlarge < ROOM_TO_MOVE && splitting.is_adaptive();
        let root = self.bounds.root(spec.dim, if needs_room { 2.0 * enlarge } else { enlarge });
        self.grow_from(root, splitting)
    }

    fn grow_from(&self, root: (Position, f64), splitting: Splitting) -> Agreed<LocalTree> {
        let spec = self.request.kernel().spec;
        let levels = (root.1 / self.least_side()).log2().floor();
        let shape =
            Shape { deepest: (levels as usize).min(MAX_DEPTH), ..Shape::new(root, splitting) };
        LocalTree::new(self.comm, spec, &self.given, shape, None)
    }

    fn least_side(&self) -> f64 {
        CLEARANCE * self.request.kernel().near_radius
    }

    /// A first tree on some of the points shows how they fill its leaves.
    fn fitted(&self, guess: f64) -> Agreed<LocalTree> {
        let spec = self.request.kernel().spec;
        let (step, leaf_size) = sketch(self.size.points, spec.dim, guess);
        let shape = Shape::new(self.bounds.root(spec.dim, 1.0), Splitting::Above(leaf_size));
        let first = LocalTree::unlinked(self.comm, spec, &self.given.thinned(step), shape, None)?;
        let mut filling = Filling::of(&first.tree, &|sums| self.comm.add_up(sums));
        filling.occupancy *= step as f64;
        let [enlarge, leaf_size, side] = self.comm.decide(|| {
            let refined = || self.method.occupancy(&self.size, Some(&filling));
            let occupancy = if self.method.foresees_costs() { refined() } else { guess };
            let (enlarge, leaf_size) = filling.fit(first.shape.root.1, spec.dim, occupancy);
            let (enlarge, leaf_size) = self.without_sparse_top(&filling, enlarge, leaf_size as f64);
            // The largest boxes of a lopsided kernel need orders near the limit.
            let enlarge = if self.request.calibration.is_lopsided() { 1.0 } else { enlarge };
            // Where the near radius stops the splitting, the last level should just clear it.
            let smallest = first.tree.levels[first.tree.levels.len() - 1].side
                * filling.side_for(occupancy)
                / filling.side;
            let is_stopped = smallest < 1.2 * self.least_side() && self.least_side().is_finite();
            let clearing =
                || (self.least_side() / self.bounds.extent()).log2().rem_euclid(1.0).exp2();
            [
                if is_stopped && self.bounds.extent() > 0.0 { clearing() } else { enlarge },
                leaf_size,
                filling.side_for(occupancy),
            ]
        });
        let depth = first.tree.levels.len() + SPARE_LEVELS;
        drop(first);
        let Some(cell) = &self.given.cell else {
            return self.grow(enlarge, Splitting::Graded(leaf_size as usize));
        };
        // The leaves of a periodic tree cannot have just any side, and their size follows.
        let own = cell.leaf_side(side.min(cell.width()).max(self.least_side()), self.least_side());
        let leaf_size = leaf_size * (own / side).powf(filling.dimension).clamp(0.5, 2.0);
        self.grow_from(cell.root(own, depth), Splitting::Graded(leaf_size as usize))
    }

    /// A root that is nearly doubled has one more level at the top. With plane waves, larger leaves cost less.
    fn without_sparse_top(&self, filling: &Filling, enlarge: f64, leaf_size: f64) -> (f64, f64) {
        let is_wide = |wave| is_too_wide_for_series(wave, self.bounds.extent() / 2.0);
        match enlarge > SPARSE_TOP && self.request.calibration.waves.first().is_some_and(is_wide) {
            true => (1.0, leaf_size * (2.0 / enlarge).powf(filling.dimension)),
            false => (enlarge, leaf_size),
        }
    }

    /// Boxes of one size that hold about `occupancy` points each, but at least four along an axis.
    fn single_level(&self, occupancy: f64) -> Agreed<LocalTree> {
        let wanted = (self.size.points as f64 / occupancy).min(MOST_BOXES);
        let boxes = |local: &LocalTree, up: usize| {
            let levels = &local.tree.levels;
            levels[levels.len().saturating_sub(1 + up)].nodes.len() as f64
        };
        let (mut local, mut depth) = (self.grow(1.0, Splitting::Uniform(2))?, 2);
        while boxes(&local, 0) < wanted && depth < local.shape.deepest.min(24) {
            depth += 1;
            local = self.grow(1.0, Splitting::Uniform(depth))?;
        }
        let excess = (boxes(&local, 0) / wanted).ln() / (boxes(&local, 0) / boxes(&local, 1)).ln();
        let enlarge = if depth > 2 && excess > 0.0 { excess.min(1.0).exp2() } else { 1.0 };
        self.grow(enlarge, Splitting::Uniform(depth))
    }
}
