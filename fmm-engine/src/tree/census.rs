//! How much of each kind of interaction a tree holds, level by level.

use rayon::prelude::*;

use super::{BoxId, Level, Offset, Pair, Tree};

/// The boxes that one task counts for.
const TASK: usize = 512;

/// Some interactions between boxes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Traffic {
    /// Pairs of boxes.
    pub boxes: u64,
    /// Those among them that are periodic images with tables of their own.
    pub off_grid: u64,
    /// Pairs of points in them.
    pub points: u64,
    /// Targets in them.
    pub targets: u64,
}

impl Traffic {
    /// The pairs of boxes that use the level's own tables.
    pub(crate) fn on_grid(&self) -> u64 {
        self.boxes - self.off_grid
    }
}

/// Interactions between single points and boxes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Reaching {
    /// Pairs of points.
    pub pairs: f64,
    /// Pairs of a point and a box.
    pub points: f64,
}

impl Reaching {
    pub(crate) fn join(self, other: &Reaching) -> Reaching {
        Reaching { pairs: self.pairs + other.pairs, points: self.points + other.points }
    }
}

/// The boxes and points of one level, without those that only other ranks hold.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Population {
    pub boxes: u64,
    pub sources: u64,
    /// Sources and targets in leaves.
    pub leaf_points: u64,
    /// Sources in boxes with children.
    pub parted: u64,
    /// Boxes with children.
    pub parents: u64,
    pub children: u64,
}

impl Population {
    fn of(level: &Level) -> Population {
        let mut all = Population::default();
        for node in &level.nodes {
            let sources = (node.sources[0].len() + node.sources[1].len()) as u64;
            let points = sources + node.targets.len() as u64;
            all.boxes += u64::from(points > 0);
            all.sources += sources;
            if node.is_leaf() {
                all.leaf_points += points;
            } else if points > 0 {
                all.parted += sources;
                all.parents += 1;
                all.children += node.children.len() as u64;
            }
        }
        all
    }
}

/// The interactions of one level.
#[derive(Clone)]
pub(crate) struct LevelCensus {
    /// The side of a box.
    pub side: f64,
    /// The most boxes that the tree of any rank has here.
    pub most_boxes_a_rank: usize,
    pub population: Population,
    /// For each species and offset, the V lists.
    pub offsets: [Vec<Traffic>; 2],
    /// The W and X lists, for gaps of one box and of more, by the binary logarithm of the points in the box.
    pub points: [Vec<Reaching>; 2],
}

#[derive(Clone)]
pub(crate) struct Census {
    pub levels: Vec<LevelCensus>,
}

impl Census {
    pub(crate) fn new(tree: &Tree) -> Census {
        // The tasks below would all wait for the first to find these.
        tree.separated_images();
        let level = |depth: usize| LevelCensus {
            side: tree.levels[depth].side,
            most_boxes_a_rank: tree.levels[depth].nodes.len(),
            population: Population::of(&tree.levels[depth]),
            ..LevelCensus::new(tree, depth)
        };
        let mut census =
            Census { levels: (0..tree.levels.len()).into_par_iter().map(level).collect() };
        for &(leaf, small, gap) in tree.across_levels() {
            census.count_points(tree, leaf, small, gap);
        }
        census
    }

    /// An empty level, and below it one with these pairs of boxes.
    pub(crate) fn of_pairs(pairs: &[Pair]) -> Census {
        let mut level = LevelCensus::empty();
        for offsets in &mut level.offsets {
            pairs.iter().for_each(|pair| offsets[pair.offset.index()].boxes += 1);
        }
        Census { levels: vec![LevelCensus::empty(), level] }
    }

    /// This many levels without any boxes.
    pub(crate) fn empty(levels: usize) -> Census {
        Census { levels: vec![LevelCensus::empty(); levels] }
    }

    /// The first level on which boxes interact. Only those of a periodic tree do above level 2.
    pub(crate) fn first_level(&self) -> usize {
        self.levels.iter().take(2).position(|level| level.pairs() > 0.0).unwrap_or(2)
    }

    /// Counts W and X between a leaf and a smaller box.
    fn count_points(&mut self, tree: &Tree, leaf: BoxId, smaller: BoxId, gap: i32) {
        let (large, small) = (tree.node(leaf), tree.node(smaller));
        let bins = &mut self.levels[smaller.0 as usize].points[usize::from(gap > 1)];
        for (points, held) in [
            (large.targets.len(), small.source_count()),
            (large.source_count(), small.targets.len()),
        ] {
            let Some(bin) = held.checked_ilog2().map(|bin| bin as usize) else { continue };
            bins.resize(bins.len().max(bin + 1), Reaching::default());
            bins[bin] = bins[bin]
                .join(&Reaching { pairs: points as f64 * held as f64, points: points as f64 });
        }
    }
}

impl LevelCensus {
    fn empty() -> LevelCensus {
        LevelCensus {
            offsets: [(); 2].map(|()| vec![Traffic::default(); Offset::COUNT]),
            side: 0.0,
            most_boxes_a_rank: 0,
            points: Default::default(),
            population: Population::default(),
        }
    }

    /// The pairs of points that its V, W and X lists hold.
    pub(crate) fn pairs(&self) -> f64 {
        let between_boxes = self.offsets.iter().flatten().map(|traffic| traffic.points as f64);
        between_boxes.chain(self.points.iter().flatten().map(|traffic| traffic.pairs)).sum()
    }

    /// About the most pairs of points that one expansion stands for.
    pub(crate) fn most_pairs_a_box(&self) -> f64 {
        let mean = |traffic: &Traffic| traffic.points as f64 / traffic.boxes.max(1) as f64;
        let between_boxes = self.offsets.iter().flatten().map(mean);
        let with_points = self.points.iter().flatten().map(|traffic| traffic.pairs);
        between_boxes.chain(with_points).fold(0.0, f64::max)
    }

    fn new(tree: &Tree, depth: usize) -> LevelCensus {
        let nodes = &tree.levels[depth].nodes;
        let of_species =
            |species| Vec::from_iter(nodes.iter().map(|node| node.count(species) as u64));
        let counts = Vec::from_iter((0..tree.geometry.sources.len()).map(of_species));
        let count = |first: usize| {
            let (mut census, mut cousins) = (LevelCensus::empty(), tree.cousins(depth));
            for index in (first..nodes.len()).take(TASK).filter(|&at| !nodes[at].targets.is_empty())
            {
                let (targets, separated) =
                    (nodes[index].targets.len() as u64, tree.v_list(&mut cousins, depth, index));
                for (offsets, counts) in census.offsets.iter_mut().zip(&counts) {
                    for own in tree.images_beside(depth, index).iter().filter(|own| !own.is_on_grid)
                    {
                        offsets[own.offset.index()].off_grid +=
                            u64::from(counts[own.source as usize] > 0);
                    }
                    separated.clone().for_each(|(source, offset)| {
                        let (sources, traffic) =
                            (counts[source as usize], &mut offsets[offset.index()]);
                        traffic.boxes += u64::from(sources > 0);
                        traffic.points += targets * sources;
                        traffic.targets += targets * u64::from(sources > 0);
                    });
                }
            }
            census
        };
        let tasks = (0..nodes.len()).into_par_iter().step_by(TASK);
        tasks.map(count).reduce(LevelCensus::empty, LevelCensus::join)
    }

    fn join(mut self, other: LevelCensus) -> LevelCensus {
        for (own, other) in self.offsets.iter_mut().flatten().zip(other.offsets.iter().flatten()) {
            own.boxes += other.boxes;
            own.off_grid += other.off_grid;
            own.points += other.points;
            own.targets += other.targets;
        }
        self
    }
}
