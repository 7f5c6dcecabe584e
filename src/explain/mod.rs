//! `fmm explain`: runs the generator as the compiler would, and shows what it derives.

mod find;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::{panic, thread};

use find::Item;
use proc_macro2::Span;

use crate::catalogue::{self, Entry, snake_case};
use crate::console::{note, print, with_progress};
use crate::failure::Failure;

/// The size of the largest source file.
const MAX_MEGABYTES: usize = 4;
/// The parser, the generator and the formatter all recurse. Only the part in use takes memory.
const STACK_BYTES: usize = 256 << 20;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    #[command(flatten)]
    subject: Subject,
    /// Print the generated Rust in place of the derivation
    #[arg(long)]
    emit: bool,
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct Subject {
    /// A Rust file; every `#[fmm_kernel]` item in it is explained
    #[arg(value_name = "FILE.rs")]
    file: Option<PathBuf>,
    /// A ready-made kernel; `fmm kernels` lists them
    #[arg(long, value_name = "NAME", value_parser = catalogue::find)]
    kernel: Option<&'static Entry>,
}

pub(crate) fn run(&Arguments { ref subject, emit }: &Arguments) -> Result<(), Failure> {
    let explain = || match (&subject.file, subject.kernel) {
        (Some(path), _) => explain_file(path, emit),
        (None, Some(entry)) if emit => {
            let code = render(&ready_made()[&entry.name], true);
            print(&code.map_err(|error| Failure::Run(error.to_string()))?)
        }
        (None, Some(entry)) => print(&format!("{}\n", entry.derivation.to_string().trim_end())),
        (None, None) => unreachable!("clap requires one of the two"),
    };
    thread::scope(|scope| {
        let start = |bytes: usize| {
            thread::Builder::new().stack_size(bytes).spawn_scoped(scope, explain).ok()
        };
        // Ordinary kernels need far less, so a short machine can do with that, or with this thread.
        match start(STACK_BYTES).or_else(|| start(STACK_BYTES / 8)) {
            Some(worker) => worker.join().unwrap_or_else(|payload| panic::resume_unwind(payload)),
            None => explain(),
        }
    })
}

/// The source of each kernel of `fmm-kernels`, by its name in the command.
pub(crate) fn ready_made() -> BTreeMap<String, Item> {
    let items = fmm_kernels::__SOURCES
        .iter()
        .flat_map(|source| find::kernels(source).expect("the compiler accepted this source"));
    items.filter_map(|item| Some((snake_case(&item.name()?), item))).collect()
}

/// A kernel with an error does not keep the others from being explained.
fn explain_file(path: &Path, emit: bool) -> Result<(), Failure> {
    let name = path.display();
    let locate = |span: Span| format!("{name}:{}:{}", span.start().line, span.start().column + 1);
    let source = read_source(path).map_err(|cause| Failure::Run(format!("{name}: {cause}")))?;
    let items = find::kernels(&source)
        .map_err(|error| Failure::Run(format!("{}: {error}", locate(error.span()))))?;
    if items.is_empty() {
        return Err(Failure::Run(format!("{name}: found no item under #[fmm_kernel]")));
    }

    let (mut failed, mut separator) = (0, "");
    for item in &items {
        match render(item, emit) {
            Ok(text) => {
                print(&format!("{separator}{text}"))?;
                separator = "\n";
            }
            Err(errors) => {
                failed += 1;
                for error in errors {
                    // An error about the kernel as a whole has no place of its own.
                    let is_placed = error.span().start() != error.span().end();
                    let place = locate(if is_placed { error.span() } else { item.span });
                    note(&format!("error: {place}: {error}"));
                }
            }
        }
    }
    match failed {
        0 => Ok(()),
        _ => Err(Failure::Run(format!(
            "{name}: could not derive {failed} of {} kernels",
            items.len()
        ))),
    }
}

/// The derivation, or with `emit` the generated code.
fn render(item: &Item, emit: bool) -> syn::Result<String> {
    with_progress(&format!("deriving {}", item.name().unwrap_or_default()), || {
        let derived = fmm_synth::derive(item.options.clone(), item.tokens.clone())?;
        Ok(if emit {
            prettyplease::unparse(&syn::parse2(derived.code)?)
        } else {
            format!("{}\n", derived.derivation.trim_end())
        })
    })
}

fn read_source(path: &Path) -> Result<String, String> {
    const MAX_BYTES: usize = MAX_MEGABYTES << 20;
    let mut bytes = Vec::new();
    let read =
        File::open(path).and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes));
    match read {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            Err(match path.to_str().filter(|name| catalogue::find(name).is_ok()) {
                Some(name) => format!("no such file; for the kernel, write --kernel {name}"),
                None => "no such file; check the path".to_owned(),
            })
        }
        Err(error) => Err(format!("cannot read it: {error}")),
        Ok(size) if size > MAX_BYTES => Err(format!(
            "the file is larger than {MAX_MEGABYTES} MiB; move the kernels to a file of their own"
        )),
        Ok(_) => String::from_utf8(bytes)
            .map_err(|_| "this is not UTF-8 text, as Rust source must be".to_owned()),
    }
}
