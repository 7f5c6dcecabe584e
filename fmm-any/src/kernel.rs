//! A kernel of either kind.

use std::marker::PhantomData;
use std::sync::Arc;

use fmm_dynamic::Derived;
use fmm_engine::emitted::{Adjoint, Code};
use fmm_engine::engine::Transposed;
use fmm_engine::kernel::p2p::Loops;
use fmm_engine::kernel::{Entries, Interrupt, Supplied, Variant};
use fmm_ir::{Spec, Variants};

use crate::TextError;

/// What the engine may ask of a kernel's code.
pub(crate) trait Backend: Send + Sync {
    fn spec(&self) -> &'static Spec;
    fn variants(&self) -> Variants<Variant>;
    fn entries(&self, is_mapped: bool) -> Entries;
    /// The near field for many inputs at a time, if there is one.
    fn many(&self, is_mapped: bool) -> Option<Loops>;
    fn transposed(&self) -> Option<Transposed>;
}

impl Backend for Derived {
    fn spec(&self) -> &'static Spec {
        self.spec()
    }

    fn variants(&self) -> Variants<Variant> {
        self.variants()
    }

    fn entries(&self, _: bool) -> Entries {
        Derived::ENTRIES
    }

    fn many(&self, is_mapped: bool) -> Option<Loops> {
        Some(self.many(is_mapped))
    }

    fn transposed(&self) -> Option<Transposed> {
        self.transposed()
    }
}

/// A kernel of `fmm-kernels`. To save minutes of build time, its near field is compiled for one input at a
/// time only, and its transpose is derived again from its text and interpreted.
struct Printed<C>(PhantomData<fn() -> C>, std::sync::OnceLock<Option<Derived>>);

impl<C: Code> Backend for Printed<C> {
    fn spec(&self) -> &'static Spec {
        C::SPEC
    }

    fn variants(&self) -> Variants<Variant> {
        Variant::printed::<C>(None, Some(C::translations::<true>))
    }

    fn entries(&self, is_mapped: bool) -> Entries {
        if is_mapped { Entries::new::<C::Mapped>() } else { Entries::new::<C>() }
    }

    fn many(&self, _: bool) -> Option<Loops> {
        None
    }

    fn transposed(&self) -> Option<Transposed> {
        self.1.get_or_init(|| derived_again(C::SPEC.name)).as_ref()?.transposed()
    }
}

fn derived_again(name: &str) -> Option<Derived> {
    fmm_kernels::__SOURCES.iter().find_map(|text| Derived::from_text(text, Some(name)).ok())
}

/// One side of a half-space's surface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Side {
    Above,
    Below,
}

/// A kernel whose parameters are not set yet. Clones share its code.
#[derive(Clone)]
pub struct Kernel {
    pub(crate) backend: Arc<dyn Backend>,
    side: Option<Side>,
}

impl Kernel {
    pub(crate) fn printed<C: Code>(side: Option<Side>) -> Kernel {
        Kernel { backend: Arc::new(Printed::<C>(PhantomData, Default::default())), side }
    }

    /// The item under `#[fmm_kernel]` in some Rust source that has this name, or else the only one.
    ///
    /// # Errors
    /// All that the attribute refuses, and a name that picks no kernel or several.
    pub fn from_text(text: &str, name: Option<&str>) -> Result<Kernel, TextError> {
        Ok(Kernel { backend: Arc::new(Derived::from_text(text, name)?), side: None })
    }

    /// Its tables.
    pub fn spec(&self) -> &'static Spec {
        self.backend.spec()
    }

    /// Whether it is a linear map of its first input, with any others held fixed. It may add a constant.
    pub fn is_linear(&self) -> bool {
        !matches!(self.spec().adjoint, Adjoint::Refused(_))
    }

    /// For a ready-made half-space kernel, the axis across its surface, and the side on which all points
    /// must lie.
    pub fn surface(&self) -> Option<(usize, Side)> {
        self.spec().image_axis.zip(self.side)
    }

    /// The index of the first point on the other side, and where it is, as the end of a sentence. Each point
    /// is the start of a row of this length.
    pub fn first_outside(&self, rows: &[f64], len: usize) -> Option<(usize, String)> {
        let (axis, side) = self.surface()?;
        let (sign, wrong, right) =
            if side == Side::Below { (1.0, "above", '≤') } else { (-1.0, "below", '≥') };
        let mut heights = rows.chunks_exact(len).map(|row| row[axis]).enumerate();
        let (index, height) = heights.find(|&(_, height)| sign * height > 0.0)?;
        let (name, axis) =
            (fmm_dynamic::source::snake_case(self.spec().name), ["x", "y", "z"][axis]);
        Some((
            index,
            format!(
                "{wrong} the surface, at {axis} = {height:?}; {name} holds in the half-space {axis} {right} 0"
            ),
        ))
    }

    /// Fails if a source or a target lies on that side.
    ///
    /// # Errors
    /// A message that names the point.
    pub fn check_side(&self, points: [&[f64]; 2]) -> Result<(), String> {
        points.into_iter().zip(["source", "target"]).try_for_each(|(points, role)| {
            let outside = self.first_outside(points, self.spec().dim);
            outside.map_or(Ok(()), |(index, place)| Err(format!("{role} {index} is {place}")))
        })
    }

    /// With these real numbers for its parameters, unless they are too many or too few.
    pub fn bind(&self, parameters: Vec<f64>) -> Option<Bound> {
        let expected: usize = self.spec().parameters.iter().map(|own| own.shape.reals()).sum();
        (parameters.len() == expected).then(|| Bound { kernel: self.clone(), parameters })
    }
}

/// A kernel with its parameters set.
#[derive(Clone)]
pub struct Bound {
    /// The kernel.
    pub kernel: Kernel,
    parameters: Vec<f64>,
}

impl Bound {
    pub(crate) fn supplied(&self, interrupt: &Interrupt) -> Supplied {
        let (variants, parameters) = (self.kernel.backend.variants(), self.parameters.clone());
        Supplied { variants, parameters, interrupt: interrupt.clone() }
    }
}
