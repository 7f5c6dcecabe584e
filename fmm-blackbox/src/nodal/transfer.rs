//! M2L between the nodes of two boxes, as a product of two thin matrices for each offset.

use fmm_engine::expansions::black_box::{Limited, Need, Values};
use fmm_engine::points::{Position, minus};
use fmm_engine::tree::{Offset, Pair};
use rayon::prelude::*;

use super::cross::{Cross, Problem};
use super::nodes::{Block, Nodes, is_symmetric};
use crate::matrix::{Factors, Matrix};

/// The largest residual of a cross approximation, over the root-mean-square error that it causes.
const PEAK: f64 = 4.0;

pub(super) struct Transfer {
    /// For each offset, the matrices that compress and expand. Both are empty where the kernel is negligible.
    pub factors: Vec<Factors>,
}

impl Transfer {
    pub(super) fn new(kernel: &Values, need: &Need, nodes: [&Nodes; 2]) -> Limited<Transfer> {
        let [sources, targets] = nodes;
        let weight = |node: usize| 1.0 / (PEAK * need.allowed[targets.component(node)]);
        let weights = Vec::from_iter((0..targets.len()).map(weight));
        let nearest_first = |nodes: &Nodes, other: Position| {
            let square =
                |node: usize| minus(nodes.position(node), other).map(|r| r * r).iter().sum::<f64>();
            let mut squares = Vec::from_iter((0..nodes.len()).map(|node| (square(node), node)));
            squares.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            squares.into_iter().map(|(_, node)| node).collect()
        };
        let factor = |offset: &Offset| {
            kernel.go_on()?;
            let apart = offset.vector(need.side);
            let problem = Problem {
                block: Block { kernel, targets, sources, offset: apart },
                weights: [weights.clone(), vec![1.0; sources.len()]],
                ranking: [nearest_first(targets, apart.map(|r| -r)), nearest_first(sources, apart)],
            };
            let Cross { pivots, rows, columns } = problem
                .solve(usize::MAX)
                .map_err(|failure| failure.explain(need.side, usize::MAX))?;
            let (rank, pivot) = (pivots.len(), |k: usize| weights[pivots[k][0]]);
            Ok(Factors([
                Matrix::new(sources.len(), rank, |source, k| rows[k][source] / pivot(k)),
                Matrix::new(rank, targets.len(), |k, at| columns[k][at] * (pivot(k) / weights[at])),
            ]))
        };
        let is_mutual = sources.positions == targets.positions && is_symmetric(kernel, need.side);
        let back = |offset: Offset| Offset::COUNT - 1 - offset.index();
        let is_transpose = |&&offset: &&Offset| {
            is_mutual
                && back(offset) < offset.index()
                && need.offsets.iter().any(|other| other.index() == back(offset))
        };
        let (transposes, own): (Vec<Offset>, Vec<Offset>) =
            need.offsets.iter().partition(is_transpose);
        let found: Vec<Factors> = own.par_iter().map(factor).collect::<Limited<_>>()?;
        let mut factors = Vec::from_iter((0..Offset::COUNT).map(|_| Factors::default()));
        own.iter().zip(found).for_each(|(offset, found)| factors[offset.index()] = found);
        let numbers: u64 = transposes.iter().map(|&offset| factors[back(offset)].work()).sum();
        crate::room_for(numbers as usize * size_of::<f64>())?;
        let found: Vec<Factors> =
            transposes.par_iter().map(|&offset| factors[back(offset)].transposed()).collect();
        transposes.iter().zip(found).for_each(|(offset, found)| factors[offset.index()] = found);
        Ok(Transfer { factors })
    }

    pub(super) fn work(&self, pairs: &[Pair]) -> u64 {
        pairs.iter().map(|pair| self.factors[pair.offset.index()].work()).sum()
    }
}
