//! The Taylor operators of one base kernel on one tree.

use std::sync::{Arc, OnceLock};

use fmm_ir::Operator;
use rayon::prelude::*;

use super::leaves;
use super::m2l::{Distant, M2l};
use super::ring::Ring;
use super::shift::Shift;
use crate::emitted::Species;
use crate::expansions::{ApplyM2l, Edge, Pass, Sources, Targets, Translations, Work};
use crate::plan::{LevelPlan, M2lChoice};
use crate::points::Position;
use crate::tree::census::{Census, LevelCensus};
use crate::tree::{Offset, Pair};

struct Level {
    side: f64,
    order: usize,
    m2l: M2l,
    distant: OnceLock<Distant>,
}

pub(super) struct TaylorOperators {
    ring: Arc<Ring>,
    levels: Vec<Option<Level>>,
}

impl TaylorOperators {
    pub(super) fn new(
        ring: Arc<Ring>,
        level_plans: &[LevelPlan],
        census: &Census,
        choice: M2lChoice,
    ) -> TaylorOperators {
        let level = |(level_plan, census): (&LevelPlan, &LevelCensus)| {
            let count = |offset: usize| {
                ring.base
                    .species
                    .iter()
                    .map(|&species| census.offsets[species as usize][offset].boxes)
                    .sum()
            };
            let counts: Vec<u64> = (0..Offset::COUNT).map(count).collect();
            let order = level_plan.order?;
            Some(Level {
                side: level_plan.side,
                order,
                m2l: M2l::new(&ring, level_plan, order, &counts, choice),
                distant: OnceLock::new(),
            })
        };
        let levels = level_plans.par_iter().zip(&census.levels).map(level).collect();
        TaylorOperators { ring, levels }
    }

    /// A level, if it has expansions and the boxes are not none.
    fn serving<T>(&self, level: usize, boxes: &[T]) -> Option<leaves::Level<'_>> {
        let Level { side, order, .. } =
            *self.levels[level].as_ref().filter(|_| !boxes.is_empty())?;
        Some(leaves::Level { ring: &self.ring, side, order })
    }

    fn distant(&self, level: usize) -> Option<&Distant> {
        let level = self.levels[level].as_ref()?;
        Some(level.distant.get_or_init(|| Distant::new(&self.ring, level.side, level.order)))
    }

    fn shift(&self, level: usize) -> Option<Shift<'_>> {
        let (parent, child) =
            (self.levels[level.checked_sub(1)?].as_ref()?, self.levels[level].as_ref()?);
        Some(Shift {
            ring: &self.ring,
            child_side: child.side,
            child_order: child.order,
            parent_order: parent.order,
        })
    }
}

impl Translations for TaylorOperators {
    fn species(&self) -> &[Species] {
        self.ring.base.species
    }

    fn len(&self, level: usize) -> usize {
        self.levels[level].as_ref().map_or(0, |level| self.ring.row_len(level.order))
    }

    fn p2m(&self, level: usize, boxes: &[Sources<'_>], columns: usize, multipoles: &mut [f64]) {
        if let Some(level) = self.serving(level, boxes) {
            level.p2m(boxes, columns, multipoles);
        }
    }

    fn m2m(
        &self,
        level: usize,
        edges: &[Edge],
        columns: usize,
        children: &[f64],
        parents: &mut [f64],
    ) {
        if let Some(shift) = self.shift(level) {
            shift.apply(Operator::M2M, edges, columns, children, parents);
        }
    }

    fn m2l<'a>(&'a self, level: usize, columns: usize, multipoles: &'a [f64]) -> ApplyM2l<'a> {
        match &self.levels[level] {
            Some(level) => level.m2l.prepare(&self.ring, columns, multipoles),
            None => Box::new(|_, _| {}),
        }
    }

    fn l2l(
        &self,
        level: usize,
        edges: &[Edge],
        columns: usize,
        parents: &[f64],
        children: &mut [f64],
    ) {
        if let Some(shift) = self.shift(level) {
            shift.apply(Operator::L2L, edges, columns, parents, children);
        }
    }

    fn l2p(
        &self,
        level: usize,
        boxes: &[Targets<'_>],
        columns: usize,
        locals: &[f64],
        out: &mut [f64],
    ) {
        if let Some(level) = self.serving(level, boxes) {
            level.l2p(boxes, columns, locals, out);
        }
    }

    fn m2p(
        &self,
        level: usize,
        boxes: &[Targets<'_>],
        columns: usize,
        multipoles: &[f64],
        out: &mut [f64],
    ) {
        if let Some(level) = self.serving(level, boxes) {
            level.m2p(boxes, columns, multipoles, out);
        }
    }

    fn p2l(&self, level: usize, boxes: &[Sources<'_>], columns: usize, locals: &mut [f64]) {
        if let Some(level) = self.serving(level, boxes) {
            level.p2l(boxes, columns, locals);
        }
    }

    fn m2l_between(
        &self,
        level: usize,
        centre: Position,
        sources: &[(usize, Position)],
        _: usize,
        multipoles: &[f64],
        local: &mut [f64],
    ) {
        if let Some(distant) = self.distant(level) {
            distant.apply(&self.ring, centre, sources, multipoles, local);
        }
    }

    fn between_work(&self, level: usize) -> u64 {
        self.distant(level).map_or(0, |distant| distant.work(&self.ring))
    }

    fn order(&self, level: usize) -> Option<usize> {
        self.levels[level].as_ref().map(|level| level.order)
    }

    fn work(&self, level: usize, pass: Pass) -> Work {
        let order = match pass {
            Pass::M2M | Pass::L2L => self.shift(level).map(|shift| shift.parent_order),
            _ => self.order(level),
        };
        order.map(|order| self.ring.pass_work(pass, order)).unwrap_or_default()
    }

    fn m2l_work(&self, level: usize, pairs: &[Pair]) -> u64 {
        self.levels[level].as_ref().map_or(0, |level| level.m2l.work(&self.ring, pairs))
    }

    fn describe(&self, level: usize) -> (usize, &'static str) {
        let describe = |level: &Level| {
            (self.ring.len(level.order) / self.ring.shape.parts(), level.m2l.name())
        };
        self.levels[level].as_ref().map_or((0, "none"), describe)
    }

    fn bytes(&self) -> usize {
        self.levels.iter().flatten().map(|level| level.m2l.bytes()).sum::<usize>()
    }
}
