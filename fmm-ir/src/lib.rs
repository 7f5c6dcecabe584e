//! A derived [`Kernel`] as plain data: tables, a [`tape`] of arithmetic, and Taylor translations.
//! `fmm-synth` lowers a kernel to this form and prints it as Rust; `fmm-dynamic` interprets it. It may
//! change in any release.
//!
//! Write ξ for the derivative. If the base kernel G has a PDE P(ξ) G = 0, an expansion is a
//! polynomial in ξ modulo P (Fernando and Klöckner). A [`Rule`] solves P for the highest power along
//! one axis, so that axis needs only exponents below the order of P. Let E(h) = exp(h·ξ) modulo P.
//!
//! | [`Operator`] | Is |
//! |---|---|
//! | P2M | M = S Σ weight × E(centre − y), with the source operators S |
//! | M2M | multiplication by E(parent − child), one axis at a time |
//! | M2L | the derivatives D of G; the engine then takes L\[m\] = Σ D\[m + n\] M\[n\] |
//! | L2L | the transpose of multiplication by E(child − parent) |
//! | L2P | ⟨L, T E(x − centre)⟩, with the target operators T |
//! | M2P | T M, which the engine pairs with D(x − centre) |
//! | P2L | the transpose of S, applied to Σ weight × D(centre − y) |
//!
//! Lengths are measured in box sides, so that nothing overflows at any depth.

mod code;
mod index;
mod routine;
mod spec;
pub mod tape;

pub use code::{BaseCode, Code, Gated, Kernel, Sums, Variants};
pub use index::{Counter, Index};
pub use routine::{
    Array, Entry, Expr, Home, Loop, Routine, Scalar, SeriesProduct, Statement, Term, Work,
};
pub use spec::{Adjoint, Base, Branches, Coupling, Input, Named, Parity, Shape, Spec, Species};

/// The translations of one base kernel. `R` is a [`Routine`], or something that runs one.
#[derive(Clone, Debug, PartialEq)]
pub struct Forms<R> {
    /// Those for compressed series. Where the parameters decide which axis is best to reduce, there
    /// is one for each. Where they can spoil every rule, the last has none.
    pub compressed: Vec<Form<R>>,
    /// Those for full series.
    pub full: Form<R>,
}

/// The translations for one way to store expansions.
#[derive(Clone, Debug, PartialEq)]
pub struct Form<R> {
    /// Without one, expansions have every coefficient.
    pub rule: Option<Rule>,
    /// What M2L's routine gives.
    pub seeds: Vec<Seed>,
    /// The numbers in one entry of that routine's output.
    pub series: usize,
    /// By [`Operator`].
    pub routines: [R; 7],
    /// The multiply-adds of each routine.
    pub work: [Work; 7],
}

impl<R> Form<R> {
    /// The same form, with each routine converted.
    pub fn map<S>(self, convert: impl FnMut(R) -> S) -> Form<S> {
        let Form { rule, seeds, series, routines, work } = self;
        Form { rule, seeds, series, routines: routines.map(convert), work }
    }
}

/// The routines of a [`Form`], in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)] // The crate's table describes them.
pub enum Operator {
    P2M,
    M2M,
    M2L,
    L2L,
    L2P,
    M2P,
    P2L,
}

/// The PDE, solved for ξ_axis^order.
#[derive(Clone, Debug, PartialEq)]
pub struct Rule {
    /// The reduced axis.
    pub axis: usize,
    /// The order of the PDE, and so the number of exponents that the axis keeps.
    pub order: usize,
    /// Whether all terms have that order, so that rewriting keeps degrees.
    pub is_homogeneous: bool,
    /// The kernel's constants that are the real and imaginary part of the coefficient of ξ_axis^order.
    /// The rule with the largest is the most stable.
    pub leading: [usize; 2],
    /// The constants on the right-hand side. The rule is of no use unless they are finite.
    pub constants: Vec<usize>,
}

/// A derivative of G whose Taylor series M2L's routine gives: G itself, if it has a closed form.
#[derive(Clone, Debug, PartialEq)]
pub struct Seed {
    /// The orders of the derivative along each axis.
    pub exponents: [u8; 3],
    /// Where its real and imaginary part are in an entry, unless they are zero.
    pub parts: [Option<usize>; 2],
}

/// The axis whose exponent follows from the degree, and those whose exponents are the indices `j` and
/// `l` of an [`Array`]. A reduced axis comes last.
pub fn axis_roles(dim: usize, reduced: Option<usize>) -> [Option<usize>; 3] {
    let mut free = (0..dim).filter(|&axis| Some(axis) != reduced);
    [free.next(), free.next(), reduced.or(free.next())]
}
