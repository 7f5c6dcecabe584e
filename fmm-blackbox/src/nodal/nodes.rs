//! Points about a box's centre that stand for its sources or targets, and the kernel between them.

use fmm_engine::expansions::black_box::Values;
use fmm_engine::kernel::Scratch;
use fmm_engine::points::{Cloud, Position, minus};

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

    /// Adds the field of these nodes, with the weights in `rows`, to the outputs of some targets.
    pub(super) fn radiate(
        &self,
        sums: &mut Sums<'_>,
        rows: &[f64],
        len: usize,
        centre: Position,
        targets: &[Position],
        out: &mut [f64],
    ) {
        let Sums { kernel, scratch, positions, data } = sums;
        data.clear();
        self.spread(rows, len, data);
        positions.clear();
        positions.extend(targets.iter().map(|&x| minus(x, centre)));
        let columns = rows.len() / len;
        kernel.sum(
            Cloud { positions: &self.positions, data, stride: columns * self.width },
            positions,
            columns,
            scratch,
            out,
        );
    }

    /// Adds the field of some sources at these nodes to `rows`, one row of `len` a column.
    pub(super) fn receive(
        &self,
        sums: &mut Sums<'_>,
        sources: Cloud<'_>,
        centre: Position,
        len: usize,
        rows: &mut [f64],
    ) {
        let (Sums { kernel, scratch, positions, data }, columns) = (sums, rows.len() / len);
        positions.clear();
        positions.extend(sources.positions.iter().map(|&y| minus(y, centre)));
        data.clear();
        data.resize(self.positions.len() * columns * self.width, 0.0);
        kernel.sum(Cloud { positions, ..sources }, &self.positions, columns, scratch, data);
        for (column, row) in rows.chunks_exact_mut(len).enumerate() {
            for (&pick, value) in self.picks.iter().zip(row) {
                *value += data[self.place(pick, column, columns)];
            }
        }
    }
}

/// A kernel, and memory for its direct sums.
pub(super) struct Sums<'a> {
    kernel: &'a Values,
    scratch: Scratch,
    positions: Vec<Position>,
    data: Vec<f64>,
}

impl<'a> Sums<'a> {
    pub(super) fn new(kernel: &'a Values) -> Sums<'a> {
        Sums { kernel, scratch: Scratch::default(), positions: Vec::new(), data: Vec::new() }
    }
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
    fn matrices(&self, apart: impl Iterator<Item = Position>) -> Vec<f64> {
        self.kernel
            .at(&Vec::from_iter(apart.map(|r| [0, 1, 2].map(|axis| r[axis] + self.offset[axis]))))
    }

    fn entry(&self, matrices: &[f64], point: u32, output: usize, datum: usize) -> f64 {
        matrices[(point as usize * self.targets.width + output) * self.sources.width + datum]
    }

    pub(super) fn row(&self, target: usize) -> Vec<f64> {
        let (x, output) = (self.targets.position(target), self.targets.component(target));
        let matrices = self.matrices(self.sources.positions.iter().map(|&y| minus(x, y)));
        self.sources
            .picks
            .iter()
            .map(|&[point, datum]| self.entry(&matrices, point, output, datum as usize))
            .collect()
    }

    pub(super) fn column(&self, source: usize) -> Vec<f64> {
        let (y, datum) = (self.sources.position(source), self.sources.component(source));
        let matrices = self.matrices(self.targets.positions.iter().map(|&x| minus(x, y)));
        self.targets
            .picks
            .iter()
            .map(|&[point, output]| self.entry(&matrices, point, output as usize, datum))
            .collect()
    }
}
