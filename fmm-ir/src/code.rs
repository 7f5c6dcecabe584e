//! All that is derived for a kernel.

use crate::tape::{Reg, Tape};
use crate::{Forms, Routine, Spec};

/// What the generator derives.
#[derive(Clone, Debug)]
pub struct Kernel {
    /// The kernel itself.
    pub forward: Variants<Code>,
    /// Its transpose, where [`Spec::adjoint`] says that it has code of its own.
    pub transposed: Option<Variants<Code>>,
}

/// Something for each set of variables that a kernel can run in.
#[derive(Clone, Copy, Debug)]
pub struct Variants<T> {
    /// For the points as they are given.
    pub plain: T,
    /// For the points times [`Spec::map`], in which the kernel is isotropic.
    pub mapped: Option<T>,
}

impl<T> Variants<T> {
    /// Both, converted.
    pub fn map<U>(self, mut convert: impl FnMut(T) -> U) -> Variants<U> {
        Variants { plain: convert(self.plain), mapped: self.mapped.map(convert) }
    }

    /// Both, borrowed.
    pub fn as_ref(&self) -> Variants<&T> {
        Variants { plain: &self.plain, mapped: self.mapped.as_ref() }
    }
}

/// The running sums with a source added; and with its mirror image added or, for a kernel that has
/// none, with the source at −r. The factors in [`Spec::scales`] are left out.
pub type Sums = [Vec<Reg>; 2];

/// A kernel in one set of variables. Each formula is a list of results on its tape.
#[derive(Clone, Debug)]
pub struct Code {
    /// Its tables.
    pub spec: Spec,
    /// The arithmetic of all its formulas.
    pub tape: Tape,
    /// What depends on the parameters alone. Every such value that another formula reads is here, unless it
    /// is a literal.
    pub constants: Vec<Reg>,
    /// A pair beyond all branches.
    pub far: Sums,
    /// A pair at any distance, if that is another formula.
    pub gated: Option<Gated>,
    /// A pair at r = 0, if that is another one again.
    pub at_zero: Option<Sums>,
    /// The squares of the distances at which the kernel branches, where they depend on data.
    pub bounds: Vec<Reg>,
    /// For a scalar kernel in one or two dimensions, the real and imaginary part of a contribution at a
    /// complex displacement. The coordinates are then its real and imaginary parts in turn.
    pub continuation: Option<[Reg; 2]>,
    /// For each of [`Spec::bases`].
    pub bases: Vec<BaseCode>,
}

/// A formula that is needed only where `square` is below the constant [`Branches::gate`](crate::Branches::gate).
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct Gated {
    pub square: Reg,
    pub sums: Sums,
}

/// The far field of one base kernel. Coordinates are relative to a box's centre.
#[derive(Clone, Debug)]
pub struct BaseCode {
    /// The weights of a source, and of its mirror image.
    pub weights: [Vec<Reg>; 2],
    /// What the probes add to a target's outputs.
    pub outputs: Vec<Reg>,
    /// The values from which the base kernel's series start.
    pub starts: Vec<Reg>,
    /// Its translations.
    pub forms: Forms<Routine>,
}
