//! All that the code from `#[fmm_kernel]` names.

mod code;
mod spec;
mod value;

pub use code::{Code, Row, choose, decay_root, distance, root};
pub use fmm_simd::{Lanes, math};
pub use spec::{
    Base, Coupling, Exponents, Input, Link, Number, Parity, Product, Series, Spec, Species, Term,
};
pub use value::{Inputs, Slice, Value, outputs};
