//! The functions that a program calls. They are compiled once for each kind of vector.

use fmm_engine::emitted::{decay_root, distance, gate, if_less, math, root};
use fmm_ir::tape::Function;
use fmm_simd::{Lanes, Real};

use super::STAGED;

/// Replaces the strips of the arguments by those of the results.
#[inline(never)]
pub(super) fn call<V: Lanes>(function: Function, staged: &mut [V]) {
    staged[0].enter(
        #[inline(always)]
        || apply(function, staged),
    );
}

#[inline(always)]
fn apply<V: Lanes>(function: Function, staged: &mut [V]) {
    let count = staged.len() / STAGED;
    let (x, rest) = staged.split_at_mut(count);
    let (y, rest) = rest.split_at_mut(count);
    let (z, w) = rest.split_at_mut(count);
    macro_rules! each {
        ($k:ident => $step:expr) => {
            for $k in 0..count {
                $step;
            }
        };
    }
    macro_rules! unary {
        ($($function:ident $name:ident),*) => {
            match function {
                $(Function::$function => each!(k => x[k] = math::$name(x[k])),)*
                _ => unreachable!("{function:?} is not for these vectors"),
            }
        };
    }
    match function {
        Function::Rsqrt => each!(k => x[k] = x[k].rsqrt()),
        Function::Sqrt => each!(k => x[k] = x[k].sqrt()),
        Function::Distance => each!(k => x[k] = distance(x[k], y[k])),
        Function::Root => each!(k => x[k] = root(x[k], y[k])),
        Function::IfLess => each!(k => x[k] = if_less(x[k], y[k], z[k], w[k])),
        Function::Exp => each!(k => x[k] = math::exp(x[k])),
        Function::Ln => each!(k => x[k] = math::ln(x[k])),
        Function::SinCos => each!(k => (x[k], y[k]) = math::sin_cos(x[k])),
        _ if const { V::Real::IS_SINGLE } => unreachable!("{function:?} does not take `f32`"),
        Function::BesselK => each!(k => (x[k], y[k]) = math::bessel_k(x[k])),
        Function::ComplexSqrt => each!(k => (x[k], y[k]) = math::complex_sqrt(x[k], y[k])),
        Function::ComplexLn => each!(k => (x[k], y[k]) = math::complex_ln(x[k], y[k])),
        Function::ComplexBesselK => {
            each!(k => [x[k], y[k], z[k], w[k]] = math::complex_bessel_k(x[k], y[k]))
        }
        Function::Hankel => each!(k => [x[k], y[k], z[k], w[k]] = math::hankel(x[k], y[k])),
        Function::Atan2 => each!(k => x[k] = math::atan2(x[k], y[k])),
        Function::Pow => each!(k => x[k] = math::pow(x[k], y[k])),
        // These two take constants, which are the same in all lanes.
        Function::Gate => each!(k => x[k] = x[k].splat(gate(x[k].lane(0)))),
        Function::DecayRoot => each!(k => {
            let (re, im) = decay_root(x[k].lane(0), y[k].lane(0));
            (x[k], y[k]) = (x[k].splat(re), x[k].splat(im));
        }),
        _ => unary!(
            ExpM1 exp_m1, Ln1p ln_1p, Tan tan, Sinh sinh, Cosh cosh, Tanh tanh, Asin asin, Acos acos,
            Atan atan, Asinh asinh, Acosh acosh, Atanh atanh, Cbrt cbrt, Erf erf, Erfc erfc
        ),
    }
}
