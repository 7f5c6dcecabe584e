//! The stated limits of the generator. `docs/attribute.md` lists those that users can meet.

/// Tokens in one kernel.
pub(crate) const MAX_TOKENS: usize = 20_000;
/// Tokens in a module under the attribute.
pub(crate) const MAX_MODULE_TOKENS: usize = 10 * MAX_TOKENS;
/// Brackets within brackets.
pub(crate) const MAX_NESTING: usize = 48;
/// Operators in one expression.
pub(crate) const MAX_OPERATORS: usize = 2_000;
/// Calls, methods and closures within each other.
pub(crate) const MAX_DEPTH: usize = 128;
/// Turns of one loop, and items of one iterator.
pub(crate) const MAX_TURNS: usize = 1_000;
/// Ways through the near branches of one kernel.
pub(crate) const MAX_PIECES: usize = 32;
/// Numbers in one argument or result.
pub(crate) const MAX_COMPONENTS: usize = 128;
/// `#[source]` and `#[target]` arguments, and items of a tuple.
pub(crate) const MAX_ITEMS: usize = 8;
/// The size of a literal exponent.
pub(crate) const MAX_EXPONENT: i64 = 1_000;
/// The order of the derivatives in `outputs`.
pub(crate) const MAX_OUTPUT_ORDER: usize = 4;
/// The order of the equations in `pde`.
pub(crate) const MAX_EQUATION_ORDER: usize = 12;
/// The size of an exact number.
pub(crate) const MAX_NUMBER_BITS: u64 = 8_192;
/// The highest order at which a PDE is looked for.
pub(crate) const MAX_SEARCH_ORDER: usize = 6;
/// The highest order of the derivative that turns a base kernel into a component.
pub(crate) const MAX_BASE_ORDER: usize = 4;
/// The terms of a base kernel's operators times those of its PDE, multiplied out, if that has an order above 2.
pub(crate) const MAX_STENCIL: usize = 1_000;

/// Work, in the units of [`crate::algebra::fuel`], that each stage may take. Unoptimised, a million
/// units take about half a second.
pub(crate) mod work {
    /// Reading the body.
    pub(crate) const READ: u64 = 1_500_000;
    /// Looking for one PDE of a component.
    pub(crate) const SEARCH: u64 = 700_000;
    /// Any one step that can be done without.
    pub(crate) const STEP: u64 = 4_000_000;
    /// All of the planning.
    pub(crate) const PLAN: u64 = 16_000_000;
    /// The whole kernel.
    pub(crate) const ALL: u64 = 24_000_000;
}
