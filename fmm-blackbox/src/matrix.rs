//! Small dense matrices, applied to many rows at once.

use fmm_engine::expansions::black_box::{Values, Vectorised};
use fmm_simd::{Lanes, MAX_WIDTH, padded};

/// Outputs that are summed side by side.
const PANEL: usize = MAX_WIDTH;
/// Rows that are mapped side by side.
const BATCH: usize = 6;

/// A linear map from rows of `inputs` numbers to padded rows of `outputs`.
#[derive(Default)]
pub(crate) struct Matrix {
    pub inputs: usize,
    pub outputs: usize,
    /// By panel of outputs, then input.
    panels: Vec<[f64; PANEL]>,
}

impl Matrix {
    /// `entry(input, output)` is the factor between the two.
    pub(crate) fn new(inputs: usize, outputs: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let entry = |input, output| if output < outputs { entry(input, output) } else { 0.0 };
        let mut panels = Vec::with_capacity(padded(outputs) / PANEL * inputs);
        for first in (0..outputs).step_by(PANEL) {
            panels.extend((0..inputs).map(|at| std::array::from_fn(|k| entry(at, first + k))));
        }
        Matrix { inputs, outputs, panels }
    }

    fn transposed(&self) -> Matrix {
        let entry = |output: usize, input: usize| {
            self.panels[output / PANEL * self.inputs + input][output % PANEL]
        };
        Matrix::new(self.outputs, self.inputs, entry)
    }

    /// Multiply-adds for one row, and so the numbers that it holds.
    pub(crate) fn work(&self) -> u64 {
        (self.panels.len() * PANEL) as u64
    }

    /// For each pair of starts, adds the image of the row at the first to the row at the second.
    pub(crate) fn add(&self, kernel: &Values, starts: &[[usize; 2]], from: &[f64], to: &mut [f64]) {
        if !self.panels.is_empty() {
            kernel.vectorised(Product { matrix: self, starts, from, to });
        }
    }

    /// The images of the rows at the first of each pair of starts, as padded rows one after another.
    pub(crate) fn map(&self, kernel: &Values, starts: &[[usize; 2]], from: &[f64]) -> Vec<f64> {
        let len = padded(self.outputs);
        let starts = Vec::from_iter((0..).zip(starts).map(|(row, start)| [start[0], row * len]));
        let mut to = vec![0.0; starts.len() * len];
        self.add(kernel, &starts, from, &mut to);
        to
    }
}

/// One matrix followed by another.
#[derive(Default)]
pub(crate) struct Factors(pub [Matrix; 2]);

impl Factors {
    /// [`Matrix::add`] for their product.
    pub(crate) fn add(&self, kernel: &Values, starts: &[[usize; 2]], from: &[f64], to: &mut [f64]) {
        let (between, len) = (self.0[0].map(kernel, starts, from), padded(self.0[0].outputs));
        let starts = Vec::from_iter((0..).zip(starts).map(|(row, start)| [row * len, start[1]]));
        self.0[1].add(kernel, &starts, &between, to);
    }

    pub(crate) fn transposed(&self) -> Factors {
        Factors([self.0[1].transposed(), self.0[0].transposed()])
    }

    pub(crate) fn work(&self) -> u64 {
        self.0.iter().map(Matrix::work).sum()
    }
}

/// The starts of each column's row in two boxes, each given by its number and the length of a row.
pub(crate) fn starts(
    columns: usize,
    boxes: [(usize, usize); 2],
) -> impl Iterator<Item = [usize; 2]> {
    (0..columns).map(move |column| boxes.map(|(row, len)| (row * columns + column) * len))
}

struct Product<'a> {
    matrix: &'a Matrix,
    starts: &'a [[usize; 2]],
    from: &'a [f64],
    to: &'a mut [f64],
}

impl Vectorised for Product<'_> {
    #[inline(always)]
    fn run<V: Lanes>(mut self, zero: V) {
        for starts in self.starts.chunks(BATCH) {
            if starts.len() > 2 {
                self.batch::<V, BATCH>(zero, starts)
            } else {
                self.batch::<V, 2>(zero, starts)
            }
        }
    }
}

impl Product<'_> {
    #[inline(always)]
    fn batch<V: Lanes, const N: usize>(&mut self, zero: V, starts: &[[usize; 2]]) {
        let (inputs, vectors) = (self.matrix.inputs, PANEL / V::WIDTH);
        let mut rows = [self.from; N];
        for i in 0..N {
            rows[i] = &self.from[starts[i.min(starts.len() - 1)][0]..][..inputs];
        }
        for (index, panel) in self.matrix.panels.chunks_exact(inputs).enumerate() {
            let (panel, mut sums) = (&panel[..inputs], [[zero; PANEL]; N]);
            for input in 0..inputs {
                for i in 0..N {
                    let value = zero.splat(rows[i][input]);
                    for v in 0..vectors {
                        let entries = zero.load(&panel[input][v * V::WIDTH..]);
                        sums[i][v] = value.mul_add(entries, sums[i][v]);
                    }
                }
            }
            for i in 0..N {
                if let Some([_, start]) = starts.get(i) {
                    let to = &mut self.to[start + index * PANEL..][..PANEL];
                    for v in 0..vectors {
                        (zero.load(&to[v * V::WIDTH..]) + sums[i][v])
                            .store(&mut to[v * V::WIDTH..]);
                    }
                }
            }
        }
    }
}

/// `to += factor × from`, which the compiler vectorises for the code that it is inlined into.
#[inline(always)]
pub(crate) fn add_scaled(to: &mut [f64], factor: f64, from: &[f64]) {
    for (to, from) in to.iter_mut().zip(from) {
        *to += factor * from;
    }
}
