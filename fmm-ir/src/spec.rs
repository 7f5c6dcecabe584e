//! The tables of a kernel. They are constants in printed code, and so hold static slices.
//!
//! Write ξ for the derivative in r = target − source. The far field of a kernel is
//!
//! ```text
//! probe_t(x) = Σ_bases Σ_channels Σ_sources T_tc(ξ) S_cw(ξ) G(x − y) weight_w(y)
//! ```
//!
//! and [`BaseCode::outputs`](crate::BaseCode::outputs) turns probes into outputs. Each channel is
//! one scalar FMM. Every number here is real: the imaginary unit is a fourth variable beside ξ,
//! with i² = −1, and a probe is the real part. S and T are part of the printed translations.

/// All that the runtime knows about a kernel, apart from its code.
#[derive(Clone, Copy, Debug)]
pub struct Spec {
    /// The kernel's type name.
    pub name: &'static str,
    /// The text of its derivation.
    pub derivation: &'static str,
    /// 1, 2 or 3.
    pub dim: usize,
    /// The parameters, in the order of their real numbers.
    pub parameters: &'static [Named],
    /// The slices that `evaluate` takes.
    pub inputs: &'static [Input],
    /// The items of a result.
    pub outputs: &'static [Named],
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
    /// Whether a source's mirror image counts at the source's own place, whatever the source adds there.
    pub keeps_image: bool,
    /// Where the near field has other formulas.
    pub branches: Branches,
    /// The constants that hold a matrix T by rows, if the code is for the points T x.
    pub map: &'static [usize],
    /// The far formula reads the constants below this index.
    pub far_constants: usize,
    /// The near field reads the constants below this index.
    pub near_constants: usize,
    /// Vector operations for one pair.
    pub pair_cost: usize,
    /// Vector operations for both directions of one pair.
    pub mutual_cost: usize,
    /// For each real output, its degree as a homogeneous function of the displacement; or none.
    pub degrees: &'static [f64],
    /// Whether a source whose data are zero adds nothing.
    pub vanishes: bool,
    /// Whether all the near field's functions take `f32`.
    pub single: bool,
    /// The base kernels.
    pub bases: &'static [Base],
    /// Where its adjoint comes from.
    pub adjoint: Adjoint,
    /// The numbers that change sign on the way into the transposed kernel, and on the way out of it.
    pub conjugated: [&'static [usize]; 2],
}

/// The adjoint in the first input is the transposed kernel, between two conjugations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Adjoint {
    /// There is none, for this reason.
    Refused(&'static str),
    /// The kernel is its own transpose, with sources and targets exchanged.
    Same,
    /// The transpose has code of its own. Its points are exchanged and negated, which keeps each displacement.
    Own,
}

/// A number, or an array of them. One that mixes real and complex numbers is a list of real ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    /// The length along each index.
    pub lengths: &'static [usize],
    /// Whether each number is two real ones.
    pub is_complex: bool,
}

impl Shape {
    /// One real number.
    pub const REAL: Shape = Shape { lengths: &[], is_complex: false };

    /// How many real numbers it holds.
    pub fn reals(self) -> usize {
        self.lengths.iter().product::<usize>() * (1 + usize::from(self.is_complex))
    }
}

/// A parameter, or an item of a result.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Named {
    pub name: &'static str,
    pub shape: Shape,
}

/// A kernel's near branches, and the series that stand in where its formula cancels.
#[derive(Clone, Copy, Debug)]
pub struct Branches {
    /// The constant below which |r|² sends a pair to the whole formula, in place of the far one.
    pub gate: Option<usize>,
    /// The constants that hold the |r|² at which it branches.
    pub bounds: &'static [usize],
    /// Whether [`Code::bounds`](crate::Code::bounds) gives more of those.
    pub has_bound: bool,
    /// The numbers of a source, and of a target, in which the branches are not polynomial.
    pub data: [&'static [usize]; 2],
}

impl Branches {
    /// One formula throughout.
    pub const NONE: Branches =
        Branches { gate: None, bounds: &[], has_bound: false, data: [&[]; 2] };
}

impl Spec {
    /// A kernel in three dimensions with no inputs, outputs or code, to fill in from.
    pub const EMPTY: Spec = Spec {
        name: "",
        derivation: "",
        dim: 3,
        parameters: &[],
        inputs: &[],
        outputs: &[],
        source_len: 0,
        target_len: 0,
        items: &[],
        scales: &[],
        image_axis: None,
        keeps_image: false,
        branches: Branches::NONE,
        map: &[],
        far_constants: 0,
        near_constants: 0,
        pair_cost: 0,
        mutual_cost: 0,
        degrees: &[],
        vanishes: true,
        single: false,
        bases: &[],
        adjoint: Adjoint::Same,
        conjugated: [&[]; 2],
    };

    /// Real numbers in one target's result.
    #[inline(always)]
    pub const fn output_len(&self) -> usize {
        self.scales.len()
    }

    /// Whether the near field can run in `f32`. A mirror image needs absolute coordinates.
    #[inline(always)]
    pub const fn has_single(&self) -> bool {
        self.single && self.image_axis.is_none()
    }

    /// Whether padding must be masked: zero data would not silence it, or it might lie where an image
    /// kernel is undefined.
    #[inline(always)]
    pub const fn masks_blanks(&self) -> bool {
        !self.vanishes || self.image_axis.is_some()
    }

    /// Where each item lies in one target's result.
    pub fn item_ranges(&self) -> impl Iterator<Item = std::ops::Range<usize>> + Clone {
        self.items.iter().scan(0, |end, len| Some(std::mem::replace(end, *end + len)..*end))
    }

    /// The real source's coordinate along the image axis, given its own position or its mirror image's.
    #[inline(always)]
    pub fn height(&self, species: Species, position: [f64; 3]) -> f64 {
        match (self.image_axis, species) {
            (None, _) => 0.0,
            (Some(axis), Species::Real) => position[axis],
            (Some(axis), Species::Mirrored) => -position[axis],
        }
    }

    /// The kinds of source.
    pub fn species(&self) -> &'static [Species] {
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
#[derive(Clone, Copy, Debug)]
pub struct Input {
    /// The argument's name.
    pub name: &'static str,
    /// Whether targets carry it, rather than sources.
    pub on_target: bool,
    /// Real numbers in one entry.
    pub len: usize,
    /// What they make up.
    pub shape: Shape,
}

/// A base kernel G, and the scalar FMMs that run on it.
#[derive(Clone, Copy, Debug)]
pub struct Base {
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
    /// The highest degree in the source operators S, and in the target operators T.
    pub degrees: [usize; 2],
    /// How channels weighted by a coordinate change with the centre.
    pub couplings: &'static [Coupling],
    /// How many values [`BaseCode::starts`](crate::BaseCode::starts) has.
    pub starts: usize,
}

impl Base {
    /// Whether a channel changes with the centre by more than its translation.
    pub fn is_weighted(&self, channel: usize) -> bool {
        self.couplings.iter().any(|coupling| coupling.weighted == channel)
    }

    /// The channels that `channel` gains when its centre moves, each with its factor; `moved` is the old
    /// centre minus the new.
    #[inline(always)]
    pub fn gains(&self, channel: usize, moved: [f64; 3]) -> impl Iterator<Item = (usize, f64)> {
        let own = self.couplings.iter().filter(move |coupling| coupling.weighted == channel);
        own.map(move |coupling| (coupling.plain, moved[coupling.axis])).filter(|gain| gain.1 != 0.0)
    }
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

/// When the centre moves from `old` to `new`, channel `weighted` gains `(old − new)[axis]` times
/// channel `plain`.
#[derive(Clone, Copy, Debug)]
pub struct Coupling {
    /// The channel whose sources are weighted by their position.
    pub weighted: usize,
    /// The channel with the same sources, unweighted.
    pub plain: usize,
    /// The axis.
    pub axis: usize,
}
