//! The derivatives of a base kernel at some points, with the lanes across points.
//!
//! The generated [`Series`] recurrences run degree by degree, on a set of monomials that is closed
//! downwards. Where each product has a polynomial factor, as for functions of |r|², an entry costs
//! O(1).

use fmm_simd::{Lanes, MAX_WIDTH};

use super::basis::{Basis, Shape, UNIT, degree, factorial};
use crate::emitted::{Base, Number, Product, Series};
use crate::kernel::Compiled;
use crate::points::Position;

/// Where one derivative comes from.
struct Entry {
    seed: usize,
    coefficient: usize,
    imaginary: bool,
    factor: f64,
}

/// How to compute the table Re(iᵉ side^|k| ∂ᵏG) for the monomials iᵉ ξᵏ of a basis.
pub(super) struct Derivatives {
    pub basis: Basis,
    base: usize,
    /// The monomials of the series.
    support: Basis,
    /// A derivative that no seed gives is never multiplied by anything but zero.
    entries: Vec<Option<Entry>>,
}

/// The coefficients of one series so far. Those past the end are zero.
struct Coefficients<V> {
    /// The real parts, then the imaginary ones.
    parts: [Vec<V>; 2],
    /// For a series used as a sparse factor, the part and index of each that is not zero.
    nonzero: Option<Vec<(usize, usize)>>,
}

/// Working memory for [`Derivatives::expand`].
pub(super) struct Workspace<V> {
    series: Vec<Coefficients<V>>,
    shell: Shell<V>,
    starts: Vec<[f64; MAX_WIDTH]>,
    one_start: Vec<f64>,
}

/// The coefficients of one degree while they are summed. A part that nothing has reached is empty.
struct Shell<V> {
    parts: [Vec<V>; 2],
    work: u64,
}

impl Derivatives {
    pub(super) fn new(kernel: &Compiled, base: usize, shape: Shape, order: usize) -> Derivatives {
        let basis = Basis::new(shape, order);
        let seeds = kernel.spec.bases[base].seeds;
        let lowest =
            seeds.iter().map(|(seed, _)| usize::from(seed.iter().sum::<u8>())).min().unwrap_or(0);
        let support = Basis::new(Shape { complex: false, ..shape }, order.saturating_sub(lowest));
        let factorials: Vec<f64> = (0..=order).map(factorial).collect();
        let entries = (basis.monomials.iter())
            .map(|monomial| {
                let seed = seeds
                    .iter()
                    .position(|(seed, _)| (0..3).all(|axis| seed[axis] <= monomial[axis]))?;
                let rest = std::array::from_fn(|axis| {
                    if axis == UNIT { 0 } else { monomial[axis] - seeds[seed].0[axis] }
                });
                let imaginary = monomial[UNIT] == 1;
                let factor: f64 =
                    rest.iter().map(|&exponent| factorials[usize::from(exponent)]).product();
                Some(Entry {
                    seed,
                    coefficient: support.index(rest)?,
                    imaginary,
                    factor: if imaginary { -factor } else { factor },
                })
            })
            .collect();
        Derivatives { basis, base, support, entries }
    }

    #[inline(always)]
    pub(super) fn workspace<V: Lanes>(&self, kernel: &Compiled) -> Workspace<V> {
        let base = &kernel.spec.bases[self.base];
        Workspace {
            series: sparse_factors(base)
                .into_iter()
                .map(|sparse| Coefficients {
                    parts: Default::default(),
                    nonzero: sparse.then(Vec::new),
                })
                .collect(),
            shell: Shell { parts: Default::default(), work: 0 },
            starts: vec![[0.0; MAX_WIDTH]; base.starts],
            one_start: vec![0.0; base.starts],
        }
    }

    /// Multiply-adds for one point, counted by running the recurrences.
    pub(super) fn work(&self, kernel: &Compiled, side: f64) -> u64 {
        let mut workspace = self.workspace(kernel);
        let mut r = [2.3 * side, 1.1 * side, 1.7 * side];
        r[kernel.spec.dim..].fill(0.0);
        self.expand(0.0, kernel, side, &[r], self.basis.order(), &mut workspace);
        workspace.shell.work + self.basis.len() as u64
    }

    /// Runs the recurrences, far enough for derivatives up to `order`, at up to `WIDTH` points.
    #[inline(always)]
    pub(super) fn expand<V: Lanes>(
        &self,
        zero: V,
        kernel: &Compiled,
        side: f64,
        points: &[Position],
        order: usize,
        work: &mut Workspace<V>,
    ) {
        let base = &kernel.spec.bases[self.base];
        let mut r = [[0.0; MAX_WIDTH]; 3];
        for lane in 0..V::WIDTH {
            let point = points[lane.min(points.len() - 1)];
            if lane < points.len() {
                (kernel.start)(self.base, &kernel.constants, point, &mut work.one_start);
            }
            for (lanes, value) in work.starts.iter_mut().zip(&work.one_start) {
                lanes[lane] = *value;
            }
            for axis in 0..3 {
                r[axis][lane] = point[axis];
            }
        }
        for series in &mut work.series {
            series.parts.iter_mut().for_each(Vec::clear);
            series.nonzero.iter_mut().for_each(Vec::clear);
        }
        for n in 0..=order.min(self.support.order()) {
            for (index, definition) in base.series.iter().enumerate() {
                work.shell.parts.iter_mut().for_each(Vec::clear);
                self.form_shell(zero, &kernel.constants, side, &r, n, index, definition, work);
                self.append(zero, n, &work.shell, &mut work.series[index]);
            }
        }
    }

    /// Entry `index` of the table, after [`Derivatives::expand`]; `scales` is from [`seed_scales`].
    #[inline(always)]
    pub(super) fn entry<V: Lanes>(
        &self,
        zero: V,
        base: &Base,
        scales: &[f64],
        work: &Workspace<V>,
        index: usize,
    ) -> V {
        let Some(entry) = &self.entries[index] else { return zero };
        let series = &work.series[base.seeds[entry.seed].1];
        match series.parts[usize::from(entry.imaginary)].get(entry.coefficient) {
            Some(&value) => value * zero.splat(entry.factor * scales[entry.seed]),
            None => zero,
        }
    }

    #[inline(always)]
    #[allow(clippy::too_many_arguments)]
    fn form_shell<V: Lanes>(
        &self,
        zero: V,
        constants: &[f64],
        side: f64,
        r: &[[f64; MAX_WIDTH]; 3],
        n: usize,
        index: usize,
        definition: &Series,
        work: &mut Workspace<V>,
    ) {
        let Workspace { series, shell, starts, .. } = work;
        let range = self.support.shell(n);
        let products: &[Product] = match *definition {
            Series::Sum(products) => products,
            Series::Solve { rate, .. } if n > 0 => rate,
            _ => &[],
        };
        let scale = match *definition {
            Series::Solve { scale, .. } if n > 0 => Some(scale),
            _ => None,
        };
        // For `Solve`, degree n of scale × θv has v's own unknown term, and known ones that move to
        // the right-hand side.
        for term in 0..products.len() + usize::from(scale.is_some()) {
            let (constant, sparse, dense) = match products.get(term) {
                Some(&Product { constant: Number(re, im), sparse, dense }) => {
                    ([constants[re], im.map_or(0.0, |im| constants[im])], sparse, dense)
                }
                None => ([-1.0, 0.0], scale.unwrap_or(0), index),
            };
            self.convolve(
                zero,
                constant,
                &series[sparse],
                &series[dense],
                term == products.len(),
                n,
                shell,
            );
        }
        match *definition {
            Series::One if n == 0 => shell.parts[0].push(zero.splat(1.0)),
            Series::Coordinate(axis) if n == 0 => shell.parts[0].push(zero.load(&r[axis])),
            Series::Coordinate(axis) if n == 1 => {
                for monomial in &self.support.monomials[range] {
                    shell.parts[0].push(zero.splat(f64::from(monomial[axis]) * side));
                }
            }
            Series::Euler(of) => {
                for part in 0..2 {
                    for &value in series[of].parts[part].get(range.clone()).unwrap_or(&[]) {
                        shell.parts[part].push(value * zero.splat(n as f64));
                    }
                }
            }
            Series::Solve { start: Number(re, im), .. } if n == 0 => {
                shell.parts[0].push(zero.load(&starts[re]));
                if let Some(im) = im {
                    shell.parts[1].push(zero.load(&starts[im]));
                }
            }
            Series::Solve { scale, .. } => shell.divide(zero, &series[scale], n),
            Series::Choose { switch, below, above } => {
                let is_below = zero.load(&starts[switch]).less(zero.splat(1.0));
                for part in 0..2 {
                    let (below, above) = (&series[below].parts[part], &series[above].parts[part]);
                    for k in range.start..range.end.min(below.len().max(above.len())) {
                        shell.parts[part].push(V::select(
                            is_below,
                            *below.get(k).unwrap_or(&zero),
                            *above.get(k).unwrap_or(&zero),
                        ));
                    }
                }
            }
            _ => {}
        }
    }

    /// Adds degree `n` of `constant × sparse × dense`, or with `euler` of `constant × sparse × θ dense`.
    #[inline(always)]
    #[allow(clippy::too_many_arguments)]
    fn convolve<V: Lanes>(
        &self,
        zero: V,
        constant: [f64; 2],
        sparse: &Coefficients<V>,
        dense: &Coefficients<V>,
        euler: bool,
        n: usize,
        shell: &mut Shell<V>,
    ) {
        let support = &self.support;
        let (range, [_, fast, slow]) = (support.shell(n), support.shape.axes());
        for &(sparse_part, index) in sparse.nonzero.as_deref().unwrap_or(&[]) {
            let monomial = support.monomials[index];
            let rest = n - degree(monomial);
            let [fast, slow] =
                [fast, slow].map(|axis| axis.map_or(0, |axis| usize::from(monomial[axis])));
            for which in 0..4 {
                let (constant_part, dense_part) = (which & 1, which >> 1);
                let from = &dense.parts[dense_part];
                if constant[constant_part] == 0.0
                    || from.len() < support.len_to(rest)
                    || (euler && rest == n)
                {
                    continue;
                }
                let power = sparse_part + constant_part + dense_part;
                let weight = constant[constant_part]
                    * if euler { rest as f64 } else { 1.0 }
                    * if power > 1 { -1.0 } else { 1.0 };
                let factor = sparse.parts[sparse_part][index] * zero.splat(weight);
                let to = &mut shell.parts[power % 2];
                if to.is_empty() {
                    to.resize(range.len(), zero);
                }
                for (from_row, to_row) in
                    support.rows[rest].iter().zip(support.rows[n].iter().skip(slow))
                {
                    let to = &mut to[(to_row.start + fast).min(to_row.end) - range.start
                        ..to_row.end - range.start];
                    shell.work += from_row.len() as u64;
                    for (to, &from) in to.iter_mut().zip(&from[from_row.clone()]) {
                        *to = factor.mul_add(from, *to);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn append<V: Lanes>(&self, zero: V, n: usize, shell: &Shell<V>, series: &mut Coefficients<V>) {
        for part in 0..2 {
            if shell.parts[part].is_empty() {
                continue;
            }
            let start = self.support.shell(n).start;
            series.parts[part].resize(start, zero);
            series.parts[part].extend_from_slice(&shell.parts[part]);
            if let Some(nonzero) = &mut series.nonzero {
                for (k, value) in shell.parts[part].iter().enumerate() {
                    if !V::all(value.equal(zero)) {
                        nonzero.push((part, start + k));
                    }
                }
            }
        }
    }
}

impl<V: Lanes> Shell<V> {
    /// Divides by `n` times the constant term of `scale`.
    #[inline(always)]
    fn divide(&mut self, zero: V, scale: &Coefficients<V>, n: usize) {
        let [re, im] = &mut self.parts;
        self.work += (re.len() + im.len()) as u64;
        let a = *scale.parts[0].first().unwrap_or(&zero);
        let Some(&b) = scale.parts[1].first() else {
            let factor = zero.splat(1.0 / n as f64) / a;
            for value in re.iter_mut().chain(im) {
                *value = *value * factor;
            }
            return;
        };
        let len = re.len().max(im.len());
        re.resize(len, zero);
        im.resize(len, zero);
        let factor = zero.splat(1.0 / n as f64) / a.mul_add(a, b * b);
        let (a, b) = (a * factor, b * factor);
        for (re, im) in re.iter_mut().zip(im) {
            (*re, *im) = (re.mul_add(a, *im * b), im.mul_add(a, -(*re * b)));
        }
    }
}

/// For each seed ∂ᵅG, side^|α|.
pub(super) fn seed_scales(base: &Base, side: f64) -> Vec<f64> {
    base.seeds.iter().map(|(seed, _)| side.powi(seed.iter().sum::<u8>().into())).collect()
}

/// For each series, whether it is the sparse factor of some product.
fn sparse_factors(base: &Base) -> Vec<bool> {
    let mut sparse = vec![false; base.series.len()];
    for series in base.series {
        if let Series::Sum(products) | Series::Solve { rate: products, .. } = series {
            products.iter().for_each(|product| sparse[product.sparse] = true);
        }
        if let Series::Solve { scale, .. } = series {
            sparse[*scale] = true;
        }
    }
    sparse
}
