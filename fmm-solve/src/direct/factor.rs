//! The order of the eliminations: level by level from the leaves, and on each level in batches of
//! boxes that are not near each other. The batches depend on the tree alone, so the factors are the
//! same on any number of threads.

use fmm_engine::random::Random;
use fmm_engine::resources::memory;
use rayon::prelude::*;

use super::Direct;
use super::remainder::Remainder;
use super::skeleton::{FarField, near_boxes};
use super::step::{Elimination, Step};
use crate::Error;
use crate::dense::{Dense, Lu, gather, scatter};
use crate::matrix::Matrix;
use crate::tree::Tree;
use crate::vector::{divided, norm};

/// The most real unknowns in a leaf, by dimension.
const LEAF_UNKNOWNS: [usize; 3] = [48, 64, 128];

/// On this level and above, too little is far for compression to pay.
const TOP: usize = 2;

/// The entries of fill-in that one batch may hold before they are added.
const BATCH_ENTRIES: usize = 1 << 23;

/// Errors add up over boxes and levels, so each box is compressed this much more tightly.
const SAFETY: f64 = 0.1;

/// A matrix whose condition number is seen to be above this is singular.
const MAX_CONDITION: f64 = 1e15;

pub(super) struct Factors {
    steps: Vec<Step>,
    /// The unknowns that no step eliminates.
    pub last: Vec<usize>,
    root: Lu,
    pub bytes: usize,
    pub peak_bytes: usize,
}

/// A factorisation in progress.
struct Work<'a> {
    options: &'a Direct,
    tree: Tree,
    steps: Vec<Step>,
    bytes: usize,
    peak_bytes: usize,
}

impl Factors {
    pub(super) fn new(matrix: &Matrix<'_>, options: &Direct) -> Result<Factors, Error> {
        let tree = Tree::new(&matrix.positions, LEAF_UNKNOWNS[matrix.dim() - 1] / matrix.len);
        let mut remainder = Remainder::new(matrix, &tree, options.memory_limit)?;
        let mut work = Work { options, tree, steps: Vec::new(), bytes: 0, peak_bytes: 0 };
        for level in (TOP + 1..work.tree.levels.len()).rev() {
            work.eliminate_level(&mut remainder, level)?;
            remainder = remainder.coarsened();
        }
        let boxes = Vec::from_iter(0..remainder.groups.len());
        let last = remainder.unknowns(&boxes);
        work.reserve(remainder.bytes, last.len().saturating_mul(last.len()))?;
        let root = Lu::new(remainder.block(&boxes, &boxes)?);
        let Work { steps, bytes, peak_bytes, .. } = work;
        let bytes = bytes + root.bytes();
        let factors = Factors { steps, last, root, bytes, peak_bytes: peak_bytes.max(bytes) };
        if matrix.size() == 0 || factors.condition(matrix)? <= MAX_CONDITION {
            Ok(factors)
        } else {
            Err(Error::Singular)
        }
    }

    /// Overwrites right-hand sides with solutions.
    pub(super) fn solve(&self, x: &mut Dense) {
        self.steps.iter().for_each(|step| step.forward(x));
        scatter(x, &self.last, &self.root.solve(&gather(x, &self.last)));
        self.steps.iter().rev().for_each(|step| step.backward(x));
    }

    /// A lower bound on the condition number, from two steps of the power method on the matrix and
    /// on its inverse.
    fn condition(&self, matrix: &Matrix<'_>) -> Result<f64, Error> {
        let mut random = Random::new(1);
        let start = Vec::from_iter((0..matrix.size()).map(|_| random.unit() - 0.25));
        let unit = |x: &[f64]| divided(x, norm(x).max(f64::MIN_POSITIVE));
        let inverse = |x: &[f64]| {
            let mut x = Dense::of_column(&unit(x));
            self.solve(&mut x);
            x.values
        };
        let forward = matrix.product(&unit(&matrix.product(&unit(&start))?))?;
        Ok(norm(&forward) * norm(&inverse(&inverse(&start))))
    }
}

impl Work<'_> {
    /// Checks that there is room for the factors so far, the fill-in, and this many more entries.
    fn reserve(&mut self, fill_bytes: usize, entries: usize) -> Result<(), Error> {
        let bytes =
            entries.saturating_mul(size_of::<f64>()).saturating_add(self.bytes + fill_bytes);
        self.peak_bytes = self.peak_bytes.max(bytes);
        let limit = self.options.memory_limit;
        if bytes > limit {
            return Err(Error::Memory { limit });
        }
        // A batch holds its blocks, their samples and its factors together.
        Ok(memory::ensure_numbers(entries.saturating_mul(3))?)
    }

    fn eliminate_level(
        &mut self,
        remainder: &mut Remainder<'_>,
        level: usize,
    ) -> Result<(), Error> {
        // Each box, followed by those near it.
        let with_near = |index| [vec![index], near_boxes(&self.tree, level, index)].concat();
        let patches = Vec::from_iter((0..remainder.groups.len()).map(with_near));
        for colour in colours(&patches) {
            let mut rest = colour.as_slice();
            while !rest.is_empty() {
                let (mut count, mut entries) = (0, 0);
                while count < rest.len() && (count < 2 || entries < BATCH_ENTRIES) {
                    entries +=
                        rest[count].iter().map(|&at| remainder.len(at)).sum::<usize>().pow(2);
                    count += 1;
                }
                self.reserve(remainder.bytes, entries)?;
                self.eliminate_batch(remainder, level, &rest[..count])?;
                rest = &rest[count..];
            }
        }
        Ok(())
    }

    fn eliminate_batch(
        &mut self,
        remainder: &mut Remainder<'_>,
        level: usize,
        patches: &[&[usize]],
    ) -> Result<(), Error> {
        let mut starts = vec![0];
        (0..remainder.groups.len()).for_each(|at| starts.push(starts[at] + remainder.len(at)));
        let eliminate = |boxes: &&[usize]| {
            let far = FarField::new(remainder, &self.tree, (level, boxes[0]), &boxes[1..], &starts);
            let tolerance = (SAFETY * self.options.tolerance).max(1e-15);
            Elimination::new(remainder, boxes, &far, tolerance)
        };
        let outcomes: Vec<_> = patches.par_iter().map(eliminate).collect();
        for (boxes, outcome) in patches.iter().zip(outcomes) {
            if let Some(Elimination { step, kept, update }) = outcome? {
                remainder.keep(boxes[0], &kept);
                remainder.add(boxes, &update);
                self.bytes += step.bytes();
                self.steps.push(step);
            }
        }
        Ok(())
    }
}

/// Sorts patches into sets in which no box is near another, so that no elimination changes the rows
/// or columns of another's box.
fn colours(patches: &[Vec<usize>]) -> Vec<Vec<&[usize]>> {
    let mut conflicts = patches.to_vec();
    for patch in patches {
        patch[1..].iter().for_each(|&near| conflicts[near].push(patch[0]));
    }
    let (mut colours, mut sets) = (Vec::new(), Vec::new());
    for (patch, conflicts) in patches.iter().zip(conflicts) {
        let is_free = |colour: &usize| conflicts.iter().all(|&at| colours.get(at) != Some(colour));
        let colour = (0..sets.len()).find(is_free).unwrap_or(sets.len());
        sets.resize(sets.len().max(colour + 1), Vec::new());
        sets[colour].push(patch.as_slice());
        colours.push(colour);
    }
    sets
}
