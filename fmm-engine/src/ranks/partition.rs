//! Cuts the Morton curve into one stretch of equal weight for each rank.
//!
//! The ranks walk down the global tree together, adding up their counts, but only into the boxes in
//! which a cut falls. Those are at most one a rank on each level, however many the points.

use std::array;
use std::ops::Range;
use std::sync::Arc;

use super::comm::Comm;
use super::known_boxes::{ByRole, KnownBoxes};
use crate::points::{Set, span};
use crate::tree::{Shape, Unsorted, can_step, octant_counts, sort};

/// A box below this part of a rank's share goes to one rank whole.
const GRAIN: f64 = 1.0 / 256.0;

/// The weight of each point, in the caller's order.
pub(crate) type Weights = ByRole<Vec<f64>>;

/// A box at the top of the tree, on the curve.
#[derive(Clone)]
struct Stretch {
    /// The weight of all that precedes it.
    start: f64,
    weight: f64,
    /// The caller's points in it.
    runs: ByRole<Range<u32>>,
}

/// The caller's points, being sorted along the curve.
pub(super) struct Cutter<'a> {
    pub comm: &'a Comm,
    /// Where the targets are the sources, their own set is empty.
    pub sets: ByRole<Arc<Set>>,
    pub is_shared: bool,
    /// Without them, all points weigh the same.
    pub weights: Option<&'a Weights>,
}

impl Cutter<'_> {
    /// Sorts the sets by their new owners. Gives the top of the tree, and how many points go to
    /// each rank.
    pub(super) fn cut(
        &mut self,
        dim: usize,
        Shape { root, splitting, deepest, shallowest }: Shape,
    ) -> (KnownBoxes, ByRole<Vec<usize>>) {
        let runs = self.sets.each_ref().map(|set| 0..set.len() as u32);
        let whole = self.comm.sum(self.measure(&runs));
        let mut known_boxes =
            KnownBoxes::new(dim, root, (splitting.never_split(), shallowest), self.counts(&whole));
        let mut stretches = vec![Stretch { start: 0.0, weight: whole[3], runs }];
        let (work_a_rank, last) = (whole[3] / self.comm.size as f64, self.comm.size - 1);
        let rank_at = |place: f64| ((place / work_a_rank) as usize).min(last);

        let mut level = 0..1;
        while !level.is_empty() {
            let is_cut = |&index: &usize| {
                let (cell, Stretch { start, weight, .. }) =
                    (&known_boxes.cells[index], &stretches[index]);
                rank_at(*start) != rank_at(start + weight)
                    && *weight > GRAIN * work_a_rank
                    && cell.load() > splitting.leaf_size()
                    && cell.depth < deepest
                    && cell.centre[..dim].iter().all(|&c| can_step(c, cell.side / 4.0))
            };
            let cut = self.separable(level.clone().filter(is_cut).collect(), &stretches);
            self.split(&cut, &mut known_boxes, &mut stretches);
            level = level.end..known_boxes.cells.len();
        }

        // Ranks that would get nothing are moved to the end, so that a box's owners have no gaps.
        let mut counts: ByRole<Vec<usize>> = array::from_fn(|_| vec![0; self.comm.size]);
        let (mut stack, mut owners, mut reached) = (vec![0], 0, None);
        while let Some(index) = stack.pop() {
            let (cell, stretch) = (&mut known_boxes.cells[index], &stretches[index]);
            stack.extend(cell.children.clone().rev());
            if cell.children.is_empty() {
                let rank = Some(rank_at(stretch.start + stretch.weight / 2.0));
                if rank > reached {
                    (owners, reached) = (owners + 1, rank);
                }
                cell.owners = owners - 1..owners;
                (0..3).for_each(|role| counts[role][owners - 1] += stretch.runs[role].len());
            }
        }
        for index in (0..known_boxes.cells.len()).rev() {
            let children = &known_boxes.cells[known_boxes.cells[index].children.clone()];
            if let Some((first, last)) = children.first().zip(children.last()) {
                known_boxes.cells[index].owners = first.owners.start..last.owners.end;
            }
        }
        (known_boxes, counts)
    }

    /// The points of each role in some runs, then their weight.
    fn measure(&self, runs: &ByRole<Range<u32>>) -> [f64; 4] {
        let weigh = |role: usize| match self.weights {
            Some(weights) => {
                let order = &self.sets[role].order[span(&runs[role])];
                order.iter().map(|&index| weights[role][index as usize]).sum()
            }
            None => runs[role].len() as f64,
        };
        let [targets, real, mirrored] = runs.each_ref().map(|run| run.len() as f64);
        [targets, real, mirrored, (0..3).map(weigh).sum()]
    }

    fn counts(&self, measure: &[f64]) -> ByRole<usize> {
        [usize::from(self.is_shared), 1, 2].map(|role| measure[role] as usize)
    }

    /// Those of some boxes whose points do not all coincide.
    fn separable(&self, boxes: Vec<usize>, stretches: &[Stretch]) -> Vec<usize> {
        let reach = |&index: &usize| {
            let runs = self.sets.iter().zip(&stretches[index].runs);
            let points = runs.flat_map(|(set, run)| &set.positions[span(run)]);
            points.fold([f64::NEG_INFINITY; 6], |most, x| {
                array::from_fn(|k| most[k].max(if k < 3 { x[k] } else { -x[k - 3] }))
            })
        };
        let mut reaches: Vec<[f64; 6]> = boxes.iter().map(reach).collect();
        self.comm.reduce(reaches.as_flattened_mut(), f64::max);
        let is_wide = |most: &[f64; 6]| (0..3).any(|axis| most[axis] != -most[axis + 3]);
        boxes.into_iter().zip(reaches).filter(|(_, most)| is_wide(most)).map(|(at, _)| at).collect()
    }

    fn split(
        &mut self,
        boxes: &[usize],
        known_boxes: &mut KnownBoxes,
        stretches: &mut Vec<Stretch>,
    ) {
        let octants: ByRole<Vec<[u32; 8]>> = array::from_fn(|role| {
            let points = |&at: &usize| {
                let (run, cell) = (stretches[at].runs[role].clone(), &known_boxes.cells[at]);
                Unsorted { run, centre: cell.centre, side: cell.side, levels: 1 }
            };
            let (boxes, set) = (Vec::from_iter(boxes.iter().map(points)), &mut self.sets[role]);
            sort(set, known_boxes.dim, &boxes);
            boxes.iter().map(|own| octant_counts(set, &own.run, own.centre)).collect()
        });
        let mut children: Vec<ByRole<Range<u32>>> = Vec::new();
        for (at, &index) in boxes.iter().enumerate() {
            let mut runs = stretches[index].runs.each_ref().map(|run| run.start..run.start);
            for k in 0..8 {
                runs = array::from_fn(|role| runs[role].end..runs[role].end + octants[role][at][k]);
                children.push(runs.clone());
            }
        }
        let mut measures: Vec<[f64; 4]> = children.iter().map(|runs| self.measure(runs)).collect();
        self.comm.add_up(measures.as_flattened_mut());
        for (at, &index) in boxes.iter().enumerate() {
            known_boxes.divide(index, array::from_fn(|k| self.counts(&measures[8 * at + k])));
            let mut start = stretches[index].start;
            for child in &known_boxes.cells[known_boxes.cells[index].children.clone()] {
                let k = 8 * at + usize::from(child.octant);
                let (weight, runs) = (measures[k][3], children[k].clone());
                stretches.push(Stretch { start, weight, runs });
                start += measures[k][3];
            }
        }
    }
}
