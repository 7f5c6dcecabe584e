//! The Taylor operators of one base kernel on one level.

use std::sync::OnceLock;

use fmm_ir::Operator;
use rayon::prelude::*;

use super::leaves::Level;
use super::m2l::{Demand, Distant, M2l};

use crate::expansions::{
    ApplyM2l, Edge, Levels, Outline, Pass, Sources, Targets, Translations, Work,
};
use crate::plan::Plan;
use crate::points::Position;
use crate::tree::census::Census;
use crate::tree::{Offset, Pair};

struct TaylorOperators {
    level: Level,
    /// The order of the level above.
    parent_order: usize,
    m2l: M2l,
    distant: OnceLock<Distant>,
}

impl Level {
    /// The operators of its base kernel on all levels.
    pub(crate) fn translations(&self, plan: &Plan, census: &Census) -> Levels {
        let of_level = |depth: usize| {
            let (own, offsets) = (&plan.levels[depth], &census.levels[depth].offsets);
            let species = || self.base().species.iter().map(|&species| &offsets[species as usize]);
            let count = |offset: usize| species().map(|traffic| traffic[offset].on_grid()).sum();
            let level = self.resized(own.side, own.order?);
            let pairs = &Vec::from_iter((0..Offset::COUNT).map(count));
            let demand = Demand { pairs, boxes: census.levels[depth].population.boxes };
            let m2l = M2l::new(&level, own, demand, plan.m2l);
            let parent_order = plan.levels[depth.saturating_sub(1)].order.unwrap_or(0);
            Some(Box::new(TaylorOperators { level, parent_order, m2l, distant: OnceLock::new() })
                as _)
        };
        (0..plan.levels.len()).into_par_iter().map(of_level).collect()
    }
}

impl TaylorOperators {
    fn distant(&self) -> &Distant {
        self.distant.get_or_init(|| Distant::new(&self.level))
    }
}

impl Translations for TaylorOperators {
    fn outline(&self) -> Outline {
        let (Level { ring, order, .. }, (m2l, bytes)) = (&self.level, self.m2l.describe());
        let coefficients = ring.len(*order) / ring.shape.parts();
        Outline { len: ring.row_len(*order), coefficients, order: Some(*order), m2l, bytes }
    }

    fn p2m(&self, boxes: &[Sources<'_>], columns: usize, multipoles: &mut [f64]) {
        self.level.p2m(boxes, columns, multipoles);
    }

    fn m2m(&self, edges: &[Edge], columns: usize, children: &[f64], parents: &mut [f64]) {
        self.level.shift(Operator::M2M, self.parent_order, edges, columns).run(children, parents);
    }

    fn m2l<'a>(&'a self, columns: usize, multipoles: &'a [f64]) -> ApplyM2l<'a> {
        self.m2l.prepare(columns, multipoles)
    }

    fn m2l_between(&self, sources: &[(usize, Position)], multipoles: &[f64], local: &mut [f64]) {
        self.distant().apply(sources, multipoles, local);
    }

    fn l2l(&self, edges: &[Edge], columns: usize, parents: &[f64], children: &mut [f64]) {
        self.level.shift(Operator::L2L, self.parent_order, edges, columns).run(parents, children);
    }

    fn l2p(&self, boxes: &[Targets<'_>], columns: usize, locals: &[f64], out: &mut [f64]) {
        self.level.l2p(boxes, columns, locals, out);
    }

    fn m2p(&self, boxes: &[Targets<'_>], columns: usize, multipoles: &[f64], out: &mut [f64]) {
        self.level.m2p(boxes, columns, multipoles, out);
    }

    fn p2l(&self, boxes: &[Sources<'_>], columns: usize, locals: &mut [f64]) {
        self.level.p2l(boxes, columns, locals);
    }

    fn work(&self, pass: Pass) -> Work {
        match pass {
            Pass::M2L => Work { a_box: self.distant().work(), a_point: 0 },
            Pass::M2M | Pass::L2L => self.level.ring.pass_work(pass, self.parent_order),
            _ => self.level.ring.pass_work(pass, self.level.order),
        }
    }

    fn m2l_work(&self, pairs: &[Pair]) -> u64 {
        self.m2l.work(pairs) * self.level.ring.base.channels as u64
    }
}
