//! M2L between the nodes of two boxes, as a product of two thin matrices for each offset.

use fmm_engine::expansions::black_box::{Need, Values};
use fmm_engine::points::Position;
use fmm_engine::tree::{Offset, Pair};
use rayon::prelude::*;

use super::cross::Problem;
use super::nodes::{Block, Nodes};
use crate::matrix::Matrix;
use crate::padded;

/// The largest residual of a cross approximation, over the root-mean-square error that it causes.
const PEAK: f64 = 4.0;

#[derive(Default)]
pub(super) struct Transfer {
    /// For each offset, the matrices that compress and expand. Both are empty where the kernel is negligible.
    factors: Vec<[Matrix; 2]>,
}

impl Transfer {
    pub(super) fn new(
        kernel: &Values,
        need: &Need,
        targets: &Nodes,
        sources: &Nodes,
    ) -> Result<Transfer, String> {
        let weights = Vec::from_iter(
            (0..targets.len()).map(|node| 1.0 / (PEAK * need.allowed[targets.component(node)])),
        );
        let nearest_first = |nodes: &Nodes, other: Position| {
            let square = |node: usize| {
                (0..3).map(|axis| (nodes.position(node)[axis] - other[axis]).powi(2)).sum::<f64>()
            };
            let mut squares = Vec::from_iter((0..nodes.len()).map(|node| (square(node), node)));
            squares.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            squares.into_iter().map(|(_, node)| node).collect()
        };
        let factor = |offset: &Offset| {
            let apart = offset.vector(need.side);
            let problem = Problem {
                block: Block { kernel, targets, sources, offset: apart },
                weights: [weights.clone(), vec![1.0; sources.len()]],
                ranking: [nearest_first(targets, apart.map(|r| -r)), nearest_first(sources, apart)],
            };
            let cross = problem
                .solve(usize::MAX)
                .map_err(|failure| failure.explain(need.side, usize::MAX))?;
            let rank = cross.pivots.len();
            Ok([
                Matrix::new(sources.len(), rank, |source, k| {
                    cross.rows[k][source] / weights[cross.pivots[k][0]]
                }),
                Matrix::new(rank, targets.len(), |k, target| {
                    cross.columns[k][target] * (weights[cross.pivots[k][0]] / weights[target])
                }),
            ])
        };
        let found: Vec<[Matrix; 2]> =
            need.offsets.par_iter().map(factor).collect::<Result<_, String>>()?;
        let mut factors = Vec::from_iter((0..Offset::COUNT).map(|_| Default::default()));
        need.offsets.iter().zip(found).for_each(|(offset, found)| factors[offset.index()] = found);
        Ok(Transfer { factors })
    }

    /// Rows have `len` numbers.
    pub(super) fn apply(
        &self,
        kernel: &Values,
        pairs: &[Pair],
        columns: usize,
        len: usize,
        multipoles: &[f64],
        locals: &mut [f64],
    ) {
        let mut starts = vec![Vec::new(); self.factors.len()];
        for pair in pairs.iter().filter(|pair| self.factors[pair.offset.index()][0].outputs > 0) {
            let start = |column| {
                [pair.source, pair.target].map(|row| (row as usize * columns + column) * len)
            };
            starts[pair.offset.index()].extend((0..columns).map(start));
        }
        for ([compress, expand], mut starts) in self.factors.iter().zip(starts) {
            let thin = compress.map(kernel, starts.iter().map(|[from, _]| *from), multipoles);
            starts
                .iter_mut()
                .enumerate()
                .for_each(|(row, [from, _])| *from = row * padded(compress.outputs));
            expand.add(kernel, &starts, &thin, locals);
        }
    }

    pub(super) fn work(&self, pairs: &[Pair]) -> u64 {
        pairs.iter().flat_map(|pair| &self.factors[pair.offset.index()]).map(Matrix::work).sum()
    }

    pub(super) fn bytes(&self) -> usize {
        self.factors.iter().flatten().map(Matrix::bytes).sum()
    }
}
