//! The quotient ring of one base kernel, and each operator as arithmetic in it.
//!
//! | Operator | Is |
//! |---|---|
//! | P2M | M = S Σ weight × E(centre − y) |
//! | M2M | multiplication by E(parent − child), one axis at a time |
//! | L2L | the transpose of M2M |
//! | L2P | ⟨L, T E(x − centre)⟩, the transpose of P2M with T for S |
//! | M2P | ⟨D(x − centre), T M⟩, D the derivatives of the base kernel |
//! | P2L | the transpose of M2P with S for T |
//!
//! Lengths are measured in box sides, so that nothing overflows at any depth. A program depends on
//! the orders alone, and serves every level.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use fmm_simd::{Lanes, padded};

use super::basis::{Basis, Shape, degree, factorial};
use super::derivatives::Derivatives;
use super::powers::Powers;
use super::program::{Factor, Polynomial, Program, Recorder};
use super::rule::Rule;
use crate::emitted::{Base, Link};
use crate::expansions::Pass;
use crate::kernel::Compiled;
use crate::limits::MAX_ORDER;

/// What is evaluated at each point.
pub(super) enum Table {
    Powers(Powers),
    Derivatives(Derivatives),
}

/// P2M, L2P, M2P or P2L at one order: a table for each point, and a program for each box.
pub(super) struct PointOperator {
    pub table: Table,
    pub program: Program,
}

impl Table {
    pub(super) fn basis(&self) -> &Basis {
        match self {
            Table::Powers(powers) => &powers.basis,
            Table::Derivatives(derivatives) => &derivatives.basis,
        }
    }
}

/// Values that are built once, when first asked for.
struct Cache<K, T>(Mutex<HashMap<K, Arc<OnceLock<Arc<T>>>>>);

impl<K: Eq + Hash, T> Cache<K, T> {
    fn get(&self, key: K, build: impl FnOnce() -> T) -> Arc<T> {
        let cell =
            self.0.lock().unwrap_or_else(PoisonError::into_inner).entry(key).or_default().clone();
        cell.get_or_init(|| Arc::new(build())).clone()
    }

    fn bytes(&self, of: impl Fn(&T) -> usize) -> usize {
        let cells = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        cells.values().filter_map(|cell| cell.get()).map(|value| of(value)).sum()
    }
}

pub(super) struct Ring {
    pub kernel: Arc<Compiled>,
    pub index: usize,
    pub base: &'static Base,
    pub shape: Shape,
    /// Whether the machine has vectors of `f32`.
    pub has_singles: bool,
    rule: Option<Rule>,
    /// The number of coefficients at each order.
    lens: Vec<usize>,
    shifts: Cache<(usize, usize), Program>,
    points: Cache<(Pass, usize), PointOperator>,
}

impl Ring {
    pub(super) fn new(kernel: &Arc<Compiled>, index: usize, compress: bool) -> Ring {
        let (base, dim) = (&kernel.spec.bases[index], kernel.spec.dim);
        let rule = Rule::new(base.pde, &kernel.constants, dim).filter(|_| compress);
        let shape = Shape {
            dim,
            cap: rule.as_ref().map(|rule| (rule.axis, rule.order)),
            complex: base.complex,
        };
        let basis = Basis::new(shape, MAX_ORDER);
        let lens = (0..=MAX_ORDER).map(|order| basis.len_to(order)).collect();
        let (shifts, points) = (Cache(Mutex::default()), Cache(Mutex::default()));
        let has_singles = kernel.isa.width() > 1;
        Ring { kernel: kernel.clone(), index, base, shape, has_singles, rule, lens, shifts, points }
    }

    /// Real numbers in one expansion.
    pub(super) fn len(&self, order: usize) -> usize {
        self.lens[order]
    }

    pub(super) fn mixes_degrees(&self) -> bool {
        self.rule.as_ref().is_some_and(|rule| !rule.is_homogeneous())
    }

    /// About the length of the table that P2M and L2P fill for each point.
    pub(super) fn powers_len(&self, order: usize) -> usize {
        match &self.rule {
            Some(rule) if rule.is_homogeneous() => self.len(order) / self.shape.parts(),
            _ => (1..=self.shape.dim).fold(1, |count, axis| count * (order + axis) / axis),
        }
    }

    /// The length of a box's row: one padded expansion a channel.
    pub(super) fn row_len(&self, order: usize) -> usize {
        self.base.channels * padded(self.len(order))
    }

    pub(super) fn bytes(&self) -> usize {
        self.shifts.bytes(Program::bytes) + self.points.bytes(|operator| operator.program.bytes())
    }

    /// The value of a factor on a level. A step is taken as upwards along its axis.
    pub(super) fn value(&self, factor: Factor, side: f64) -> f64 {
        let link = |link: &Link| {
            self.kernel.constants[link.term.1] * side.powi(-(degree(link.term.0) as i32))
        };
        match factor {
            Factor::Rule(term) => {
                self.rule.as_ref().map_or(0.0, |rule| rule.coefficient(term, side))
            }
            Factor::Source(index) => link(&self.base.sources[index]),
            Factor::Target(index) => link(&self.base.targets[index]),
            Factor::Step { power, .. } => 0.5_f64.powi(power as i32) / factorial(power),
            Factor::Halve(degree) => 0.5_f64.powi(degree as i32),
        }
    }

    /// M2M for one channel.
    pub(super) fn shift(&self, child_order: usize, parent_order: usize) -> Arc<Program> {
        self.shifts.get((child_order, parent_order), || {
            let mut recorder = Recorder::default();
            let mut moments = recorder.input(&Basis::new(self.shape, child_order));
            // The reduced axis comes last: until then the polynomial stays as thin as the ring.
            for axis in self.shape.axes().into_iter().flatten() {
                let mut shifted = Polynomial::new(parent_order);
                for power in 0..=parent_order {
                    let monomial = std::array::from_fn(|a| if a == axis { power as u8 } else { 0 });
                    recorder.add_product(
                        &mut shifted,
                        Factor::Step { axis, power },
                        monomial,
                        &moments,
                    );
                }
                moments = shifted;
            }
            recorder.reduce(&mut moments, self.rule.as_ref());
            let moments = recorder.halved(&moments);
            recorder.output(moments, &Basis::new(self.shape, parent_order));
            recorder.finish()
        })
    }

    /// P2M, L2P, M2P or P2L.
    pub(super) fn point_operator(&self, pass: Pass, order: usize) -> Arc<PointOperator> {
        self.points.get((pass, order), || {
            let base = self.base;
            let (links, ends, factor): (_, _, fn(usize) -> Factor) = match pass {
                Pass::P2M | Pass::P2L => (base.sources, base.weights, Factor::Source),
                _ => (base.targets, base.probes, Factor::Target),
            };
            let degrees = || links.iter().map(|link| degree(link.term.0));
            let ring = Basis::new(self.shape, order);
            if matches!(pass, Pass::P2M | Pass::L2P) {
                let powers = Powers::new(
                    self.shape.dim,
                    self.rule.as_ref(),
                    order.saturating_sub(degrees().min().unwrap_or(0)),
                );
                let program = self.multiply(
                    (&powers.basis, ends),
                    (&ring, base.channels),
                    links,
                    factor,
                    |link| (link.end, link.channel),
                );
                PointOperator { table: Table::Powers(powers), program }
            } else {
                let derivatives = Derivatives::new(
                    &self.kernel,
                    self.index,
                    self.shape,
                    order + degrees().max().unwrap_or(0),
                );
                let program = self.multiply(
                    (&ring, base.channels),
                    (&derivatives.basis, ends),
                    links,
                    factor,
                    |link| (link.channel, link.end),
                );
                PointOperator { table: Table::Derivatives(derivatives), program }
            }
        })
    }

    /// Multiplies some rows by a matrix of operators; `route` gives a link's input and output row.
    fn multiply(
        &self,
        from: (&Basis, usize),
        to: (&Basis, usize),
        links: &[Link],
        factor: fn(usize) -> Factor,
        route: fn(&Link) -> (usize, usize),
    ) -> Program {
        let mut recorder = Recorder::default();
        let mut inputs: Vec<Polynomial> = (0..from.1).map(|_| recorder.input(from.0)).collect();
        for input in &mut inputs {
            recorder.reduce(input, self.rule.as_ref());
        }
        for row in 0..to.1 {
            let mut product = Polynomial::new(to.0.order());
            for (index, link) in links.iter().enumerate().filter(|(_, link)| route(link).1 == row) {
                recorder.add_product(
                    &mut product,
                    factor(index),
                    link.term.0,
                    &inputs[route(link).0],
                );
            }
            recorder.reduce(&mut product, self.rule.as_ref());
            recorder.output(product, to.0);
        }
        recorder.finish()
    }

    /// Whether a channel changes with the centre by more than its translation.
    pub(super) fn is_weighted(&self, channel: usize) -> bool {
        self.base.couplings.iter().any(|coupling| coupling.weighted == channel)
    }

    /// Fills `to` with the start of a weighted channel of a box's `row`, its weights moved to a new
    /// centre; `moved` is the old centre minus the new.
    #[inline(always)]
    pub(super) fn recentre<V: Lanes>(
        &self,
        zero: V,
        row: &[V::Real],
        channel: usize,
        moved: [f64; 3],
        to: &mut [V::Real],
    ) {
        let stride = row.len() / self.base.channels;
        to.copy_from_slice(&row[channel * stride..][..to.len()]);
        for coupling in self.base.couplings {
            if coupling.weighted == channel && moved[coupling.axis] != 0.0 {
                let (factor, plain) =
                    (zero.splat(moved[coupling.axis]), &row[coupling.plain * stride..]);
                for (to, plain) in to.chunks_exact_mut(V::WIDTH).zip(plain.chunks_exact(V::WIDTH)) {
                    factor.mul_add(zero.read(plain), zero.read(to)).write(to);
                }
            }
        }
    }
}
