//! The tape as Rust statements. Every name starts with two underscores, to keep clear of the user's.

use std::collections::BTreeMap;

use proc_macro2::{Literal, TokenStream};
use quote::{format_ident, quote};

use super::tape::{Input, Level, Op, Reg, Routine, Tape};

/// What kind of function the statements are for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Context {
    /// The near field, on vectors.
    Vector,
    Scalar,
    /// `constants` itself.
    Constants,
}

/// The tape of a whole kernel, and the constants that its code and tables refer to.
pub(super) struct Printer {
    pub tape: Tape,
    constants: Vec<Reg>,
    slots: BTreeMap<Reg, usize>,
}

pub(super) fn index(value: usize) -> Literal {
    Literal::usize_unsuffixed(value)
}

pub(super) fn float(value: f64) -> TokenStream {
    let sign = (value < 0.0).then(|| quote!(-));
    if value.is_nan() {
        return quote!(::core::primitive::f64::NAN);
    }
    if !value.is_finite() {
        return quote!(#sign ::core::primitive::f64::INFINITY);
    }
    let size = format!("{:?}f64", value.abs()).parse();
    let size = size.unwrap_or_else(|_| Literal::f64_suffixed(value.abs()));
    quote!(#sign #size)
}

impl Printer {
    pub(super) fn new() -> Printer {
        Printer { tape: Tape::new(), constants: Vec::new(), slots: BTreeMap::new() }
    }

    /// The place of a constant in the result of `constants`.
    pub(super) fn slot(&mut self, constant: Reg) -> usize {
        *self.slots.entry(constant).or_insert_with(|| {
            self.constants.push(constant);
            self.constants.len() - 1
        })
    }

    pub(super) fn constant_count(&self) -> usize {
        self.constants.len()
    }

    /// The body of `constants`.
    pub(super) fn constants(&mut self) -> TokenStream {
        let roots = self.constants.clone();
        let statements = self.statements(&roots, Level::Constant, Context::Constants);
        let values = roots.iter().map(|&root| self.operand(root, Context::Constants));
        quote!(#statements ::std::vec![#(#values),*])
    }

    /// Statements that set `__out` to the roots, or add them to it.
    pub(super) fn store(&mut self, roots: &[Reg], operator: TokenStream) -> TokenStream {
        let statements = self.statements(roots, Level::Geometry, Context::Scalar);
        let stores = roots.iter().enumerate().map(|(at, &root)| {
            let (at, value) = (index(at), self.operand(root, Context::Scalar));
            quote!(__out[#at] #operator #value;)
        });
        quote!(#statements #(#stores)*)
    }

    /// The operations from level `least` up that the roots need.
    pub(super) fn statements(
        &mut self,
        roots: &[Reg],
        least: Level,
        context: Context,
    ) -> TokenStream {
        let schedule = self.tape.schedule(roots, least);
        let statement = |(at, fused): (usize, Option<Reg>)| {
            let (name, value) = (format_ident!("__v{at}"), self.value(at, fused, context));
            quote!(let #name = #value;)
        };
        schedule.into_iter().map(statement).collect()
    }

    pub(super) fn operand(&mut self, reg: Reg, context: Context) -> TokenStream {
        let sign = reg.negated.then(|| quote!(-));
        let scalar = match *self.tape.op(reg.index) {
            Op::Literal(bits) => {
                let size = float(f64::from_bits(bits));
                quote!(#sign #size)
            }
            _ if context != Context::Constants && self.tape.level(reg.index) == Level::Constant => {
                let slot = index(self.slot(reg));
                return quote!(__c[#slot]);
            }
            _ => {
                let name = format_ident!("__v{}", reg.index);
                return quote!(#sign #name);
            }
        };
        if context == Context::Vector { quote!(__zero.splat(#scalar)) } else { scalar }
    }

    fn value(&mut self, at: usize, fused: Option<Reg>, context: Context) -> TokenStream {
        let (op, product) =
            (self.tape.op(at).clone(), fused.map(|product| self.tape.op(product.index).clone()));
        let mut operand = |reg: Reg| self.operand(reg, context);
        match (op, fused.zip(product)) {
            (Op::Add(a, b), Some((product, Op::Mul(x, y)))) => {
                let [x, y, addend] =
                    [x.negated_if(product.negated), y, if product == b { a } else { b }]
                        .map(operand);
                // Scalar code is not compiled for fused instructions.
                if context == Context::Vector {
                    quote!(__V::mul_add(#x, #y, #addend))
                } else {
                    quote!(#x * #y + #addend)
                }
            }
            (Op::Add(a, b), _) => {
                let sign = if b.negated { quote!(-) } else { quote!(+) };
                let [a, b] = [a, b.negated_if(b.negated)].map(operand);
                quote!(#a #sign #b)
            }
            (ref op @ (Op::Mul(a, b) | Op::Div(a, b)), _) => {
                let sign = if matches!(op, Op::Mul(..)) { quote!(*) } else { quote!(/) };
                let [a, b] = [a, b].map(operand);
                quote!(#a #sign #b)
            }
            (Op::Call(routine, arguments), _) => {
                let (function, arguments) =
                    (routine_path(routine), arguments.into_iter().map(operand));
                quote!(#function(#(#arguments),*))
            }
            (Op::Part(call, part, count), _) => {
                let (call, part) = (operand(call), index(part));
                if count == 2 { quote!(#call.#part) } else { quote!(#call[#part]) }
            }
            (Op::Input(input), _) => input_value(input),
            (Op::Literal(_), _) => operand(Reg { index: at, negated: false }),
        }
    }
}

fn routine_path(routine: Routine) -> TokenStream {
    match routine {
        Routine::Rsqrt => quote!(__fmm::Lanes::rsqrt),
        Routine::Sqrt => quote!(__fmm::Lanes::sqrt),
        Routine::Helper(name, _) | Routine::Math(name, _) => {
            let module = matches!(routine, Routine::Math(..)).then(|| quote!(math::));
            let name = format_ident!("{name}");
            quote!(__fmm::#module #name)
        }
    }
}

fn input_value(input: Input) -> TokenStream {
    let (array, at) = match input {
        Input::Coordinate(axis) => ("r", axis),
        Input::Parameter(at) => ("parameters", at),
        Input::Source(at) => ("source", at),
        Input::Target(at) => ("target", at),
        Input::Probe(at) => ("probes", at),
        Input::Sum(at) => ("sums", at),
        Input::Square => return quote!(__square),
        Input::Height => return quote!(__height),
    };
    let (array, at) = (format_ident!("__{array}"), index(at));
    quote!(#array[#at])
}
