//! The near-field block preconditioner.

use std::fmt;

use fmm_engine::resources::memory;
use rayon::prelude::*;

use crate::dense::{Dense, Lu, gather, scatter};
use crate::iterative::Preconditioner;
use crate::iterative::sealed::Inverse;
use crate::matrix::Matrix;
use crate::tree::Tree;
use crate::{Error, System, Unknown};

/// The most memory for all blocks together.
const MEMORY_LIMIT: usize = 16 << 30;

/// A preconditioner that inverts a system, corrections included, within clusters of nearby points
/// (block Jacobi). It is positive definite where the system is.
pub struct NearBlocks {
    size: usize,
    /// Each cluster's unknowns, and its factors.
    blocks: Vec<(Vec<usize>, Lu)>,
}

impl NearBlocks {
    /// Factors the blocks of clusters with up to `points` points each; 64 is a fair start. A
    /// singular block is replaced by a multiple of the identity.
    ///
    /// # Errors
    /// `points` is 0, the blocks would take over 16 GiB, or the kernel is not finite in one.
    pub fn new<T: Unknown>(system: &System<'_, T>, points: usize) -> Result<Self, Error> {
        Self::of(&system.matrix, points)
    }

    fn of(matrix: &Matrix<'_>, points: usize) -> Result<Self, Error> {
        if points == 0 {
            return Err(Error::Zero { name: "points" });
        }
        let (mut tree, len) = (Tree::new(&matrix.positions, points), matrix.len);
        if points == 1 {
            tree.leaves = (0..matrix.points()).map(|point| vec![point]).collect();
        }
        let entries = tree.leaves.iter().map(|leaf| ((leaf.len() * len) as f64).powi(2));
        let entries: f64 = entries.sum();
        if 8.0 * entries > MEMORY_LIMIT as f64 {
            return Err(Error::Memory { limit: MEMORY_LIMIT });
        }
        memory::ensure_numbers(entries as usize)?;
        let homes = tree.homes();
        let factor = |(leaf, points): (usize, &Vec<usize>)| {
            let unknowns = matrix.unknowns_of(points.iter().copied());
            let selection = matrix.select(&unknowns);
            let mut block = matrix.kernel_block(&selection, &selection)?;
            for (i, &target) in points.iter().enumerate() {
                for (source, entries) in matrix.correction.row(target) {
                    let (home, j) = homes[source];
                    if home == leaf {
                        block.add_by_rows(i * len, j * len, len, entries);
                    }
                }
            }
            Ok((unknowns, regular(block)))
        };
        let blocks: Vec<_> = tree.leaves.par_iter().enumerate().map(factor).collect();
        let blocks = blocks.into_iter().collect::<Result<_, Error>>()?;
        Ok(NearBlocks { size: matrix.size(), blocks })
    }
}

/// The factors of a block, or of a multiple of the identity if it is singular.
fn regular(block: Dense) -> Lu {
    let (n, scale) = (block.rows, block.largest());
    let lu = Lu::new(block);
    if lu.pivots().all(|pivot| pivot > 1e-13 * scale) {
        return lu;
    }
    let mut identity = Dense::zeros(n, n);
    (0..n).for_each(|i| identity[(i, i)] = if scale > 0.0 { scale } else { 1.0 });
    Lu::new(identity)
}

impl Preconditioner for NearBlocks {}

impl Inverse for NearBlocks {
    fn size(&self) -> usize {
        self.size
    }

    fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut x = Dense::of_column(x);
        let solve = |(unknowns, lu): &(Vec<usize>, Lu)| lu.solve(&gather(&x, unknowns));
        let parts: Vec<Dense> = self.blocks.par_iter().map(solve).collect();
        self.blocks.iter().zip(parts).for_each(|((rows, _), part)| scatter(&mut x, rows, &part));
        x.values
    }
}

impl fmt::Debug for NearBlocks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NearBlocks").field("blocks", &self.blocks.len()).finish_non_exhaustive()
    }
}
