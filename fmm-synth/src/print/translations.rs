//! Routines as Rust functions, and the tables that name them.

use std::collections::BTreeSet;

use fmm_ir::{
    Counter, Entry, Expr, Form, Forms, Home, Index, Loop, Routine, Rule, Scalar, Seed,
    SeriesProduct, Statement, Term, Work,
};
use proc_macro2::{Ident, Literal, TokenStream};
use quote::{format_ident, quote};

use super::tape::{float, index};

const OPERATORS: [&str; 7] = ["p2m", "m2m", "m2l", "l2l", "l2p", "m2p", "p2l"];
/// The names that printed routines bind, apart from their counters, arrays and locals.
const BINDINGS: [&str; 8] = ["frame", "zero", "c", "side", "cap", "lane", "block", "entry"];

/// An expression for the forms of one base kernel: the compressed ones, or the full one if the constant
/// `__IS_FULL` is set. Only the routines that a program can reach are compiled.
pub(super) fn print(forms: &Forms<Routine>) -> TokenStream {
    let (mut printed, mut names) = (Vec::<(&Routine, Ident)>::new(), BTreeSet::new());
    let mut functions = TokenStream::new();
    let all = forms.compressed.iter().chain([&forms.full]).enumerate();
    let mut tables = Vec::from_iter(all.map(|(number, form)| {
        let suffix = match &form.rule {
            _ if number == 0 => String::new(),
            Some(rule) => format!("_reduced_in_{}", ["x", "y", "z"][rule.axis]),
            None => "_full".to_owned(),
        };
        let routines =
            Vec::from_iter(form.routines.iter().zip(OPERATORS).map(|(own, operator)| {
                if let Some((_, name)) = printed.iter().find(|known| known.0 == own) {
                    return name.clone();
                }
                let name = format_ident!("{operator}{suffix}");
                functions.extend(Function::new(own).print(&name));
                names.extend(
                    own.locals.iter().chain(own.arrays.iter().map(|a| &a.name)).map(String::as_str),
                );
                printed.push((own, name.clone()));
                name
            }));
        table(form, &routines)
    }));
    let full = tables.pop();
    let entries = printed.iter().map(|(_, name)| {
        let own = format_ident!("{}", name.to_string().to_uppercase());
        quote!(__fmm::routine!(#own = #name);)
    });
    names.extend(BINDINGS.into_iter().chain(Counter::ALL.map(|counter| counter.1)));
    let names = names.into_iter().map(|name| format_ident!("{name}"));
    quote!({
        use __fmm::{Lanes, Polynomial, Frame, ir};
        #functions
        #(#entries)*
        __fmm::hide_constants!(#(#names)*);
        if __IS_FULL { ::std::vec::Vec::from([#full]) } else { ::std::vec::Vec::from([#(#tables),*]) }
    })
}

fn table(form: &Form<Routine>, routines: &[Ident]) -> TokenStream {
    let numbers = |numbers: &[usize]| {
        let numbers = numbers.iter().map(|&number| index(number));
        quote!([#(#numbers),*])
    };
    let option = |value: Option<TokenStream>| match value {
        Some(value) => quote!(::core::option::Option::Some(#value)),
        None => quote!(::core::option::Option::None),
    };
    let rule = option(form.rule.as_ref().map(|Rule { axis, order, is_homogeneous, leading, constants }| {
        let ([axis, order], leading, constants) = ([*axis, *order].map(index), numbers(leading), numbers(constants));
        quote!(ir::Rule { axis: #axis, order: #order, is_homogeneous: #is_homogeneous, leading: #leading, constants: ::std::vec::Vec::from(#constants) })
    }));
    let seeds = form.seeds.iter().map(|Seed { exponents, parts }| {
        let exponents = numbers(&exponents.map(usize::from));
        let parts = parts.map(|part| option(part.map(index).map(|at| quote!(#at))));
        quote!(ir::Seed { exponents: #exponents, parts: [#(#parts),*] })
    });
    let work = form.work.iter().map(|Work { a_run, a_point, products }| {
        let [a_run, a_point] =
            [a_run, a_point].map(|own| numbers(&own.map(|count| count as usize)));
        let products = index(*products as usize);
        quote!(ir::Work { a_run: #a_run, a_point: #a_point, products: #products })
    });
    let routines = routines.iter().map(|name| format_ident!("{}", name.to_string().to_uppercase()));
    let series = index(form.series);
    quote!(ir::Form {
        rule: #rule,
        seeds: ::std::vec::Vec::from([#(#seeds),*]),
        series: #series,
        routines: [#(__fmm::erase(#routines)),*],
        work: [#(#work),*],
    })
}

fn counter(counter: Counter) -> Ident {
    format_ident!("{}", Counter::ALL[counter as usize].1)
}

fn integer(value: Index) -> TokenStream {
    let counters = Counter::ALL.iter().zip(value.multiples).flat_map(|(&(each, _), times)| {
        let name = counter(each);
        std::iter::repeat_n((times < 0, quote!(#name)), times.unsigned_abs() as usize)
    });
    let size = Literal::u32_unsuffixed(value.constant.unsigned_abs());
    let mut terms = Vec::from_iter(counters);
    if value.constant != 0 || terms.is_empty() {
        terms.push((value.constant < 0, quote!(#size)));
    }
    let signed =
        terms.into_iter().enumerate().map(|(at, (is_negative, term))| match (is_negative, at) {
            (true, _) => quote!(- #term),
            (false, 0) => term,
            (false, _) => quote!(+ #term),
        });
    signed.collect()
}

fn scalar(Scalar { number, constants, side_power }: &Scalar) -> TokenStream {
    let power = Literal::i32_unsuffixed(*side_power);
    let side = match side_power {
        0 => None,
        1 => Some(quote!(side)),
        _ => Some(quote!(side.powi(#power))),
    };
    let constants = constants.iter().map(|&slot| index(slot)).map(|slot| quote!(c[#slot]));
    let mut factors = Vec::from_iter(constants.chain(side));
    if *number != 1.0 || factors.is_empty() {
        factors.insert(0, float(*number));
    }
    let (first, rest) = (&factors[0], &factors[1..]);
    quote!(#first #(* #rest)*)
}

/// Prints one routine.
struct Function<'a> {
    routine: &'a Routine,
    /// The locals that some statement reads, and those that one sets anew.
    read: BTreeSet<usize>,
    set: BTreeSet<usize>,
}

impl<'a> Function<'a> {
    fn new(routine: &'a Routine) -> Self {
        Function { routine, read: BTreeSet::new(), set: BTreeSet::new() }
    }

    fn print(mut self, name: &Ident) -> TokenStream {
        let summary =
            self.routine.summary.iter().map(|line| format!(" {line}").trim_end().to_owned());
        let (arrays, body) = (&self.routine.arrays, self.statements(&self.routine.body));
        let scratch = arrays.iter().filter(|array| matches!(array.home, Home::Scratch(_)));
        let scratch = Vec::from_iter(scratch.map(|array| format_ident!("{}", array.name)));
        let scratch =
            (!scratch.is_empty()).then(|| quote!(let [#(#scratch,)* ..] = &mut frame.scratch;));
        let views = arrays.iter().map(|array| {
            let name = format_ident!("{}", array.name);
            let (home, zero) = match array.home {
                Home::Input => (quote!(&mut frame.input), quote!(zero)),
                Home::Output => (quote!(&mut frame.output), quote!(zero)),
                Home::Scratch(_) => (quote!(#name), quote!(zero)),
                Home::Block => (quote!(&mut frame.block), quote!(zero.twin())),
                Home::Numbers => (quote!(&mut frame.numbers), quote!(0.0)),
            };
            let ([indices, width], order) = ([array.indices, array.width].map(index), integer(array.order));
            let (new, cap) = if array.is_capped { (quote!(capped), Some(quote!(, cap))) } else { (quote!(new), None) };
            quote!(let mut #name = Polynomial::<_, #indices, #width>::#new(#home, #zero, #order #cap);)
        });
        quote! {
            #(#[doc = #summary])*
            #[inline(always)]
            fn #name<V: Lanes>(frame: &mut Frame<V>) {
                let Frame { zero, side, order, child_order, cap, constants: ref c, .. } = *frame;
                #scratch
                #(#views)*
                #body
            }
        }
    }

    /// They are printed from the last, so that a local which nothing reads can be left out.
    fn statements(&mut self, body: &[Statement]) -> TokenStream {
        let mut printed =
            Vec::from_iter(body.iter().rev().map(|statement| self.statement(statement)));
        printed.reverse();
        printed.into_iter().collect()
    }

    fn array(&self, array: usize) -> Ident {
        format_ident!("{}", self.routine.arrays[array].name)
    }

    fn local(&self, local: usize) -> Ident {
        format_ident!("{}", self.routine.locals[local])
    }

    fn entry(&self, entry: &Entry) -> TokenStream {
        let (array, index) = (self.array(entry.array), entry.index.iter().map(|&at| integer(at)));
        quote!(#array[[#(#index),*]])
    }

    fn statement(&mut self, statement: &Statement) -> TokenStream {
        match statement {
            Statement::Note(text) => {
                let text = format!(" {text}");
                quote!(#[doc = #text])
            }
            Statement::Let(local, _) if !self.read.contains(local) => TokenStream::new(),
            Statement::Let(local, value) => {
                let (name, value) = (self.local(*local), self.expr(value));
                let mutable = self.set.contains(local).then(|| quote!(mut));
                quote!(let #mutable #name = #value;)
            }
            Statement::Set(local, value) => {
                self.set.insert(*local);
                let (name, value) = (self.local(*local), self.expr(value));
                quote!(#name = #value;)
            }
            Statement::Store(entry, first, values) => {
                let to = self.entry(entry);
                let values = Vec::from_iter(values.iter().map(|value| self.expr(value)));
                let numbers = (*first..first + values.len()).map(index);
                match &values[..] {
                    _ if values.len() == self.routine.arrays[entry.array].width => {
                        quote!(#to = [#(#values),*];)
                    }
                    [value] => quote!(#to #([#numbers])* = #value;),
                    _ => quote!((#(#to[#numbers]),*) = (#(#values),*);),
                }
            }
            Statement::Clear(array) => {
                let array = self.array(*array);
                quote!(#array.clear();)
            }
            Statement::For(Loop { counter: each, least, most, descends, is_capped }, body) => {
                let (name, end) = (counter(*each), integer(*most + Index::number(1)));
                let end = if *is_capped { quote!(cap.min(#end)) } else { end };
                let (least, body) = (integer(*least), self.statements(body));
                let range =
                    if *descends { quote!((#least..#end).rev()) } else { quote!(#least..#end) };
                quote!(for #name in #range { #body })
            }
            Statement::Boxes(body) => {
                let body = self.statements(body);
                quote!(for lane in 0..frame.points.boxes() { #body })
            }
            Statement::Blocks(body) => {
                let body = self.statements(body);
                quote!(for block in frame.points.blocks(lane) { let zero = zero.twin(); #body })
            }
            Statement::Collect(entry, products) => {
                let to = self.entry(entry);
                let sums = products.iter().map(|&(at, ref factors)| {
                    let (at, [a, b]) =
                        (index(at), factors.each_ref().map(|factor| self.expr(factor)));
                    quote!(entry[#at] = entry[#at].add_dot(#a, #b);)
                });
                quote!(let entry = &mut #to; #(#sums)*)
            }
            Statement::Give(row, value) => {
                let (row, value) = (index(*row), self.expr(value));
                quote!(#value.store(frame.points.row_mut(#row, block));)
            }
            Statement::SumLanes(to, from) | Statement::TakeLane(to, from) => {
                let is_sum = matches!(statement, Statement::SumLanes(..));
                let method = if is_sum { quote!(sum_lanes) } else { quote!(take_lane) };
                let [to, from] = [*to, *from].map(|array| self.array(array));
                quote!(#to.#method(lane, &#from);)
            }
            Statement::Multiply(SeriesProduct { sum, sparse, dense, is_euler }, factor) => {
                let ([sum, sparse, dense], factor) =
                    ([*sum, *sparse, *dense].map(index), scalar(factor));
                quote!(series.multiply(n, #factor, ir::SeriesProduct { sum: #sum, sparse: #sparse, dense: #dense, is_euler: #is_euler });)
            }
        }
    }

    fn expr(&mut self, expr: &Expr) -> TokenStream {
        let splat = |value: TokenStream| quote!(zero.splat(#value));
        let call = |function: TokenStream, at: &Index| {
            let at = integer(*at);
            splat(quote!(__fmm::#function(#at)))
        };
        match expr {
            Expr::Scalar(value) => splat(scalar(value)),
            Expr::Count(at) => call(quote!(count), at),
            Expr::InverseCount(at) => call(quote!(inverse_count), at),
            Expr::Step(power, false) => call(quote!(step_up), power),
            Expr::Step(power, true) => call(quote!(step_down), power),
            Expr::Halving(degree) => call(quote!(halving), degree),
            Expr::Local(local) => {
                self.read.insert(*local);
                let name = self.local(*local);
                quote!(#name)
            }
            Expr::Row(row) => {
                let has_blocks = self.routine.arrays.iter().any(|array| array.home == Home::Block);
                let (row, block) =
                    (index(*row), if has_blocks { quote!(block) } else { quote!(0) });
                quote!(zero.load(frame.points.row(#row, #block)))
            }
            Expr::Read(entry, number) => {
                let (from, number) = (self.entry(entry), index(*number));
                let is_plain = self.routine.arrays[entry.array].home == Home::Numbers;
                if is_plain { splat(quote!(#from[#number])) } else { quote!(#from[#number]) }
            }
            Expr::Sum(terms) => self.sum(terms),
            Expr::Reciprocal(value) => {
                let value = self.factor(value);
                quote!(zero.splat(1.0) / #value)
            }
            Expr::Choose(values) => {
                let values = values.iter().map(|value| self.expr(value));
                quote!(__fmm::choose(#(#values),*))
            }
        }
    }

    fn factor(&mut self, expr: &Expr) -> TokenStream {
        let value = self.expr(expr);
        if matches!(expr, Expr::Sum(_) | Expr::Reciprocal(_)) { quote!((#value)) } else { value }
    }

    fn product(&mut self, factors: &[Expr]) -> TokenStream {
        let (first, rest) =
            (self.factor(&factors[0]), Vec::from_iter(factors[1..].iter().map(|f| self.factor(f))));
        quote!(#first #(* #rest)*)
    }

    /// The plain terms, or else the first product, and then the products by fused multiply-adds.
    fn sum(&mut self, terms: &[Term]) -> TokenStream {
        let mut terms = Vec::from_iter(terms);
        terms.sort_by_key(|term| (term.factors.len() > 1, term.is_negative));
        let plain = terms.partition_point(|term| term.factors.len() == 1).max(1);
        let Some((head, products)) = terms.split_at_checked(plain) else { return quote!(zero) };
        let mut total = TokenStream::from_iter(head.iter().enumerate().map(|(at, term)| {
            let sign = if term.is_negative { Some(quote!(-)) } else { (at > 0).then(|| quote!(+)) };
            let value = self.product(&term.factors);
            quote!(#sign #value)
        }));
        if !products.is_empty() && (plain > 1 || head[0].is_negative || head[0].factors.len() > 1) {
            total = quote!((#total));
        }
        for Term { is_negative, factors } in products {
            let method = if *is_negative { quote!(sub_product) } else { quote!(add_product) };
            let last = self.expr(&factors[factors.len() - 1]);
            let others = self.product(&factors[..factors.len() - 1]);
            total.extend(quote!(.#method(#others, #last)));
        }
        total
    }
}
