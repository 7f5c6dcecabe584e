//! What stands between the attribute's brackets.

use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::{Error, Expr, Ident, Path, Result, Token};

use super::shape::{self, Shape};

/// Which plans may be used.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum PlanChoice {
    #[default]
    Cheapest,
    Derivatives,
    Weighted,
}

/// `name: scalar`, `name: vector` or `name: matrix`.
#[derive(Clone)]
pub(super) struct Declared {
    pub name: Ident,
    rank: usize,
}

impl Declared {
    pub(super) fn shape(&self, dim: usize) -> Shape {
        (0..self.rank).fold(Shape::Real, |shape, _| shape.array(dim))
    }
}

impl Parse for Declared {
    fn parse(input: ParseStream) -> Result<Declared> {
        let advice = "write `name: scalar`, `name: vector` or `name: matrix`";
        let parts =
            || Ok((input.parse::<Ident>()?, input.parse::<Token![:]>()?, input.parse::<Ident>()?));
        let (name, _, kind) = parts().map_err(|error: Error| Error::new(error.span(), advice))?;
        let rank = ["scalar", "vector", "matrix"].iter().position(|known| kind == known);
        Ok(Declared { name, rank: rank.ok_or_else(|| Error::new(kind.span(), advice))? })
    }
}

#[derive(Default)]
pub(super) struct Options {
    /// The names of those that were given.
    pub given: Vec<Ident>,
    pub pde: Vec<Expr>,
    pub outputs: Vec<Expr>,
    pub unknowns: Vec<Declared>,
    pub sources: Vec<Declared>,
    pub dim: usize,
    pub plan: PlanChoice,
    /// Where `self_term = limit` stands, if it does.
    pub limit: Option<Ident>,
    pub runtime: Option<Path>,
}

/// Each option, and how it is written.
const FORMS: [(&str, &str); 8] = [
    ("pde", "pde = laplacian(u) == 0"),
    ("outputs", "outputs(u, grad(u))"),
    ("plan", "plan = derivatives` or `plan = weighted"),
    ("self_term", "self_term = limit"),
    ("unknowns", "unknowns(u: vector, p: scalar)"),
    ("sources", "sources(f: vector)"),
    ("dim", "dim = 1`, `dim = 2` or `dim = 3"),
    ("crate", "crate = path::to::fmm_runtime"),
];

impl Options {
    pub(super) fn find(&self, name: &str) -> Option<&Ident> {
        self.given.iter().find(|given| *given == name)
    }

    /// The error for an option that must be there.
    pub(super) fn require(&self, name: &str, at: &Ident) -> Result<()> {
        match FORMS.iter().find(|form| form.0 == name) {
            Some((_, form)) if self.find(name).is_none() => Err(Error::new(
                at.span(),
                format!("`{name}` is missing; add it to the attribute, as in `{form}`"),
            )),
            _ => Ok(()),
        }
    }

    fn parse_one(&mut self, input: ParseStream) -> Result<()> {
        let names = Vec::from_iter(FORMS.iter().map(|form| format!("`{}`", form.0))).join(", ");
        let unknown =
            |span| Error::new(span, format!("the options are {names}; write one of those"));
        let name = input.call(Ident::parse_any).map_err(|error| unknown(error.span()))?;
        let (key, form) =
            *FORMS.iter().find(|form| name == form.0).ok_or_else(|| unknown(name.span()))?;
        if self.find(key).is_some() {
            let as_list = "write the equations as one list, `pde = [.., ..]`";
            let advice = if key == "pde" { as_list } else { "keep one" };
            return Err(Error::new(name.span(), format!("`{key}` is given twice; {advice}")));
        }
        let malformed = |span| Error::new(span, format!("write `{form}`"));
        let is_list = form.contains("(u,") || form.contains(": ");
        if if is_list {
            !input.peek(syn::token::Paren)
        } else {
            input.parse::<Token![=]>().is_err() || input.is_empty()
        } {
            return Err(malformed(name.span()));
        }
        match key {
            "outputs" => self.outputs = list(input)?,
            "unknowns" => self.unknowns = list(input)?,
            "sources" => self.sources = list(input)?,
            "crate" => {
                let path = input.call(Path::parse_mod_style);
                self.runtime = Some(path.map_err(|error| malformed(error.span()))?);
            }
            "pde" => {
                self.pde = match input.parse()? {
                    Expr::Array(list) if list.elems.is_empty() => {
                        return Err(malformed(name.span()));
                    }
                    Expr::Array(list) => list.elems.into_iter().collect(),
                    equation => vec![equation],
                }
            }
            "self_term" => {
                let (span, word) = (input.span(), input.parse::<Ident>().ok());
                self.limit =
                    Some(word.filter(|word| word == "limit").ok_or_else(|| malformed(span))?);
            }
            "dim" => {
                let span = input.span();
                self.dim = shape::literal(&input.parse()?)
                    .filter(|dim| (1..=3).contains(dim))
                    .ok_or_else(|| malformed(span))?;
            }
            _ => {
                let span = input.span();
                self.plan = match input.parse::<Ident>() {
                    Ok(word) if word == "derivatives" => PlanChoice::Derivatives,
                    Ok(word) if word == "weighted" => PlanChoice::Weighted,
                    _ => return Err(malformed(span)),
                }
            }
        }
        self.given.push(name);
        Ok(())
    }
}

fn list<T: Parse>(input: ParseStream) -> Result<Vec<T>> {
    let inner;
    let brackets = syn::parenthesized!(inner in input);
    if inner.is_empty() {
        return Err(Error::new(
            brackets.span.join(),
            "this list is empty; fill it, or leave the option out",
        ));
    }
    Ok(inner.parse_terminated(T::parse, Token![,])?.into_iter().collect())
}

impl Parse for Options {
    fn parse(input: ParseStream) -> Result<Options> {
        let mut options = Options::default();
        while !input.is_empty() {
            options.parse_one(input)?;
            if !input.is_empty() {
                let missing = |error: Error| Error::new(error.span(), "put `,` between options");
                input.parse::<Token![,]>().map_err(missing)?;
            }
        }
        Ok(options)
    }
}
