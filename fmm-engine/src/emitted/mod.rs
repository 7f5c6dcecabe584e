//! All that the code from `#[fmm_kernel]` names.

mod code;
mod frame;
mod polynomial;
mod value;

pub use code::{
    Code, RealConstant, Row, choose, decay_root, distance, gate, if_less, largest, real, root,
};
pub use fmm_ir as ir;
pub use fmm_ir::{Adjoint, Base, Branches, Coupling, Input, Named, Parity, Shape, Spec, Species};
pub use fmm_simd::{Lanes, math};
pub use frame::{
    Column, Erased, Forms, Frame, PointRows, Routine, count, erase, halving, inverse_count,
    step_down, step_up,
};
pub use polynomial::{Layout, Polynomial, fit, multiply, sum_lanes, take_lane};
pub use value::{Flat, Inputs, Slice, Value, WithStrength, outputs};

pub use crate::{hide_constants, routine};
