//! Methods whose multipoles are weights of point sources, and whose local expansions are values at
//! points. M2L, M2P and P2L are then the kernel itself, and a [`Basis`] supplies the rest.

mod chebyshev;
mod cross;
mod eim;
mod nodes;
mod transfer;

use std::sync::Arc;

use fmm_engine::expansions::black_box::{Limited, Task, Values};
use fmm_engine::expansions::{
    ApplyM2l, Edge, Levels, Outline, Sources, Targets, Translations, Work,
};
use fmm_engine::points::{Cloud, Position, minus};
use fmm_engine::tree::{Offset, Pair};
use fmm_runtime::Pass;
use fmm_simd::padded;
use nodes::{Nodes, Sums};
use transfer::Transfer;

use crate::MOST_BYTES;
use crate::matrix::starts;

/// The nodes of one level, and how anything in a box is interpolated from them. Its operators are those of
/// [`Translations`].
trait Basis: Send + Sync + Sized + 'static {
    /// Where a multipole has its weights, and where a local expansion has its values.
    fn nodes(&self) -> [&Nodes; 2];
    /// The length of a row.
    fn len(&self) -> usize {
        padded(self.nodes()[0].len().max(self.nodes()[1].len()))
    }

    fn p2m(&self, boxes: &[Sources<'_>], columns: usize, multipoles: &mut [f64]);
    fn l2p(&self, boxes: &[Targets<'_>], columns: usize, locals: &[f64], out: &mut [f64]);
    /// M2M or L2L.
    fn shift(&self, shift: Shift<'_, Self>, from: &[f64], to: &mut [f64]);

    /// The work of those four.
    fn work(&self, pass: Pass) -> Work;
    /// Its order and its memory.
    fn outline(&self) -> Outline;
}

/// The boxes of M2M or L2L.
struct Shift<'a, B> {
    is_up: bool,
    above: &'a B,
    edges: &'a [Edge],
    columns: usize,
}

struct Nodal<B> {
    kernel: Values,
    basis: Arc<B>,
    /// That of the level above, if it has one.
    above: Arc<B>,
    transfer: Transfer,
}

/// The operators for these bases, one for each level that has expansions.
fn operators<B: Basis>(kernel: &Values, task: &Task, bases: Vec<Option<B>>) -> Limited<Levels> {
    let (mut levels, mut last, mut tables, mut expansions) = (Levels::new(), None, 0, 0);
    for (need, basis) in task.levels.iter().zip(bases) {
        let Some(basis) = basis.filter(|basis| basis.len() > 0).map(Arc::new) else {
            levels.push(None);
            continue;
        };
        let transfer = Transfer::new(kernel, need, basis.nodes())?;
        let above = last.replace(basis.clone()).unwrap_or(basis.clone());
        let level = Nodal { kernel: kernel.clone(), basis, above, transfer };
        tables += level.outline().bytes;
        expansions += need.boxes * level.basis.len() * size_of::<f64>();
        if tables.max(expansions) > MOST_BYTES {
            let limit = MOST_BYTES / 1_000_000_000;
            return Err(format!("its operators would pass the limit of {limit} GB"));
        }
        levels.push(Some(Box::new(level)));
    }
    Ok(levels)
}

/// The rows of one box.
fn rows(row: usize, columns: usize, len: usize) -> std::ops::Range<usize> {
    row * columns * len..(row + 1) * columns * len
}

impl<B: Basis> Translations for Nodal<B> {
    fn outline(&self) -> Outline {
        let (own, [sources, targets]) = (self.basis.outline(), self.basis.nodes());
        let numbers: u64 = self.transfer.factors.iter().map(|factors| factors.work()).sum();
        let (len, coefficients) = (self.basis.len(), sources.len().max(targets.len()));
        let bytes = own.bytes + numbers as usize * size_of::<f64>();
        Outline { len, coefficients, m2l: "low rank", bytes, ..own }
    }

    fn p2m(&self, boxes: &[Sources<'_>], columns: usize, multipoles: &mut [f64]) {
        self.basis.p2m(boxes, columns, multipoles);
    }

    fn m2m(&self, edges: &[Edge], columns: usize, from: &[f64], to: &mut [f64]) {
        self.basis.shift(Shift { is_up: true, above: &self.above, edges, columns }, from, to);
    }

    fn m2l<'a>(&'a self, columns: usize, multipoles: &'a [f64]) -> ApplyM2l<'a> {
        Box::new(move |pairs, locals| {
            let mut by_offset = vec![Vec::new(); Offset::COUNT];
            for pair in pairs {
                let boxes = [pair.source, pair.target].map(|row| (row as usize, self.basis.len()));
                by_offset[pair.offset.index()].extend(starts(columns, boxes));
            }
            for (factors, starts) in self.transfer.factors.iter().zip(by_offset) {
                factors.add(&self.kernel, &starts, multipoles, locals);
            }
        })
    }

    fn m2l_between(&self, sources: &[(usize, Position)], multipoles: &[f64], local: &mut [f64]) {
        let ([from, to], len) = (self.basis.nodes(), self.basis.len());
        let (mut positions, mut data) = (Vec::new(), Vec::new());
        for &(row, apart) in sources {
            positions.extend(from.positions.iter().map(|&y| minus(y, apart)));
            from.spread(&multipoles[row * local.len()..][..local.len()], len, &mut data);
        }
        Sums::new(&self.kernel, len).receive((Cloud::new(&positions, &data), [0.0; 3]), to, local);
    }

    fn l2l(&self, edges: &[Edge], columns: usize, from: &[f64], to: &mut [f64]) {
        self.basis.shift(Shift { is_up: false, above: &self.above, edges, columns }, from, to);
    }

    fn l2p(&self, boxes: &[Targets<'_>], columns: usize, locals: &[f64], out: &mut [f64]) {
        self.basis.l2p(boxes, columns, locals, out);
    }

    fn m2p(&self, boxes: &[Targets<'_>], columns: usize, multipoles: &[f64], out: &mut [f64]) {
        let (mut sums, len) = (Sums::new(&self.kernel, self.basis.len()), self.basis.len());
        for targets in boxes {
            let weights = &multipoles[rows(targets.row, columns, len)];
            sums.radiate(self.basis.nodes()[0], weights, targets, out);
        }
    }

    fn p2l(&self, boxes: &[Sources<'_>], columns: usize, locals: &mut [f64]) {
        let (mut sums, len) = (Sums::new(&self.kernel, self.basis.len()), self.basis.len());
        for &Sources { row, cloud, centre, .. } in boxes {
            let values = &mut locals[rows(row, columns, len)];
            sums.receive((cloud, centre), self.basis.nodes()[1], values);
        }
    }

    fn work(&self, pass: Pass) -> Work {
        let [sources, targets] = self.basis.nodes().map(|nodes| nodes.positions.len() as u64);
        match pass {
            Pass::M2P => Work { a_box: 0, a_point: sources.max(1) * self.kernel.cost() },
            Pass::P2L => Work { a_box: 0, a_point: targets * self.kernel.cost() },
            Pass::M2L => Work { a_box: sources * targets * self.kernel.cost(), a_point: 0 },
            _ => self.basis.work(pass),
        }
    }

    fn m2l_work(&self, pairs: &[Pair]) -> u64 {
        self.transfer.work(pairs)
    }
}
