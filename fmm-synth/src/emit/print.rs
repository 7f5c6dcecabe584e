//! The tape as Rust statements. Every name starts with two underscores, to keep clear of the user's.

use std::collections::BTreeMap;

use proc_macro2::{Literal, TokenStream};
use quote::{format_ident, quote};

use super::tape::{Input, Level, Op, Reg, Routine, Tape};

/// What kind of function the statements are for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Context {
    /// `pair`, on vectors.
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

impl Printer {
    pub(super) fn new() -> Printer {
        Printer { tape: Tape::new(), constants: Vec::new(), slots: BTreeMap::new() }
    }

    /// The place of a constant in the result of `constants`.
    pub(super) fn slot(&mut self, constant: Reg) -> Literal {
        index(*self.slots.entry(constant).or_insert_with(|| {
            self.constants.push(constant);
            self.constants.len() - 1
        }))
    }

    pub(super) fn constant_count(&self) -> usize {
        self.constants.len()
    }

    /// The body of `constants`.
    pub(super) fn constants(&mut self) -> TokenStream {
        let roots = self.constants.clone();
        let [statements, _] = self.statements(&roots, Context::Constants);
        let values = roots.iter().map(|&root| self.operand(root, Context::Constants));
        quote!(#statements ::std::vec![#(#values),*])
    }

    /// Statements that set `__out` to the roots, or add them to it.
    pub(super) fn store(&mut self, roots: &[Reg], operator: TokenStream) -> TokenStream {
        let [geometry, data] = self.statements(roots, Context::Scalar);
        let stores = roots.iter().enumerate().map(|(at, &root)| {
            let (at, value) = (index(at), self.operand(root, Context::Scalar));
            quote!(__out[#at] #operator #value;)
        });
        quote!(#geometry #data #(#stores)*)
    }

    /// What the roots need: first what depends on no data, then the rest.
    pub(super) fn statements(&mut self, roots: &[Reg], context: Context) -> [TokenStream; 2] {
        let mut statements = [TokenStream::new(), TokenStream::new()];
        for (at, fused) in self.tape.schedule(
            roots,
            if context == Context::Constants { Level::Constant } else { Level::Geometry },
        ) {
            let (name, value) = (format_ident!("__v{at}"), self.value(at, fused, context));
            statements[usize::from(self.tape.level(at) == Level::Data)]
                .extend(quote!(let #name = #value;));
        }
        statements
    }

    pub(super) fn operand(&mut self, reg: Reg, context: Context) -> TokenStream {
        let sign = reg.negated.then(|| quote!(-));
        let scalar = match *self.tape.op(reg.index) {
            Op::Literal(bits) if f64::from_bits(bits).is_finite() => {
                let text = format!("{:?}f64", f64::from_bits(bits));
                let literal =
                    text.parse().unwrap_or_else(|_| Literal::f64_suffixed(f64::from_bits(bits)));
                quote!(#sign #literal)
            }
            Op::Literal(_) => quote!(#sign ::core::primitive::f64::INFINITY),
            _ if context != Context::Constants && self.tape.level(reg.index) == Level::Constant => {
                let slot = self.slot(reg);
                quote!(__c[#slot])
            }
            _ => {
                let name = format_ident!("__v{}", reg.index);
                return quote!(#sign #name);
            }
        };
        if context == Context::Vector { quote!(__r[0].splat(#scalar)) } else { scalar }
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
                let (sign, [a, b]) = (
                    if b.negated { quote!(-) } else { quote!(+) },
                    [a, b.negated_if(b.negated)].map(operand),
                );
                quote!(#a #sign #b)
            }
            (op @ (Op::Mul(a, b) | Op::Div(a, b)), _) => {
                let (sign, [a, b]) = (
                    if matches!(op, Op::Mul(..)) { quote!(*) } else { quote!(/) },
                    [a, b].map(operand),
                );
                quote!(#a #sign #b)
            }
            (Op::Call(routine, arguments), _) => {
                let (function, arguments) =
                    (routine_path(routine, context), arguments.into_iter().map(operand));
                quote!(#function(#(#arguments),*))
            }
            (Op::Part(call, part, count), _) => {
                let (call, part) = (operand(call), index(part));
                if count == 2 { quote!(#call.#part) } else { quote!(#call[#part]) }
            }
            (Op::Input(input), _) => input_value(input, context),
            (Op::Literal(_), _) => operand(Reg { index: at, negated: false }),
        }
    }
}

fn routine_path(routine: Routine, context: Context) -> TokenStream {
    match routine {
        Routine::Rsqrt if context == Context::Vector => quote!(__fmm::rsqrt::<__V, __STEPS>),
        Routine::Rsqrt => quote!(__fmm::rsqrt::<_, 3>),
        Routine::Sqrt => quote!(__fmm::Lanes::sqrt),
        Routine::Helper(name, _) | Routine::Math(name, _) => {
            let (module, name) = (
                matches!(routine, Routine::Math(..)).then(|| quote!(math::)),
                format_ident!("{name}"),
            );
            quote!(__fmm::#module #name)
        }
    }
}

fn input_value(input: Input, context: Context) -> TokenStream {
    let entry = |array: &str, at: usize| {
        let (array, at) = (format_ident!("__{array}"), index(at));
        quote!(#array[#at])
    };
    let scalar = match input {
        Input::Coordinate(axis) => return entry("r", axis),
        Input::Parameter(at) => return entry("parameters", at),
        Input::Target(at) => return entry("target", at),
        Input::Probe(at) => return entry("probes", at),
        Input::Sum(at) => return entry("sums", at),
        Input::Source(at) => entry("source", at),
        Input::Height => quote!(__height),
    };
    if context == Context::Vector { quote!(__r[0].splat(#scalar)) } else { scalar }
}
