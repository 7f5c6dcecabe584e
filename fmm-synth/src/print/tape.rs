//! The tape as Rust statements. Every name starts with two underscores, to keep clear of the user's.

use std::collections::BTreeMap;

use fmm_ir::Code;
use fmm_ir::tape::{Input, Level, Op, Reg, Tape};
use proc_macro2::{Literal, TokenStream};
use quote::{format_ident, quote};

/// What kind of function the statements are for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Context {
    /// The near field, on vectors.
    Vector,
    Scalar,
    /// `constants` itself.
    Constants,
}

/// The tape of a whole kernel, and the places of its constants.
pub(super) struct Printer<'a> {
    pub tape: &'a Tape,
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

impl Printer<'_> {
    pub(super) fn new(code: &Code) -> Printer<'_> {
        Printer { tape: &code.tape, slots: code.constants.iter().copied().zip(0..).collect() }
    }

    /// Statements for the roots, and then the roots with commas between them.
    pub(super) fn values(&self, roots: &[Reg], least: Level, context: Context) -> [TokenStream; 2] {
        let values = roots.iter().map(|&root| self.operand(root, context));
        [self.statements(roots, least, context), quote!(#(#values),*)]
    }

    /// Statements that set `__out` to the roots, or add them to it.
    pub(super) fn store(&self, roots: &[Reg], operator: TokenStream) -> TokenStream {
        let statements = self.statements(roots, Level::Geometry, Context::Scalar);
        let stores = roots.iter().enumerate().map(|(at, &root)| {
            let (at, value) = (index(at), self.operand(root, Context::Scalar));
            quote!(__out[#at] #operator #value;)
        });
        quote!(#statements #(#stores)*)
    }

    /// The operations from level `least` up that the roots need.
    pub(super) fn statements(&self, roots: &[Reg], least: Level, context: Context) -> TokenStream {
        let schedule = self.tape.schedule(roots, least);
        let statement = |(at, fused): (usize, Option<Reg>)| {
            let (name, value) = (format_ident!("__v{at}"), self.value(at, fused, context));
            quote!(let #name = #value;)
        };
        schedule.into_iter().map(statement).collect()
    }

    pub(super) fn operand(&self, reg: Reg, context: Context) -> TokenStream {
        let sign = reg.negated.then(|| quote!(-));
        let scalar = match *self.tape.op(reg.index) {
            Op::Literal(bits) => {
                let size = float(f64::from_bits(bits));
                quote!(#sign #size)
            }
            _ if context != Context::Constants && self.tape.level(reg.index) == Level::Constant => {
                let slot = index(self.slots[&reg.positive()]);
                return quote!(#sign __c[#slot]);
            }
            _ => {
                let name = format_ident!("__v{}", reg.index);
                return quote!(#sign #name);
            }
        };
        if context == Context::Vector { quote!(__zero.splat(#scalar)) } else { scalar }
    }

    fn value(&self, at: usize, fused: Option<Reg>, context: Context) -> TokenStream {
        let (op, product) =
            (self.tape.op(at).clone(), fused.map(|product| self.tape.op(product.index).clone()));
        let operand = |reg: Reg| self.operand(reg, context);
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
            (Op::Call(function, arguments), _) => {
                let path = function.path().split("::").map(|name| format_ident!("{name}"));
                let arguments = arguments.into_iter().map(operand);
                quote!(__fmm #(::#path)*(#(#arguments),*))
            }
            (Op::Part(call, part), _) => {
                let is_pair =
                    matches!(self.tape.op(call.index), Op::Call(own, _) if own.results() == 2);
                let (call, part) = (operand(call), index(part));
                if is_pair { quote!(#call.#part) } else { quote!(#call[#part]) }
            }
            (Op::Input(input), _) => input_value(input),
            (Op::Literal(_), _) => operand(Reg::at(at)),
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
