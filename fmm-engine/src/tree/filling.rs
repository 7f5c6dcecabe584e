//! How full the leaves of a tree are, and the root and leaf size that would fill them better.

use super::Tree;

/// How the points fill the leaves of a tree: geometric means over the points.
pub(crate) struct Filling {
    pub occupancy: f64,
    pub side: f64,
    /// The dimension of the points: a parent holds 2 to this power times as many as a leaf.
    pub dimension: f64,
    /// The standard deviation of the binary logarithm of the points' spacing.
    pub unevenness: f64,
}

impl Filling {
    /// `add_up` turns sums over this rank's leaves into those over all.
    pub(crate) fn of(tree: &Tree, add_up: &dyn Fn(&mut [f64])) -> Filling {
        let dim = tree.dim;
        let [mut total, mut occupancy, mut side, mut growth] = [0.0; 4];
        let mut leaves = Vec::new();
        for (depth, level) in tree.levels.iter().enumerate() {
            for node in level.nodes.iter().filter(|node| node.is_leaf() && node.own_load() > 0) {
                let load = node.load() as f64;
                let parent = depth
                    .checked_sub(1)
                    .map(|above| tree.levels[above].nodes[node.parent as usize].load());
                leaves.push((load, level.side.log2()));
                total += load;
                occupancy += load * load.log2();
                side += load * level.side.log2();
                growth += load * parent.map_or(dim as f64, |parent| (parent as f64 / load).log2());
            }
        }
        let mut sums = [total, occupancy, side, growth];
        add_up(&mut sums);
        let [total, occupancy, side, growth] = sums;
        let (occupancy, side) = (occupancy / total, side / total);
        let dimension = (growth / total).clamp(1.0, dim as f64);
        let square = |(load, own): (f64, f64)| {
            load * (own - side - (load.log2() - occupancy) / dimension).powi(2)
        };
        let mut squares = [leaves.into_iter().map(square).sum()];
        add_up(&mut squares);
        let unevenness = (squares[0] / total).sqrt();
        Filling { occupancy: occupancy.exp2(), side: side.exp2(), dimension, unevenness }
    }

    /// How much smaller the leaves should be where no root puts them all on one level. A leaf beside
    /// smaller ones sums the points of a whole box above them.
    pub(crate) fn crowding(&self) -> f64 {
        // Boxes that a smooth surface cuts at random show an unevenness of up to 0.5.
        let mixed = ((self.unevenness - 0.5) / 0.4).clamp(0.0, 1.0);
        1.0 + 0.35 * (self.dimension - 1.0) * mixed
    }

    pub(crate) fn side_for(&self, occupancy: f64) -> f64 {
        self.side * (occupancy / self.occupancy).powf(1.0 / self.dimension)
    }

    /// The enlargement of a root of this side, and the leaf size, that give leaves about this occupancy.
    pub(crate) fn fit(&self, side: f64, dim: usize, occupancy: f64) -> (f64, usize) {
        let mut across = side / self.side_for(occupancy);
        // Where the points fill a volume evenly, a last layer of boxes that is half empty would cost as
        // much to translate as a full one.
        if self.dimension > dim as f64 - 0.3 && self.unevenness < 0.5 && across > 3.0 {
            across = across.round();
        }
        ((-across.log2()).rem_euclid(1.0).exp2(), threshold(occupancy, self.dimension))
    }
}

/// The leaf size that gives leaves about this occupancy.
fn threshold(occupancy: f64, dimension: f64) -> usize {
    (occupancy * (dimension / 2.0).exp2()) as usize
}

/// For a first tree that shows the filling: one in how many points it takes, and its leaf size.
pub(crate) fn sketch(points: usize, dim: usize, guess: f64) -> (usize, usize) {
    // Some sixteen points a leaf show the filling well enough.
    let step = if points > 4096 { (guess / 16.0).max(1.0) as usize } else { 1 };
    (step, threshold(guess / step as f64, dim as f64))
}
