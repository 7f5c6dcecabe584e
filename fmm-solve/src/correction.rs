//! A sparse matrix of small dense blocks, added to the kernel's.

use rayon::prelude::*;

use crate::vector::dot;

/// One row of blocks, each with `len` × `len` real numbers by rows.
#[derive(Clone, Default)]
struct Row {
    sources: Vec<u32>,
    blocks: Vec<f64>,
}

#[derive(Clone)]
pub(crate) struct Correction {
    /// Real numbers in one unknown.
    len: usize,
    rows: Vec<Row>,
}

impl Correction {
    pub(crate) fn new(points: usize, len: usize) -> Correction {
        Correction { len, rows: vec![Row::default(); points] }
    }

    /// The block for a pair, which starts as zero.
    pub(crate) fn block_mut(&mut self, target: usize, source: usize) -> &mut [f64] {
        let (row, size) = (&mut self.rows[target], self.len * self.len);
        let at = row.sources.binary_search(&(source as u32)).unwrap_or_else(|at| {
            row.sources.insert(at, source as u32);
            row.blocks.splice(at * size..at * size, std::iter::repeat_n(0.0, size));
            at
        });
        &mut row.blocks[at * size..][..size]
    }

    /// A target's sources, each with its block.
    pub(crate) fn row(&self, target: usize) -> impl Iterator<Item = (usize, &[f64])> {
        let Row { sources, blocks } = &self.rows[target];
        sources.iter().map(|&source| source as usize).zip(blocks.chunks_exact(self.len * self.len))
    }

    /// y += C x.
    pub(crate) fn add_product(&self, x: &[f64], y: &mut [f64]) {
        let len = self.len;
        y.par_chunks_mut(len).with_min_len(1024).enumerate().for_each(|(target, y)| {
            for (source, block) in self.row(target) {
                let x = &x[source * len..][..len];
                y.iter_mut().zip(block.chunks_exact(len)).for_each(|(y, row)| *y += dot(row, x));
            }
        });
    }
}
