//! The lists of a periodic tree: what each box receives from the images of the cell that are near.

use super::Lists;
use crate::plan::{LevelPlan, Reach};

use crate::tree::{Beside, BoxId, Meeting, Offset, Tree, Visitor};

/// A box of sources, and the number of its lattice vector.
pub(crate) type Shifted = (BoxId, u32);

/// An image of a box on the target's own level.
#[derive(Clone, Copy)]
pub(crate) struct Translated {
    pub source: u32,
    pub image: u32,
    pub order: u8,
    /// Unless its parents were well separated, the offset that it counts as, and whether it is at that.
    pub offset: Option<(Offset, bool)>,
}

/// As in [`Lists`].
#[derive(Default)]
pub(crate) struct ImageLists {
    /// Leaves, with those of one image in a row.
    pub direct: Vec<Shifted>,
    pub multipoles: Vec<Shifted>,
    pub expanded: Vec<Shifted>,
    /// V, until the evaluator has sorted it by the way that each entry takes.
    pub boxes: Vec<Translated>,
}

impl ImageLists {
    pub(crate) const NONE: &ImageLists = &ImageLists {
        direct: Vec::new(),
        multipoles: Vec::new(),
        expanded: Vec::new(),
        boxes: Vec::new(),
    };

    pub(super) fn bytes(&self) -> usize {
        (self.direct.len() + self.multipoles.len() + self.expanded.len()) * size_of::<Shifted>()
    }
}

struct Filler<'a> {
    tree: &'a Tree,
    plans: &'a [LevelPlan],
    all: &'a mut [Vec<Lists>],
}

impl Filler<'_> {
    fn lists(&mut self, id: BoxId) -> &mut ImageLists {
        id.of_mut(self.all).images.get_or_insert_default()
    }
}

impl Visitor for Filler<'_> {
    fn boxes(&mut self, Meeting { target, source, image }: Meeting, entry: Option<Beside>) -> bool {
        let level = &self.plans[target.0 as usize];
        // The census has not counted what M2L turned down above. That is planned with the wider gap.
        match entry.map_or(level.points[1], |own| level.offsets[own.offset.index()]) {
            Reach::Skip => true,
            Reach::Order(order) if level.order.is_some() => {
                let offset = entry.map(|own| (own.offset, own.is_on_grid));
                let own = Translated { source: source.1, image, order: order as u8, offset };
                self.lists(target).boxes.push(own);
                true
            }
            _ => false,
        }
    }

    fn points(&mut self, Meeting { target, source, image }: Meeting, gap: i32) -> bool {
        let (tree, is_multipole) = (self.tree, source.0 > target.0);
        let smaller = if is_multipole { source } else { target };
        let (level, node) = (&self.plans[smaller.0 as usize], tree.node(smaller));
        // Where the targets are the sources, both directions of a pair must be treated alike.
        let by_sources = is_multipole || tree.geometry.is_mutual();
        let held = if by_sources { node.source_count() } else { node.targets.len() };
        match level.points[usize::from(gap > 1)] {
            Reach::Skip => true,
            Reach::Order(_) if held > level.break_even => {
                let lists = self.lists(target);
                let list = if is_multipole { &mut lists.multipoles } else { &mut lists.expanded };
                list.push((source, image));
                true
            }
            _ => false,
        }
    }

    fn leaves(&mut self, Meeting { target, source, image }: Meeting) {
        self.lists(target).direct.push((source, image));
    }
}

/// Adds the images to the lists of every box.
pub(crate) fn add(tree: &Tree, plans: &[LevelPlan], all: &mut [Vec<Lists>]) {
    tree.walk_images(&mut Filler { tree, plans, all });
    for images in all.iter_mut().flatten().filter_map(|lists| lists.images.as_mut()) {
        images.direct.sort_by_key(|&(_, image)| image);
    }
}

/// Whether a leaf that sums an image of another directly is summed by that one in turn.
pub(crate) fn are_symmetric(plans: &[LevelPlan]) -> bool {
    let descends = |reach: &Reach| *reach == Reach::Descend;
    // The table of offsets is reversed by negating them.
    let of = |own: &LevelPlan| {
        own.offsets.iter().map(descends).eq(own.offsets.iter().rev().map(descends))
    };
    plans.iter().all(of)
}
