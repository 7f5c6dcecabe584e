//! The tables that the attribute emits for a kernel.
//!
//! Write ξ for the derivative in r = target − source. The far field of a kernel is
//!
//! ```text
//! probe_t(x) = Σ_bases Σ_channels Σ_sources T_tc(ξ) S_cw(ξ) G(x − y) weight_w(y)
//! ```
//!
//! and [`Code::read_out`](super::code::Code::read_out) turns probes into outputs. Each channel is
//! one scalar FMM. Every number here is real: the imaginary unit is a fourth variable beside ξ,
//! with i² = −1, and a probe is the real part. Coefficients depend on the parameters, so the tables
//! hold indices into [`Code::constants`](super::code::Code::constants).

/// Exponents of ξ₁, ξ₂, ξ₃ and the imaginary unit.
pub type Exponents = [u8; 4];

/// All that the runtime knows about a kernel, apart from its code.
#[derive(Debug)]
pub struct Spec {
    /// The kernel's type name.
    pub name: &'static str,
    /// The text of its derivation.
    pub derivation: &'static str,
    /// 1, 2 or 3.
    pub dim: usize,
    /// Each parameter's name, and how many real numbers it holds.
    pub parameters: &'static [(&'static str, usize)],
    /// The slices that `evaluate` takes.
    pub inputs: &'static [Input],
    /// Real numbers that a source carries.
    pub source_len: usize,
    /// Real numbers that a target carries.
    pub target_len: usize,
    /// Real numbers in each item of `outputs(..)`. A self term counts or not, item by item.
    pub items: &'static [usize],
    /// For each real output, the constant by which the near field's sums are multiplied.
    pub scales: &'static [usize],
    /// The axis in whose zero plane the sources are mirrored.
    pub image_axis: Option<usize>,
    /// The near field reads the constants below this index.
    pub near_constants: usize,
    /// Vector operations for one pair.
    pub pair_cost: usize,
    /// Vector operations for both directions of one pair.
    pub mutual_cost: usize,
    /// Whether a source whose data are zero adds nothing.
    pub vanishes: bool,
    /// Whether all the near field's functions take `f32`.
    pub single: bool,
    /// The base kernels.
    pub bases: &'static [Base],
}

impl Spec {
    /// A kernel with no inputs, outputs or code, from which a table written by hand can start.
    pub const EMPTY: Spec = Spec {
        name: "",
        derivation: "",
        dim: 0,
        parameters: &[],
        inputs: &[],
        source_len: 0,
        target_len: 0,
        items: &[],
        scales: &[],
        image_axis: None,
        near_constants: 0,
        pair_cost: 0,
        mutual_cost: 0,
        vanishes: true,
        single: false,
        bases: &[],
    };

    /// Real numbers in one target's result.
    pub(crate) const fn output_len(&self) -> usize {
        self.scales.len()
    }

    /// Whether the near field can run in `f32`. A mirror image needs absolute coordinates.
    pub(crate) const fn has_single(&self) -> bool {
        self.single && self.image_axis.is_none()
    }

    /// Whether padding must be masked: zero data would not silence it, or it might lie where an image
    /// kernel is undefined.
    pub(crate) const fn masks_blanks(&self) -> bool {
        !self.vanishes || self.image_axis.is_some()
    }

    /// Where each item lies in one target's result.
    pub(crate) fn item_ranges(&self) -> impl Iterator<Item = std::ops::Range<usize>> + Clone {
        self.items.iter().scan(0, |end, len| Some(std::mem::replace(end, *end + len)..*end))
    }

    pub(crate) fn species(&self) -> &'static [Species] {
        match self.image_axis {
            None => &[Species::Real],
            Some(_) => &[Species::Real, Species::Mirrored],
        }
    }
}

/// A source as given, or its mirror image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Species {
    /// The source itself.
    Real,
    /// Its mirror image.
    Mirrored,
}

/// One slice that `evaluate` takes.
#[derive(Debug)]
pub struct Input {
    /// The argument's name.
    pub name: &'static str,
    /// Whether targets carry it, rather than sources.
    pub on_target: bool,
    /// Real numbers in one entry.
    pub len: usize,
}

/// A base kernel G, and the scalar FMMs that run on it.
#[derive(Debug)]
pub struct Base {
    /// The operator P(ξ) with P G = 0, or nothing.
    pub pde: &'static [Term],
    /// Whether expansions have imaginary parts.
    pub complex: bool,
    /// How G changes when an axis is reversed.
    pub parity: [Parity; 3],
    /// The sources that feed it.
    pub species: &'static [Species],
    /// The number of scalar FMMs.
    pub channels: usize,
    /// The number of weights that a source gives.
    pub weights: usize,
    /// The number of probes that a target reads.
    pub probes: usize,
    /// The source operators S: `end` is a weight.
    pub sources: &'static [Link],
    /// The target operators T: `end` is a probe.
    pub targets: &'static [Link],
    /// How channels weighted by a coordinate change with the centre.
    pub couplings: &'static [Coupling],
    /// The recurrences for the Taylor series of the seeds.
    pub series: &'static [Series],
    /// How many values [`Code::start`](super::code::Code::start) gives.
    pub starts: usize,
    /// Known derivatives of G, from which all that are needed follow: G itself, if it has a
    /// closed form. Each is its exponents and the index of its series.
    pub seeds: &'static [([u8; 3], usize)],
}

/// A function's symmetry along one axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parity {
    /// Unchanged.
    Even,
    /// Negated.
    Odd,
    /// Neither.
    Mixed,
}

/// A constant times a monomial.
#[derive(Debug)]
pub struct Term(pub Exponents, pub usize);

/// One term of an operator between a channel and a weight or probe.
#[derive(Debug)]
pub struct Link {
    /// The weight or probe.
    pub end: usize,
    /// The channel.
    pub channel: usize,
    /// The term.
    pub term: Term,
}

/// When the centre moves from `old` to `new`, channel `weighted` gains `(old − new)[axis]` times
/// channel `plain`.
#[derive(Debug)]
pub struct Coupling {
    /// The channel whose sources are weighted by their position.
    pub weighted: usize,
    /// The channel with the same sources, unweighted.
    pub plain: usize,
    /// The axis.
    pub axis: usize,
}

/// Indices of a number's real part and, if it has one, its imaginary part.
#[derive(Clone, Copy, Debug)]
pub struct Number(pub usize, pub Option<usize>);

/// A Taylor series about a point, defined from others so that it can be built degree by degree.
/// θ is Euler's operator, which multiplies the terms of degree n by n.
#[derive(Debug)]
pub enum Series {
    /// The constant 1.
    One,
    /// A component of r.
    Coordinate(usize),
    /// A sum of products of earlier series.
    Sum(&'static [Product]),
    /// θ of an earlier series.
    Euler(usize),
    /// The v with `scale` θv = Σ `rate`, whose value at the point is `start`. In `rate`, `sparse`
    /// is earlier and has no constant term, so `dense` may be any series, v included.
    Solve {
        /// An earlier series.
        scale: usize,
        /// The right-hand side.
        rate: &'static [Product],
        /// Among the start values.
        start: Number,
    },
    /// `below` where the start value `switch` is less than 1, else `above`.
    Choose {
        /// Among the start values.
        switch: usize,
        /// An earlier series.
        below: usize,
        /// An earlier series.
        above: usize,
    },
}

/// A constant times two series. It costs one operation a coefficient for each term of `sparse`.
#[derive(Debug)]
pub struct Product {
    /// Among the constants.
    pub constant: Number,
    /// The series with fewer terms.
    pub sparse: usize,
    /// The other.
    pub dense: usize,
}
