//! Methods whose multipoles are weights of point sources, and whose local expansions are values at
//! points. M2L, M2P and P2L are then the kernel itself, and a [`Basis`] supplies the rest.

mod chebyshev;
mod cross;
mod eim;
mod nodes;
mod transfer;

use fmm_engine::expansions::black_box::{Task, Values};
use fmm_engine::expansions::{ApplyM2l, Edge, Sources, Targets, Translations, Work};
use fmm_engine::points::{Cloud, Position, minus};
use fmm_engine::tree::Pair;
use fmm_runtime::Pass;
use nodes::{Nodes, Sums};
use transfer::Transfer;

use crate::{MOST_BYTES, padded};

/// The nodes of one level, and how anything in a box is interpolated from them.
///
/// A box has a row of `len` numbers for each column, and every operator adds to its destination.
trait Basis: Send + Sync + Sized + 'static {
    /// Where a multipole has its weights.
    fn sources(&self) -> &Nodes;
    /// Where a local expansion has its values.
    fn targets(&self) -> &Nodes;
    fn len(&self) -> usize {
        padded(self.sources().len().max(self.targets().len()))
    }

    fn p2m(&self, kernel: &Values, boxes: &[Sources<'_>], columns: usize, multipoles: &mut [f64]);
    fn l2p(
        &self,
        kernel: &Values,
        boxes: &[Targets<'_>],
        columns: usize,
        locals: &[f64],
        out: &mut [f64],
    );
    /// From this level to the one above.
    fn m2m(
        &self,
        above: &Self,
        kernel: &Values,
        edges: &[Edge],
        columns: usize,
        children: &[f64],
        parents: &mut [f64],
    );
    /// From the level above to this one.
    fn l2l(
        &self,
        above: &Self,
        kernel: &Values,
        edges: &[Edge],
        columns: usize,
        parents: &[f64],
        children: &mut [f64],
    );

    /// The work of those four.
    fn work(&self, kernel: &Values, pass: Pass) -> Work;
    fn order(&self) -> Option<usize>;
    fn bytes(&self) -> usize;
}

struct Level<B> {
    basis: B,
    transfer: Transfer,
}

struct Nodal<B> {
    kernel: Values,
    levels: Vec<Option<Level<B>>>,
}

/// The operators for these bases, one for each level that has expansions.
fn operators<B: Basis>(
    kernel: &Values,
    task: &Task,
    bases: Vec<Option<B>>,
) -> Result<Box<dyn Translations>, String> {
    let mut nodal = Nodal { kernel: kernel.clone(), levels: Vec::new() };
    let mut expansions = 0;
    for (need, basis) in task.levels.iter().zip(bases) {
        let level = |basis: B| {
            expansions += need.boxes * basis.len() * size_of::<f64>();
            let transfer = Transfer::new(kernel, need, basis.targets(), basis.sources())?;
            Ok::<_, String>(Level { basis, transfer })
        };
        nodal.levels.push(basis.filter(|basis| basis.len() > 0).map(level).transpose()?);
        if nodal.bytes().max(expansions) > MOST_BYTES {
            return Err(format!(
                "its operators would pass the limit of {} GB",
                MOST_BYTES / 1_000_000_000
            ));
        }
    }
    Ok(Box::new(nodal))
}

/// The rows of one box.
fn rows(row: usize, columns: usize, len: usize) -> std::ops::Range<usize> {
    row * columns * len..(row + 1) * columns * len
}

impl<B: Basis> Nodal<B> {
    fn basis(&self, level: usize) -> Option<&B> {
        self.levels[level].as_ref().map(|level| &level.basis)
    }

    /// The bases of a level and of the one above.
    fn operators(&self, level: usize) -> Option<(&B, &B)> {
        self.basis(level).zip(self.basis(level.checked_sub(1)?))
    }
}

impl<B: Basis> Translations for Nodal<B> {
    fn len(&self, level: usize) -> usize {
        self.basis(level).map_or(0, B::len)
    }

    fn p2m(&self, level: usize, boxes: &[Sources<'_>], columns: usize, multipoles: &mut [f64]) {
        if let Some(basis) = self.basis(level) {
            basis.p2m(&self.kernel, boxes, columns, multipoles);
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
        if let Some((basis, above)) = self.operators(level) {
            basis.m2m(above, &self.kernel, edges, columns, children, parents);
        }
    }

    fn m2l<'a>(&'a self, level: usize, columns: usize, multipoles: &'a [f64]) -> ApplyM2l<'a> {
        Box::new(move |pairs, locals| {
            if let Some(Level { basis, transfer }) = &self.levels[level] {
                transfer.apply(&self.kernel, pairs, columns, basis.len(), multipoles, locals);
            }
        })
    }

    fn l2l(
        &self,
        level: usize,
        edges: &[Edge],
        columns: usize,
        parents: &[f64],
        children: &mut [f64],
    ) {
        if let Some((basis, above)) = self.operators(level) {
            basis.l2l(above, &self.kernel, edges, columns, parents, children);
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
        if let Some(basis) = self.basis(level) {
            basis.l2p(&self.kernel, boxes, columns, locals, out);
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
        let (Some(basis), mut sums) = (self.basis(level), Sums::new(&self.kernel)) else { return };
        for targets in boxes {
            let weights = &multipoles[rows(targets.row, columns, basis.len())];
            basis.sources().radiate(
                &mut sums,
                weights,
                basis.len(),
                targets.centre,
                targets.cloud.positions,
                &mut out[targets.out..],
            );
        }
    }

    fn p2l(&self, level: usize, boxes: &[Sources<'_>], columns: usize, locals: &mut [f64]) {
        let (Some(basis), mut sums) = (self.basis(level), Sums::new(&self.kernel)) else { return };
        for sources in boxes {
            let values = &mut locals[rows(sources.row, columns, basis.len())];
            basis.targets().receive(&mut sums, sources.cloud, sources.centre, basis.len(), values);
        }
    }

    fn m2l_between(
        &self,
        level: usize,
        centre: Position,
        sources: &[(usize, Position)],
        columns: usize,
        multipoles: &[f64],
        local: &mut [f64],
    ) {
        let (Some(basis), mut sums) = (self.basis(level), Sums::new(&self.kernel)) else { return };
        let (nodes, mut positions, mut data) = (basis.sources(), Vec::new(), Vec::new());
        for &(row, from) in sources {
            positions.extend(nodes.positions.iter().map(|&y| minus(y, minus(centre, from))));
            nodes.spread(&multipoles[rows(row, columns, basis.len())], basis.len(), &mut data);
        }
        let cloud = Cloud { positions: &positions, data: &data, stride: columns * nodes.width };
        basis.targets().receive(&mut sums, cloud, [0.0; 3], basis.len(), local);
    }

    fn work(&self, level: usize, pass: Pass) -> Work {
        let direct = |nodes: &Nodes| Work {
            a_box: 0,
            a_point: nodes.positions.len() as u64 * self.kernel.cost(),
        };
        match (pass, self.basis(level)) {
            (Pass::M2P, Some(basis)) => direct(basis.sources()),
            (Pass::P2L, Some(basis)) => direct(basis.targets()),
            (Pass::P2M | Pass::L2P, Some(basis)) => basis.work(&self.kernel, pass),
            (Pass::M2M | Pass::L2L, Some(basis)) if self.operators(level).is_some() => {
                basis.work(&self.kernel, pass)
            }
            _ => Work::default(),
        }
    }

    fn m2l_work(&self, level: usize, pairs: &[Pair]) -> u64 {
        self.levels[level].as_ref().map_or(0, |level| level.transfer.work(pairs))
    }

    fn between_work(&self, level: usize) -> u64 {
        self.basis(level).map_or(0, |basis| basis.targets().positions.len() as u64)
            * self.work(level, Pass::M2P).a_point
    }

    fn order(&self, level: usize) -> Option<usize> {
        self.basis(level)?.order()
    }

    fn describe(&self, level: usize) -> (usize, &'static str) {
        self.basis(level).map_or((0, "none"), |basis| {
            (basis.sources().len().max(basis.targets().len()), "low rank")
        })
    }

    fn bytes(&self) -> usize {
        self.levels.iter().flatten().map(|level| level.basis.bytes() + level.transfer.bytes()).sum()
    }
}
