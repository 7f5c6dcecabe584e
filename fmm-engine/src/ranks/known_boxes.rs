//! The boxes of the global tree that one rank knows: the top of the tree, where it is cut among the
//! ranks, the rank's own boxes, and those that it has asked their owners about.

use std::array;
use std::ops::Range;

use super::comm::Comm;
use crate::lattice::Cell as Periodic;
use crate::points::{Geometry, Position, minus};
use crate::tree::{BoxId, Level, NONE, Node, Tree, octant_of};

/// One value for the targets, the real sources and the mirrored ones.
pub(crate) type ByRole<T> = [T; 3];

/// The words that name a box to another rank: its depth and its centre.
pub(super) const NAME: usize = 4;

/// A box of the global tree.
#[derive(Clone)]
pub(super) struct Cell {
    pub centre: Position,
    pub side: f64,
    pub depth: usize,
    pub octant: u8,
    /// Its points on all ranks.
    pub counts: ByRole<usize>,
    /// The ranks that hold them. Each holds some.
    pub owners: Range<usize>,
    /// Its children, as far as they are known.
    pub children: Range<usize>,
    /// Whether the rank's tree has all its children. Otherwise it stands there as a leaf.
    pub is_open: bool,
    /// This rank's points in it.
    own: ByRole<Range<u32>>,
}

impl Cell {
    /// The count that is held against the leaf size.
    pub(super) fn load(&self) -> usize {
        self.counts[0].max(self.counts[1] + self.counts[2])
    }

    pub(super) fn name(&self) -> [f64; NAME] {
        [self.depth as f64, self.centre[0], self.centre[1], self.centre[2]]
    }

    /// Whether the other touches it, or has an image that may be too near for M2L. Rounding can only make this
    /// true, never false.
    fn touches(&self, other: &Cell, periodic: Option<&Periodic>) -> bool {
        let (reach, apart) = ((self.side + other.side) / 2.0, minus(self.centre, other.centre));
        let is_within = |apart: Position, reach: f64| apart.iter().all(|r| r.abs() <= reach);
        is_within(apart, reach)
            || periodic.is_some_and(|cell| {
                let reach = 1.01 * (reach + other.side.max(cell.clearance));
                let is_near =
                    |&shift: &Position| shift != [0.0; 3] && is_within(minus(apart, shift), reach);
                reach > 4.0 * cell.lattice.shortest()
                    || cell.lattice.within(apart, 2.0 * reach).iter().any(is_near)
            })
    }

    fn node(&self, parent: u32) -> Node {
        let [targets, real, mirrored] = self.own.clone();
        let remote = [1, 2].map(|role| {
            u32::try_from(self.counts[role] - self.own[role].len()).unwrap_or(u32::MAX)
        });
        let (centre, octant) = (self.centre, self.octant);
        Node { centre, parent, children: 0..0, octant, targets, sources: [real, mirrored], remote }
    }
}

/// The depth and the centre in a box's name.
pub(super) fn named(name: &[f64]) -> (usize, Position) {
    (name[0] as usize, [name[1], name[2], name[3]])
}

#[derive(Clone)]
pub(super) struct KnownBoxes {
    /// The root comes first, and every box before its children.
    pub cells: Vec<Cell>,
    pub dim: usize,
    /// A box with no more points than this is known to be a leaf, from the depth after it on.
    never_split: (usize, usize),
}

impl KnownBoxes {
    pub(super) fn new(
        dim: usize,
        (centre, side): (Position, f64),
        never_split: (usize, usize),
        counts: ByRole<usize>,
    ) -> KnownBoxes {
        let root = Cell {
            centre,
            side,
            depth: 0,
            octant: 0,
            counts,
            owners: 0..0,
            children: 0..0,
            is_open: false,
            own: Default::default(),
        };
        KnownBoxes { cells: vec![root], dim, never_split }
    }

    /// Gives a box a child in each octant that has points.
    pub(super) fn divide(&mut self, index: usize, counts: [ByRole<usize>; 8]) {
        let first = self.cells.len();
        for (octant, counts) in (0..).zip(counts).filter(|(_, counts)| *counts != [0; 3]) {
            let parent = &self.cells[index];
            let (mut centre, step) = (parent.centre, parent.side / 4.0);
            for axis in 0..self.dim {
                centre[axis] += if octant >> axis & 1 == 1 { step } else { -step };
            }
            self.cells.push(Cell {
                centre,
                side: parent.side / 2.0,
                depth: parent.depth + 1,
                octant,
                counts,
                owners: parent.owners.clone(),
                children: 0..0,
                is_open: counts[0].max(counts[1] + counts[2]) <= self.never_split.0
                    && parent.depth + 1 >= self.never_split.1,
                own: Default::default(),
            });
        }
        self.cells[index].children = first..self.cells.len();
    }

    fn child(&self, index: usize, octant: u8) -> Option<usize> {
        self.cells[index].children.clone().find(|&child| self.cells[child].octant == octant)
    }

    pub(super) fn find(&self, (depth, centre): (usize, Position)) -> Option<&Cell> {
        let step = |index: usize, _| self.child(index, octant_of(centre, self.cells[index].centre));
        (0..depth).try_fold(0, step).map(|index| &self.cells[index])
    }

    /// The ranks that may hold points of the box with this depth and centre.
    pub(super) fn owners(&self, (depth, centre): (usize, Position)) -> Range<usize> {
        let mut index = 0;
        while self.cells[index].depth < depth && !self.cells[index].children.is_empty() {
            match self.child(index, octant_of(centre, self.cells[index].centre)) {
                Some(child) => index = child,
                None => return 0..0,
            }
        }
        self.cells[index].owners.clone()
    }

    /// Enters the boxes of the tree on the rank's own points.
    pub(super) fn graft(&mut self, tree: &Tree) {
        let runs =
            |node: &Node| [node.targets.clone(), node.sources[0].clone(), node.sources[1].clone()];
        let mut stack = vec![(0, BoxId(0, 0))];
        while let Some((index, id)) = stack.pop() {
            let node = tree.node(id);
            let children = || node.children.clone().map(|child| BoxId(id.0 + 1, child));
            (self.cells[index].own, self.cells[index].is_open) = (runs(node), node.load() > 0);
            if self.cells[index].children.is_empty() {
                let mut counts = [[0; 3]; 8];
                for child in children().map(|child| tree.node(child)) {
                    counts[usize::from(child.octant)] = runs(child).map(|run| run.len());
                }
                self.divide(index, counts);
            }
            let paired = |child: BoxId| Some((self.child(index, tree.node(child).octant)?, child));
            stack.extend(children().filter_map(paired));
        }
    }

    /// Opens some boxes, asking their owners for the children that are not known. Gives whether any
    /// rank opened one.
    pub(super) fn open(&mut self, comm: &Comm, closed: &[usize]) -> bool {
        if comm.first(!closed.is_empty()).is_none() {
            return false;
        }
        let mut asked = vec![Vec::new(); comm.size];
        for &index in closed {
            let cell = &mut self.cells[index];
            if !std::mem::replace(&mut cell.is_open, true) && cell.children.is_empty() {
                asked[cell.owners.start].push(index);
            }
        }
        let names =
            |asked: &Vec<usize>| asked.iter().flat_map(|&at| self.cells[at].name()).collect();
        let questions = comm.post(&Vec::from_iter(asked.iter().map(names)));
        let answer = |name: &[f64]| {
            let mut counts = [[0.0; 3]; 8];
            let cell = self.find(named(name)).expect("an owner knows its boxes");
            for child in &self.cells[cell.children.clone()] {
                counts[usize::from(child.octant)] = child.counts.map(|count| count as f64);
            }
            counts
        };
        let answers = |names: &Vec<f64>| names.chunks(NAME).flat_map(answer).flatten().collect();
        let answers = comm.post(&Vec::from_iter(questions.iter().map(answers)));
        for (&index, counts) in asked.iter().flatten().zip(answers.concat().chunks(24)) {
            let of_child = |k: usize| array::from_fn(|role| counts[3 * k + role] as usize);
            self.divide(index, array::from_fn(of_child));
        }
        true
    }

    /// Opens every box that touches a box with this rank's targets on its own level, or such a leaf
    /// above it. The tree then has all of the V, W and X lists.
    pub(super) fn open_neighbours(&mut self, comm: &Comm, periodic: Option<&Periodic>) {
        let mut frontier = vec![0];
        loop {
            let mut closed = Vec::new();
            while let Some(index) = frontier.pop() {
                let cell = &self.cells[index];
                if cell.is_open {
                    frontier.extend(cell.children.clone());
                } else if cell.depth < self.never_split.1
                    || self.borders(cell, &self.cells[0], periodic)
                {
                    closed.push(index);
                }
            }
            if !self.open(comm, &closed) {
                return;
            }
            frontier = closed;
        }
    }

    fn borders(&self, cell: &Cell, own: &Cell, periodic: Option<&Periodic>) -> bool {
        let mut children = self.cells[own.children.clone()].iter();
        let is_whole = own.depth == cell.depth || own.children.is_empty();
        let touches = !own.own[0].is_empty() && own.touches(cell, periodic);
        touches && (is_whole || children.any(|child| self.borders(cell, child, periodic)))
    }

    /// The tree of the open boxes and their children, with this many levels, and the cell of each
    /// of its boxes.
    pub(super) fn tree(&self, geometry: Geometry, levels: usize) -> (Tree, Vec<Vec<usize>>) {
        let root = &self.cells[0];
        let top = Level::root(root.side, root.node(NONE));
        let mut tree = Tree::new(self.dim, vec![top], geometry);
        let mut cells = vec![vec![0]];
        for depth in 0..levels - 1 {
            let (mut nodes, mut below) = (Vec::new(), Vec::new());
            let level = &mut tree.levels[depth];
            for (parent, (node, &index)) in (0..).zip(level.nodes.iter_mut().zip(&cells[depth])) {
                let (cell, first) = (&self.cells[index], nodes.len() as u32);
                for child in cell.children.clone().filter(|_| cell.is_open) {
                    nodes.push(self.cells[child].node(parent));
                    below.push(child);
                }
                node.children = first..nodes.len() as u32;
            }
            let next = level.below(nodes);
            tree.levels.push(next);
            cells.push(below);
        }
        (tree, cells)
    }
}
