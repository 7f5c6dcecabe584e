//! The walk of a periodic tree against its own images, below the [`Top`](super::Top).
//!
//! An image's boxes need not lie on the tree's grid. So a pair of boxes is well separated if it is as far apart
//! as some pair in a V list, and then counts as one of that kind.

use std::collections::HashMap;

use super::{BoxId, ByBox, Offset, Tree};
use crate::lattice::norm;
use crate::points::{Position, minus};

/// Boxes may be nearer by this part than those that they count as.
const SLACK: f64 = 0.02;

/// Boxes within this part of a side from an offset may use its tables, if the tolerance allows.
const ON_GRID: f64 = 1e-7;

/// A box of targets, and an image of a box of sources.
#[derive(Clone, Copy)]
pub(crate) struct Meeting {
    pub target: BoxId,
    pub source: BoxId,
    /// Among the lattice vectors that the walk gives.
    pub image: u32,
}

/// The offset that two boxes count as, and whether they are at it with no phase between them.
pub(crate) type Kind = (Offset, bool);

/// What is done with the pairs that a walk finds. A pair that it does not take is taken apart.
pub(crate) trait Visitor {
    /// Two well-separated boxes of one level. The kind is missing if their parents were well separated.
    fn boxes(&mut self, pair: Meeting, kind: Option<Kind>) -> bool;

    /// A leaf and a smaller box, with this many of the smaller one's sides between them.
    fn points(&mut self, pair: Meeting, gap: i32) -> bool;

    fn leaves(&mut self, pair: Meeting);
}

/// The V, W and X lists that images add, as the geometry alone gives them.
#[derive(Clone, Default)]
pub(crate) struct Separated {
    /// For each box, as in [`Cousins::separated`](super::Cousins::separated): those off the grid, and those on it.
    pub boxes: ByBox<[Vec<(u32, Offset)>; 2]>,
    /// As in [`Tree::across_levels`].
    pub points: Vec<(BoxId, BoxId, i32)>,
    is_shared: bool,
}

impl Visitor for Separated {
    fn boxes(&mut self, pair: Meeting, kind: Option<Kind>) -> bool {
        if let Some((offset, is_on_grid)) = kind {
            pair.target.of_mut(&mut self.boxes)[usize::from(is_on_grid)]
                .push((pair.source.1, offset));
        }
        true
    }

    fn points(&mut self, Meeting { target, source, .. }: Meeting, gap: i32) -> bool {
        if target.0 < source.0 {
            self.points.push((target, source, gap));
        } else if !self.is_shared {
            self.points.push((source, target, gap));
        }
        true
    }

    fn leaves(&mut self, _: Meeting) {}
}

/// The offset in a V list that stands for two boxes this many sides apart, unless they are too near.
#[inline]
fn counts_as(steps: Position) -> Option<Offset> {
    // The series of one box converge as the distance of the other from its centre.
    let reach = |steps: Position| {
        let [x, y, z] = steps.map(|step| (step.abs() - 0.5).max(0.0));
        x * x + y * y + z * z
    };
    let own = reach(steps) * (1.0 + 2.0 * SLACK);
    if own < 2.25 {
        return None;
    }
    let whole = |more: f64| steps.map(|step| ((step + more.copysign(step)) as i32).clamp(-3, 3));
    let fits =
        |whole: &[i32; 3]| Offset::new(*whole).is_separated() && reach(whole.map(f64::from)) <= own;
    let raised = || {
        let most =
            (0..3).fold(0, |most, k| if steps[k].abs() > steps[most].abs() { k } else { most });
        let mut whole = whole(SLACK);
        whole[most] = 2 * steps[most].signum() as i32;
        whole
    };
    let rounded = Some(whole(0.5)).filter(fits).or_else(|| Some(whole(SLACK)).filter(fits));
    rounded.or_else(|| Some(raised()).filter(fits)).map(Offset::new)
}

struct Walk<'a, V> {
    tree: &'a Tree,
    visitor: &'a mut V,
    shift: Position,
    clearance: f64,
    has_phase: bool,
}

impl<V: Visitor> Walk<'_, V> {
    /// `is_far` tells whether the pair is part of one that was well separated.
    fn meet(&mut self, pair @ Meeting { target, source, .. }: Meeting, mut is_far: bool) {
        let tree = self.tree;
        let (to, from) = (tree.node(target), tree.node(source));
        if to.targets.is_empty() || from.source_count() == 0 {
            return;
        }
        let sides = [target, source].map(|id| tree.levels[id.0 as usize].side);
        let apart = minus(minus(to.centre, from.centre), self.shift);
        let gaps = apart.map(|r| (r.abs() - (sides[0] + sides[1]) / 2.0).max(0.0));
        if self.clearance == 0.0 || norm(gaps) > self.clearance {
            let is_taken = if target.0 != source.0 {
                let widest = gaps[0].max(gaps[1]).max(gaps[2]) / sides[0].min(sides[1]);
                let gap = (widest + SLACK).min(2.0) as i32;
                gap > 0 && self.visitor.points(pair, gap)
            } else if let Some(offset) = counts_as(apart.map(|r| r / sides[0])) {
                let misses = minus(apart, offset.vector(sides[0]));
                let is_on_grid =
                    !self.has_phase && misses.iter().all(|r| r.abs() <= ON_GRID * sides[0]);
                let own = (!std::mem::replace(&mut is_far, true)).then_some((offset, is_on_grid));
                self.visitor.boxes(pair, own)
            } else {
                false
            };
            if is_taken {
                return;
            }
        }
        let parts = |id: BoxId| tree.children(id).chain(tree.node(id).is_leaf().then_some(id));
        if to.is_leaf() && from.is_leaf() {
            return self.visitor.leaves(pair);
        }
        for target in parts(target) {
            parts(source).for_each(|source| self.meet(Meeting { target, source, ..pair }, is_far));
        }
    }
}

impl Tree {
    /// Shows the visitor every pair of a target and a near image of a source, once. Gives the lattice vectors.
    pub(crate) fn walk_images(&self, visitor: &mut impl Visitor) -> Vec<Position> {
        let Some(top) = &self.top else { return Vec::new() };
        let (mut shifts, mut numbers) = (Vec::new(), HashMap::new());
        let (depth, clearance) = (top.depth(), top.cell.clearance);
        let boxes = || (0..self.levels[depth].nodes.len() as u32).map(|at| BoxId(depth as u32, at));
        for target in boxes().filter(|&id| !self.node(id).targets.is_empty()) {
            for source in boxes() {
                let apart = minus(self.node(target).centre, self.node(source).centre);
                for shift in top.near_images(apart) {
                    let image = *numbers.entry(shift.map(f64::to_bits)).or_insert_with(|| {
                        shifts.push(shift);
                        shifts.len() as u32 - 1
                    });
                    let has_phase = top.cell.lattice.phase(shift) != 1.0.into();
                    let mut walk = Walk { tree: self, visitor, shift, clearance, has_phase };
                    walk.meet(Meeting { target, source, image }, false);
                }
            }
        }
        shifts
    }

    pub(crate) fn separated_images(&self) -> &Separated {
        self.images.get_or_init(|| {
            let boxes =
                if self.top.is_some() { self.by_box(Default::default()) } else { Vec::new() };
            let mut all =
                Separated { boxes, points: Vec::new(), is_shared: self.geometry.is_shared() };
            self.walk_images(&mut all);
            all
        })
    }

    /// What images add to the V list of one box: off the grid, and on it.
    #[inline]
    pub(crate) fn images_beside(&self, depth: usize, index: usize) -> [&[(u32, Offset)]; 2] {
        self.separated_images()
            .boxes
            .get(depth)
            .map_or([&[]; 2], |level| level[index].each_ref().map(Vec::as_slice))
    }
}
