//! Periodic sums, against references that share no code with the engine.

mod accuracy;
mod calls;
mod kinds;
mod properties;
mod reference;
mod refusals;
mod values;

use super::*;

const CUBE: &[Vector] = &[[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
const BRICK: &[Vector] = &[[1.0, 0.0, 0.0], [0.0, 1.3, 0.0], [0.0, 0.0, 0.7]];
const SKEWED: &[Vector] = &[[1.0, 0.0, 0.0], [0.3, 1.1, 0.0], [-0.2, 0.4, 0.8]];
const SLAB: &[Vector] = &[[1.0, 0.0, 0.0], [0.3, 1.1, 0.0]];
const CHAIN: &[Vector] = &[[0.9, 0.0, 0.0]];
