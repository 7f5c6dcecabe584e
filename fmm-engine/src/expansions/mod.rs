//! The seven operators, as the passes see them.
//!
//! Expansions live in flat arrays of rows. A box has one row of [`Translations::len`] numbers for
//! each input (column), and `row` below counts boxes. Every operator adds to its destination.

// The operators are described above, and their fields where they are made.
#![allow(missing_docs)]

pub mod black_box;
pub(crate) mod taylor;

use std::fmt;

use crate::emitted::Species;
use crate::points::{Cloud, Position};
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

/// One set of expansions on one tree. M2M and L2L name the children's level.
pub trait Translations: Send + Sync {
    /// The sources that these expansions carry.
    fn species(&self) -> &[Species] {
        &[Species::Real]
    }
    /// The length of a row; 0 on a level without expansions.
    fn len(&self, level: usize) -> usize;

    fn p2m(&self, level: usize, boxes: &[Sources<'_>], columns: usize, multipoles: &mut [f64]);
    fn m2m(
        &self,
        level: usize,
        edges: &[Edge],
        columns: usize,
        children: &[f64],
        parents: &mut [f64],
    );
    /// M2L from the multipoles of a whole level. It is prepared once, and applied by many tasks.
    fn m2l<'a>(&'a self, level: usize, columns: usize, multipoles: &'a [f64]) -> ApplyM2l<'a>;
    /// It comes first, so the children are zero. The edges of one parent come in a row, here and in M2M.
    fn l2l(
        &self,
        level: usize,
        edges: &[Edge],
        columns: usize,
        parents: &[f64],
        children: &mut [f64],
    );
    fn l2p(
        &self,
        level: usize,
        boxes: &[Targets<'_>],
        columns: usize,
        locals: &[f64],
        out: &mut [f64],
    );
    fn m2p(
        &self,
        level: usize,
        boxes: &[Targets<'_>],
        columns: usize,
        multipoles: &[f64],
        out: &mut [f64],
    );
    fn p2l(&self, level: usize, boxes: &[Sources<'_>], columns: usize, locals: &mut [f64]);

    /// M2L to one box from any others of its level, given by row and centre.
    fn m2l_between(
        &self,
        level: usize,
        centre: Position,
        sources: &[(usize, Position)],
        columns: usize,
        multipoles: &[f64],
        local: &mut [f64],
    );
    /// Whether it has M2P and P2L.
    fn reaches_points(&self) -> bool {
        true
    }

    /// The work of any operator but M2L, for one column, counted from the tables that it runs.
    fn work(&self, level: usize, pass: Pass) -> Work;
    /// The multiply-adds that [`Translations::m2l`] takes for one column.
    fn m2l_work(&self, level: usize, pairs: &[Pair]) -> u64;
    /// The multiply-adds that [`Translations::m2l_between`] takes for one source and column.
    fn between_work(&self, level: usize) -> u64;
    /// The degree of its polynomials, if it has any.
    fn order(&self, level: usize) -> Option<usize>;
    /// Coefficients in one scalar expansion, and the name of the M2L method.
    fn describe(&self, level: usize) -> (usize, &'static str);
    /// The memory held in tables.
    fn bytes(&self) -> usize;
}
