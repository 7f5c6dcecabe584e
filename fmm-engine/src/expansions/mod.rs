//! The seven operators, as the passes see them.
//!
//! Expansions live in flat arrays of rows. A box has one row of [`Outline::len`] numbers for
//! each input (column), and `row` below counts boxes. Every operator adds to its destination.

// The operators are described above, and their fields where they are made.
#![allow(missing_docs)]

pub mod black_box;
pub(crate) mod taylor;
pub(crate) mod upward;
pub(crate) mod waves;

use std::fmt;
use std::sync::Arc;

use crate::emitted::Species;
use crate::points::{Cloud, Position, in_dimensions};
use crate::tree::Pair;

/// Sources to be expanded about a centre.
pub struct Sources<'a> {
    pub row: usize,
    pub centre: Position,
    pub species: Species,
    pub cloud: Cloud<'a>,
}

/// Targets at which an expansion about a centre is evaluated.
pub struct Targets<'a> {
    pub row: usize,
    pub centre: Position,
    pub cloud: Cloud<'a>,
    /// Where the first target's outputs start.
    pub out: usize,
}

/// A box and its parent.
pub struct Edge {
    pub child: usize,
    pub parent: usize,
    pub octant: u8,
}

/// Adds what some pairs of boxes carry to their targets' local expansions.
pub type ApplyM2l<'a> = Box<dyn Fn(&[Pair], &mut [f64]) + Sync + 'a>;

/// Multiply-adds that one call of an operator takes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Work {
    pub a_box: u64,
    pub a_point: u64,
}

/// One of the seven operators of an FMM, or the direct sums beside them. P stands for points, M for
/// a multipole expansion and L for a local one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Pass {
    /// A leaf's sources to its multipole expansion.
    P2M,
    /// A box's multipole expansion to its parent's.
    M2M,
    /// A multipole expansion to the local one of a well-separated box.
    M2L,
    /// A box's local expansion to its child's.
    L2L,
    /// A leaf's local expansion to its targets.
    L2P,
    /// A multipole expansion to the targets of a larger leaf.
    M2P,
    /// A leaf's sources to the local expansion of a smaller box.
    P2L,
    /// Direct sums.
    P2P,
}

impl Pass {
    pub(crate) const ALL: [Pass; 8] =
        [Pass::P2M, Pass::M2M, Pass::M2L, Pass::L2L, Pass::L2P, Pass::M2P, Pass::P2L, Pass::P2P];

    /// Every pass, in the order of this type.
    pub fn all() -> impl Iterator<Item = Pass> {
        Pass::ALL.into_iter()
    }
}

impl fmt::Display for Pass {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}"))
    }
}

/// What the operators of one level are, for the passes and the report.
#[derive(Clone, Copy, Default)]
pub struct Outline {
    /// The length of a row.
    pub len: usize,
    /// The coefficients in one scalar expansion.
    pub coefficients: usize,
    /// The degree of its polynomials, if it has any.
    pub order: Option<usize>,
    /// The name of its M2L.
    pub m2l: &'static str,
    /// The memory held in tables.
    pub bytes: usize,
}

/// The operators of one level of a tree. M2M and L2L lead to and from the level above, and are called
/// only if that has expansions. The edges of one parent come in a row.
pub trait Translations: Send + Sync {
    fn outline(&self) -> Outline;

    fn p2m(&self, boxes: &[Sources<'_>], columns: usize, multipoles: &mut [f64]);
    fn m2m(&self, edges: &[Edge], columns: usize, children: &[f64], parents: &mut [f64]);
    /// M2L from the multipoles of a whole level. It is prepared once, and applied by many tasks.
    fn m2l<'a>(&'a self, columns: usize, multipoles: &'a [f64]) -> ApplyM2l<'a>;
    /// M2L to one box from any others, each given by its row and the target's centre minus its own.
    fn m2l_between(&self, sources: &[(usize, Position)], multipoles: &[f64], local: &mut [f64]);
    /// It comes first, so the children are zero.
    fn l2l(&self, edges: &[Edge], columns: usize, parents: &[f64], children: &mut [f64]);
    fn l2p(&self, boxes: &[Targets<'_>], columns: usize, locals: &[f64], out: &mut [f64]);
    fn m2p(&self, boxes: &[Targets<'_>], columns: usize, multipoles: &[f64], out: &mut [f64]);
    fn p2l(&self, boxes: &[Sources<'_>], columns: usize, locals: &mut [f64]);

    /// The work of a pass for one column; for M2L, that of one source in
    /// [`Translations::m2l_between`]. Expansions whose M2P takes no work have neither it nor P2L.
    fn work(&self, pass: Pass) -> Work;
    /// The multiply-adds that [`Translations::m2l`] takes for one column.
    fn m2l_work(&self, pairs: &[Pair]) -> u64;
}

/// The operators of each level that has expansions, from the root down.
pub type Levels = Vec<Option<Box<dyn Translations>>>;

/// One set of expansions, for trees with one root side.
#[derive(Clone)]
pub(crate) struct Operators {
    /// The sources that they carry.
    pub species: &'static [Species],
    pub levels: Arc<Levels>,
}

impl Operators {
    /// Those that a pass runs on a level, unless it has nothing to do there.
    pub(crate) fn of(&self, depth: usize, pass: Pass) -> Option<&dyn Translations> {
        if matches!(pass, Pass::M2M | Pass::L2L) {
            self.levels[depth.checked_sub(1)?].as_ref()?;
        }
        self.levels[depth].as_deref()
    }

    /// Its lengths are 0 on a level without expansions.
    pub(crate) fn outline(&self, depth: usize) -> Outline {
        let none = Outline { m2l: "none", ..Outline::default() };
        self.levels[depth].as_ref().map_or(none, |level| level.outline())
    }
}

/// A child's centre minus its parent's.
pub fn step(octant: u8, dim: usize, child_side: f64) -> Position {
    in_dimensions(dim, |axis| (f64::from(octant >> axis & 1) - 0.5) * child_side)
}
