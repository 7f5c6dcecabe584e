//! The walk of a periodic tree against its own images, below the [`Top`].
//!
//! An image's boxes need not lie on the tree's grid. So a pair of boxes is well separated if it is as far apart
//! as some pair in a V list, and then counts as one of that kind.

use std::collections::HashMap;

use super::{BoxId, ByBox, Cousins, Offset, Top, Tree};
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
    /// Among the lattice vectors of [`Separated`].
    pub image: u32,
}

/// An entry that an image adds to a V list.
#[derive(Clone, Copy)]
pub(crate) struct Beside {
    pub source: u32,
    pub image: u32,
    /// What it counts as.
    pub offset: Offset,
    /// Whether it is at that offset, with no phase.
    pub is_on_grid: bool,
}

/// What is done with the pairs that a walk finds. A pair that it does not take is taken apart.
pub(crate) trait Visitor {
    /// Two well-separated boxes of one level. They have no entry if their parents were well separated.
    fn boxes(&mut self, pair: Meeting, entry: Option<Beside>) -> bool;

    /// A leaf and a smaller box, with this many of the smaller one's sides between them.
    fn points(&mut self, pair: Meeting, gap: i32) -> bool;

    fn leaves(&mut self, _: Meeting) {}

    /// It is shown a leaf and another box of its level that are near, before they are taken apart.
    fn near(&mut self, _: Meeting) {}
}

/// The lists that images add, as the geometry alone gives them.
#[derive(Clone, Default)]
pub(crate) struct Separated {
    /// The lattice vectors.
    pub shifts: Vec<Position>,
    /// V, for each box.
    boxes: ByBox<Vec<Beside>>,
    /// W and X, as in [`Tree::across_levels`].
    pub points: Vec<(BoxId, BoxId, i32)>,
    /// All that V leaves out.
    near: Vec<Meeting>,
    is_shared: bool,
}

impl Visitor for Separated {
    fn boxes(&mut self, pair: Meeting, entry: Option<Beside>) -> bool {
        pair.target.of_mut(&mut self.boxes).extend(entry);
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

    fn near(&mut self, pair: Meeting) {
        self.near.push(pair);
    }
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

/// The offset that two boxes this many sides apart count as, and whether they are at it.
#[inline]
fn placed(steps: Position) -> Option<(Offset, bool)> {
    let whole = steps.map(|step| (step + 0.5_f64.copysign(step)) as i32);
    if (0..3).all(|k| whole[k].abs() <= 3 && (steps[k] - f64::from(whole[k])).abs() <= ON_GRID) {
        return Some((Offset::new(whole), true)).filter(|own| own.0.is_separated());
    }
    counts_as(steps).map(|offset| (offset, false))
}

/// A walk against one image.
struct Walk<'a, V> {
    tree: &'a Tree,
    visitor: &'a mut V,
    shift: Position,
    clearance: f64,
    has_phase: bool,
}

impl<V: Visitor> Walk<'_, V> {
    /// `is_far` tells whether the pair is part of one that was well separated.
    #[inline]
    fn meet(&mut self, pair @ Meeting { target, source, image }: Meeting, is_far: bool) {
        let tree = self.tree;
        let (to, from) = (tree.node(target), tree.node(source));
        if to.targets.is_empty() || from.source_count() == 0 {
            return;
        }
        let sides = [target, source].map(|id| tree.levels[id.0 as usize].side);
        let apart = minus(minus(to.centre, from.centre), self.shift);
        let gaps = || apart.map(|r| (r.abs() - (sides[0] + sides[1]) / 2.0).max(0.0));
        let is_clear = self.clearance == 0.0 || norm(gaps()) > self.clearance;
        if target.0 != source.0 {
            let widest = gaps().into_iter().fold(0.0, f64::max) / sides[0].min(sides[1]);
            let gap = (widest + SLACK).min(2.0) as i32;
            if is_clear && gap > 0 && self.visitor.points(pair, gap) {
                return;
            }
        } else if is_clear && let Some((offset, is_there)) = placed(apart.map(|r| r / sides[0])) {
            let entry =
                Beside { source: source.1, image, offset, is_on_grid: is_there && !self.has_phase };
            if !self.visitor.boxes(pair, (!is_far).then_some(entry)) {
                self.take_apart(pair, true);
            }
            return;
        } else if to.is_leaf() || from.is_leaf() {
            self.visitor.near(pair);
        }
        self.take_apart(pair, is_far);
    }

    fn take_apart(&mut self, pair @ Meeting { target, source, .. }: Meeting, is_far: bool) {
        let parts = |id: BoxId| match self.tree.node(id).children.clone() {
            children if children.is_empty() => (id.0, id.1..id.1 + 1),
            children => (id.0 + 1, children),
        };
        let (targets, sources) = (parts(target), parts(source));
        if (targets.0, sources.0) == (target.0, source.0) {
            return self.visitor.leaves(pair);
        }
        for target in targets.1.map(|index| BoxId(targets.0, index)) {
            for source in sources.1.clone().map(|index| BoxId(sources.0, index)) {
                self.meet(Meeting { target, source, ..pair }, is_far);
            }
        }
    }
}

impl Tree {
    fn walk<'a, V>(&'a self, visitor: &'a mut V, top: &Top, shift: Position) -> Walk<'a, V> {
        let has_phase = top.cell.lattice.phase(shift) != 1.0.into();
        Walk { tree: self, visitor, shift, clearance: top.cell.clearance, has_phase }
    }

    pub(crate) fn separated_images(&self) -> &Separated {
        self.images.get_or_init(|| {
            self.top.as_ref().map_or_else(Separated::default, |top| self.separate(top))
        })
    }

    fn separate(&self, top: &Top) -> Separated {
        let (boxes, is_shared) = (self.by_box(Vec::new()), self.geometry.is_shared());
        let (mut all, mut numbers) =
            (Separated { boxes, is_shared, ..Default::default() }, HashMap::new());
        let depth = top.depth();
        let boxes = || (0..self.levels[depth].nodes.len() as u32).map(|at| BoxId(depth as u32, at));
        for target in boxes().filter(|&id| !self.node(id).targets.is_empty()) {
            for source in boxes() {
                for shift in
                    top.near_images(minus(self.node(target).centre, self.node(source).centre))
                {
                    let image = *numbers.entry(shift.map(f64::to_bits)).or_insert_with(|| {
                        all.shifts.push(shift);
                        all.shifts.len() as u32 - 1
                    });
                    self.walk(&mut all, top, shift).meet(Meeting { target, source, image }, false);
                }
            }
        }
        all
    }

    /// Shows the visitor every pair of a target and a near image of a source, once.
    pub(crate) fn walk_images(&self, visitor: &mut impl Visitor) {
        let (Some(top), all) = (&self.top, self.separated_images()) else { return };
        for (depth, level) in (0..).zip(&all.boxes) {
            for (index, entry) in (0..)
                .zip(level)
                .flat_map(|(index, own)| own.iter().map(move |entry| (index, entry)))
            {
                let pair = Meeting {
                    target: BoxId(depth, index),
                    source: BoxId(depth, entry.source),
                    image: entry.image,
                };
                if !visitor.boxes(pair, Some(*entry)) {
                    self.walk(visitor, top, all.shifts[pair.image as usize]).take_apart(pair, true);
                }
            }
        }
        for &pair in &all.near {
            self.walk(visitor, top, all.shifts[pair.image as usize]).take_apart(pair, false);
        }
    }

    /// What images add to the V list of one box.
    #[inline]
    pub(crate) fn images_beside(&self, depth: usize, index: usize) -> &[Beside] {
        self.separated_images().boxes.get(depth).map_or(&[], |level| &level[index])
    }

    /// The whole V list of a box, with the offset that each entry counts as.
    #[inline]
    pub(crate) fn v_list<'a>(
        &'a self,
        cousins: &'a mut Cousins<'_>,
        depth: usize,
        index: usize,
    ) -> impl Iterator<Item = (u32, Offset)> + Clone {
        let images = self.images_beside(depth, index).iter().map(|own| (own.source, own.offset));
        cousins.separated(index).iter().copied().chain(images)
    }
}
