//! How much of each kind of interaction a tree holds, level by level.

use rayon::prelude::*;

use super::{Offset, Tree};

/// Some interactions between boxes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Traffic {
    /// Pairs of boxes.
    pub boxes: u64,
    /// Pairs of points in them.
    pub points: u64,
}

/// The interactions of one level.
pub(crate) struct LevelCensus {
    /// For each species and offset, the V lists.
    pub offsets: [Vec<Traffic>; 2],
}

pub(crate) struct Census {
    pub levels: Vec<LevelCensus>,
}

impl Census {
    pub(crate) fn new(tree: &Tree) -> Census {
        Census {
            levels: (0..tree.levels.len())
                .into_par_iter()
                .map(|depth| LevelCensus::new(tree, depth))
                .collect(),
        }
    }
}

impl LevelCensus {
    fn empty() -> LevelCensus {
        LevelCensus { offsets: [(); 2].map(|()| vec![Traffic::default(); Offset::COUNT]) }
    }

    fn new(tree: &Tree, depth: usize) -> LevelCensus {
        let nodes = &tree.levels[depth].nodes;
        let count = |mut census: LevelCensus, index: usize| {
            let targets = nodes[index].targets.len() as u64;
            if targets > 0 {
                tree.well_separated(depth, index, |source, offset| {
                    for (offsets, run) in
                        census.offsets.iter_mut().zip(&nodes[source as usize].sources)
                    {
                        offsets[offset.index()].boxes += u64::from(!run.is_empty());
                        offsets[offset.index()].points += targets * run.len() as u64;
                    }
                });
            }
            census
        };
        (0..nodes.len())
            .into_par_iter()
            .with_min_len(128)
            .fold(LevelCensus::empty, count)
            .reduce(LevelCensus::empty, LevelCensus::join)
    }

    fn join(mut self, other: LevelCensus) -> LevelCensus {
        for (own, other) in self.offsets.iter_mut().flatten().zip(other.offsets.iter().flatten()) {
            own.boxes += other.boxes;
            own.points += other.points;
        }
        self
    }
}
