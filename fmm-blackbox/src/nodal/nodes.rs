//! Points about a box's centre that stand for its sources or targets, and the kernel between them.

use fmm_engine::expansions::Targets;
use fmm_engine::expansions::black_box::Values;
use fmm_engine::kernel::Scratch;
use fmm_engine::points::{Cloud, Position, in_dimensions, minus};
use fmm_engine::random::Random;

/// Some of the real numbers at some points: data of sources, or outputs of targets. A row of an
/// expansion has one number for each.
#[derive(Clone, Default)]
pub(super) struct Nodes {
    pub positions: Vec<Position>,
    /// The real numbers that a point has.
    pub width: usize,
    /// For each node, its point and which of those numbers it is.
    pub picks: Vec<[u32; 2]>,
}

impl Nodes {
    /// Every number at every point.
    pub(super) fn all(positions: Vec<Position>, width: usize) -> Nodes {
        let picks = (0..positions.len() as u32)
            .flat_map(|point| (0..width as u32).map(move |k| [point, k]));
        Nodes { picks: picks.collect(), positions, width }
    }

    pub(super) fn len(&self) -> usize {
        self.picks.len()
    }

    pub(super) fn position(&self, node: usize) -> Position {
        self.positions[self.picks[node][0] as usize]
    }

    pub(super) fn component(&self, node: usize) -> usize {
        self.picks[node][1] as usize
    }

    /// These nodes, in this order, without the points that none of them has.
    pub(super) fn select(&self, nodes: impl Iterator<Item = usize>) -> Nodes {
        let (mut chosen, mut places) =
            (Nodes { width: self.width, ..Nodes::default() }, vec![None; self.positions.len()]);
        for node in nodes {
            let [point, k] = self.picks[node];
            let place = *places[point as usize].get_or_insert_with(|| {
                chosen.positions.push(self.position(node));
                chosen.positions.len() as u32 - 1
            });
            chosen.picks.push([place, k]);
        }
        chosen
    }

    /// Where a node's number is among those of all points, for one of `columns` inputs.
    fn place(&self, [point, k]: [u32; 2], column: usize, columns: usize) -> usize {
        (point as usize * columns + column) * self.width + k as usize
    }

    /// Appends the data of point sources with the weights in `rows`, one row of `len` a column.
    pub(super) fn spread(&self, rows: &[f64], len: usize, data: &mut Vec<f64>) {
        let (start, columns) = (data.len(), rows.len() / len);
        data.resize(start + self.positions.len() * columns * self.width, 0.0);
        for (column, row) in rows.chunks_exact(len).enumerate() {
            for (&pick, &weight) in self.picks.iter().zip(row) {
                data[start + self.place(pick, column, columns)] = weight;
            }
        }
    }
}

/// Direct sums from and to nodes, whose rows have `len` numbers for each column.
pub(super) struct Sums<'a> {
    kernel: &'a Values,
    len: usize,
    scratch: Scratch,
    positions: Vec<Position>,
    data: Vec<f64>,
}

impl<'a> Sums<'a> {
    pub(super) fn new(kernel: &'a Values, len: usize) -> Sums<'a> {
        Sums { kernel, len, scratch: Scratch::default(), positions: Vec::new(), data: Vec::new() }
    }

    /// Takes some points, relative to a centre, and no data.
    fn reset(&mut self, points: Cloud<'_>, centre: Position) {
        self.data.clear();
        self.positions.clear();
        self.positions.extend(points.positions.iter().map(|&x| minus(x, centre)));
    }

    /// Adds the field of some nodes, with the weights in `rows`, to the outputs of some targets.
    pub(super) fn radiate(
        &mut self,
        from: &Nodes,
        rows: &[f64],
        to: &Targets<'_>,
        out: &mut [f64],
    ) {
        self.reset(to.cloud, to.centre);
        from.spread(rows, self.len, &mut self.data);
        let (sources, columns) = (Cloud::new(&from.positions, &self.data), rows.len() / self.len);
        self.kernel.sum(sources, (&self.positions, columns), &mut self.scratch, &mut out[to.out..]);
    }

    /// Adds the field of some sources at the nodes about a centre to `rows`.
    pub(super) fn receive(&mut self, from: (Cloud<'_>, Position), to: &Nodes, rows: &mut [f64]) {
        let columns = rows.len() / self.len;
        self.reset(from.0, from.1);
        self.data.resize(to.positions.len() * columns * to.width, 0.0);
        let sources = Cloud { positions: &self.positions, ..from.0 };
        self.kernel.sum(sources, (&to.positions, columns), &mut self.scratch, &mut self.data);
        for (column, row) in rows.chunks_exact_mut(self.len).enumerate() {
            for (&pick, value) in to.picks.iter().zip(row) {
                *value += self.data[to.place(pick, column, columns)];
            }
        }
    }
}

/// Whether the kernel is a real scalar that is the same at r and −r, at distances from about `side` on.
/// The way from one box to another is then the transpose of the way back.
pub(super) fn is_symmetric(kernel: &Values, side: f64) -> bool {
    let mut random = Random::new(9);
    let draw = |at: i32| {
        in_dimensions(kernel.spec().dim, |_| side * f64::from(2 << (at % 4)) * random.signed())
    };
    let ahead = Vec::from_iter((0..64).map(draw));
    let behind = Vec::from_iter(ahead.iter().map(|r| r.map(|x| -x)));
    kernel.shape() == [1, 1] && kernel.at(&ahead) == kernel.at(&behind)
}

/// The kernel's matrix from source nodes to target nodes.
pub(super) struct Block<'a> {
    pub kernel: &'a Values,
    pub targets: &'a Nodes,
    pub sources: &'a Nodes,
    /// The targets' centre minus the sources'.
    pub offset: Position,
}

impl Block<'_> {
    /// The row of one target (side 0), or the column of one source (side 1).
    pub(super) fn line(&self, side: usize, node: usize) -> Vec<f64> {
        let (nodes, sign) = ([self.targets, self.sources], [1.0, -1.0][side]);
        let (own, others) = (nodes[side].position(node), nodes[1 - side]);
        let apart = |x: &Position| [0, 1, 2].map(|k| sign * (own[k] - x[k]) + self.offset[k]);
        let matrices = self.kernel.at(&Vec::from_iter(others.positions.iter().map(apart)));
        let ([rows, columns], strides) = (self.kernel.shape(), [self.sources.width, 1]);
        let first = nodes[side].component(node) * strides[side];
        let place = |[point, k]: [usize; 2]| first + point * rows * columns + k * strides[1 - side];
        others.picks.iter().map(|pick| matrices[place(pick.map(|at| at as usize))]).collect()
    }
}
