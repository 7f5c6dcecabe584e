//! The operators of a level with series, for a base kernel that may have plane waves above.

use super::shift::Shift;
use crate::expansions::{ApplyM2l, Edge, Outline, Pass, Sources, Targets, Translations, Work};
use crate::points::Position;
use crate::tree::Pair;

pub(super) struct SeriesBelow {
    pub series: Box<dyn Translations>,
    /// To the level above, if that has plane waves.
    pub shift: Option<Shift>,
    /// Whether other series do the M2L, M2P and P2L of this base kernel.
    pub only_pass_on: bool,
}

impl SeriesBelow {
    fn interacting(&self) -> Option<&dyn Translations> {
        (!self.only_pass_on).then_some(&*self.series)
    }
}

impl Translations for SeriesBelow {
    fn outline(&self) -> Outline {
        let own = self.series.outline();
        Outline { bytes: own.bytes + self.shift.as_ref().map_or(0, Shift::bytes), ..own }
    }

    fn p2m(&self, boxes: &[Sources<'_>], columns: usize, multipoles: &mut [f64]) {
        self.series.p2m(boxes, columns, multipoles);
    }

    fn m2m(&self, edges: &[Edge], columns: usize, children: &[f64], parents: &mut [f64]) {
        match &self.shift {
            Some(shift) => shift.up(edges, columns, children, parents),
            None => self.series.m2m(edges, columns, children, parents),
        }
    }

    fn m2l<'a>(&'a self, columns: usize, multipoles: &'a [f64]) -> ApplyM2l<'a> {
        self.interacting().map_or(Box::new(|_, _| {}), |own| own.m2l(columns, multipoles))
    }

    fn m2l_between(&self, sources: &[(usize, Position)], multipoles: &[f64], local: &mut [f64]) {
        if let Some(own) = self.interacting() {
            own.m2l_between(sources, multipoles, local);
        }
    }

    fn l2l(&self, edges: &[Edge], columns: usize, parents: &[f64], children: &mut [f64]) {
        match &self.shift {
            Some(shift) => shift.down(edges, columns, parents, children),
            None => self.series.l2l(edges, columns, parents, children),
        }
    }

    fn l2p(&self, boxes: &[Targets<'_>], columns: usize, locals: &[f64], out: &mut [f64]) {
        self.series.l2p(boxes, columns, locals, out);
    }

    fn m2p(&self, boxes: &[Targets<'_>], columns: usize, multipoles: &[f64], out: &mut [f64]) {
        if let Some(own) = self.interacting() {
            own.m2p(boxes, columns, multipoles, out);
        }
    }

    fn p2l(&self, boxes: &[Sources<'_>], columns: usize, locals: &mut [f64]) {
        if let Some(own) = self.interacting() {
            own.p2l(boxes, columns, locals);
        }
    }

    fn work(&self, pass: Pass) -> Work {
        match (pass, &self.shift) {
            (Pass::M2M | Pass::L2L, Some(shift)) => shift.work(),
            (Pass::M2L | Pass::M2P | Pass::P2L, _) if self.only_pass_on => Work::default(),
            _ => self.series.work(pass),
        }
    }

    fn m2l_work(&self, pairs: &[Pair]) -> u64 {
        self.interacting().map_or(0, |own| own.m2l_work(pairs))
    }
}
