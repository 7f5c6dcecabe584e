//! A kernel from its text, in the forms that the engine takes.

use std::sync::Arc;
use std::{fmt, thread};

use fmm_engine::emitted::erase;
use fmm_engine::engine::Transposed;
use fmm_engine::kernel::p2p::Loops;
use fmm_engine::kernel::{Entries, MANY, Variant};
use fmm_ir::{Code, Form, Forms, Spec, Variants};
use proc_macro2::{Span, TokenStream};

use crate::entries::ENTRIES;
use crate::formulas::Interpreted;
use crate::source::{self, Item, snake_case};
use crate::translations::Translation;

/// The parser and the generator recurse. Only the part in use takes memory.
const STACK_BYTES: usize = 256 << 20;

/// Why a text gives no kernel.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    /// The line and column, from 1, unless it is about the text as a whole.
    pub place: Option<[usize; 2]>,
    /// What is wrong, and what to write.
    pub message: String,
}

impl Error {
    /// The generator's error. One about a kernel as a whole has no place of its own, and gets `otherwise`.
    pub fn new(error: &syn::Error, otherwise: Option<Span>) -> Error {
        let span =
            Some(error.span()).filter(|span| otherwise.is_none() || span.start() != span.end());
        let place = span.or(otherwise).map(|span| [span.start().line, span.start().column + 1]);
        Error { place, message: error.to_string() }
    }

    fn whole(message: String) -> Error {
        Error { place: None, message }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some([line, column]) = self.place {
            write!(f, "{line}:{column}: ")?;
        }
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Runs the generator's work on a thread of its own, with a stack that its limits fit into.
///
/// # Errors
/// The work's panic, which would be a fault of the generator.
pub fn on_large_stack<T: Send>(work: impl Fn() -> T + Send + Copy) -> thread::Result<T> {
    thread::scope(|scope| {
        let start = |bytes| thread::Builder::new().stack_size(bytes).spawn_scoped(scope, work).ok();
        // Ordinary kernels need far less, so a short machine can do with that, or with this thread.
        let worker = start(STACK_BYTES).or_else(|| start(STACK_BYTES / 8));
        worker.map_or_else(|| Ok(work()), |worker| worker.join())
    })
}

/// A kernel in one set of variables.
struct Loaded {
    formulas: Arc<Interpreted>,
    translations: Vec<Forms<Translation>>,
}

impl Loaded {
    fn new(code: Code) -> Loaded {
        let translations = code.bases.iter().map(|base| {
            let load = |form: &Form<_>| form.clone().map(Translation::new);
            Forms {
                compressed: base.forms.compressed.iter().map(load).collect(),
                full: load(&base.forms.full),
            }
        });
        Loaded { translations: translations.collect(), formulas: Arc::new(Interpreted::new(code)) }
    }

    fn variant(&self) -> Variant {
        let erased = |forms: &[Form<Translation>]| {
            forms.iter().map(|form| form.clone().map(erase)).collect()
        };
        let compressed = self.translations.iter().map(|own| erased(&own.compressed));
        let full = self.translations.iter().map(|own| erased(std::slice::from_ref(&own.full)));
        let translations = [compressed.collect(), full.collect()];
        Variant {
            formulas: self.formulas.clone(),
            near: self.formulas.loops(1),
            translations,
            function: None,
        }
    }
}

/// A kernel that has been derived at run time. Its tables, a few kilobytes, are never freed.
pub struct Derived {
    forward: Variants<Loaded>,
    transposed: Option<Variants<Loaded>>,
}

impl Derived {
    /// The entries of its matrix, in either set of variables.
    pub const ENTRIES: Entries = ENTRIES;

    /// Derives the item under `#[fmm_kernel]` that has this name, or else the only one in the text.
    ///
    /// # Errors
    /// All that the attribute refuses, and a name that picks no kernel or several.
    pub fn from_text(text: &str, name: Option<&str>) -> Result<Derived, Error> {
        let derived = on_large_stack(|| {
            let items = source::kernels(text).map_err(|error| Error::new(&error, None))?;
            Derived::from_item(chosen(&items, name)?)
        });
        let fault = "the generator has failed on this kernel; please report it";
        derived.unwrap_or_else(|_| Err(Error::whole(fault.to_owned())))
    }

    /// Derives one of [`source::kernels`], on the caller's stack.
    ///
    /// # Errors
    /// All that the attribute refuses.
    pub fn from_item(item: &Item) -> Result<Derived, Error> {
        let kernel = fmm_synth::describe(TokenStream::new(), item.with_context());
        let fmm_ir::Kernel { forward, transposed } =
            kernel.map_err(|error| Error::new(&error, Some(item.span)))?;
        Ok(Derived {
            forward: forward.map(Loaded::new),
            transposed: transposed.map(|own| own.map(Loaded::new)),
        })
    }

    /// Its tables.
    pub fn spec(&self) -> &'static Spec {
        self.forward.plain.formulas.spec
    }

    /// Its code, with both kinds of series.
    pub fn variants(&self) -> Variants<Variant> {
        self.forward.as_ref().map(Loaded::variant)
    }

    /// Its near field for [`MANY`] inputs at a time.
    pub fn many(&self, is_mapped: bool) -> Loops {
        self.forward
            .mapped
            .as_ref()
            .filter(|_| is_mapped)
            .unwrap_or(&self.forward.plain)
            .formulas
            .loops(MANY)
    }

    /// The code of its transpose, if that is not its own.
    pub fn transposed(&self) -> Option<Transposed> {
        let variants = self.transposed.as_ref()?.as_ref().map(Loaded::variant);
        Some(Transposed { variants, entries: ENTRIES })
    }
}

fn chosen<'a>(items: &'a [Item], name: Option<&str>) -> Result<&'a Item, Error> {
    let is_it = |item: &&Item| {
        name.is_none_or(|name| item.name().is_some_and(|own| snake_case(&own) == snake_case(name)))
    };
    let names = Vec::from_iter(items.iter().filter_map(Item::name)).join(", ");
    let message = match (&Vec::from_iter(items.iter().filter(is_it))[..], name) {
        ([only], _) => return Ok(only),
        _ if items.is_empty() => "found no item under #[fmm_kernel]".to_owned(),
        (_, None) => format!("there are several kernels; name one of {names}"),
        ([], Some(name)) => format!("there is no kernel `{name}`; name one of {names}"),
        (_, Some(name)) => format!("several kernels are called `{name}`; rename one"),
    };
    Err(Error::whole(message))
}
