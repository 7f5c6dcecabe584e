//! `fmm explain`: runs the generator as the compiler would, and shows what it derives.

use std::panic;
use std::path::{Path, PathBuf};

use fmm_any::TextError;
use fmm_any::ready_made::ReadyMade;
use fmm_dynamic::on_large_stack;
use fmm_dynamic::source::{self, Item};

use crate::catalogue::{self, read_source};
use crate::console::{note, print, with_progress};
use crate::failure::Failure;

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
    kernel: Option<&'static ReadyMade>,
}

pub(crate) fn run(&Arguments { ref subject, emit }: &Arguments) -> Result<(), Failure> {
    let explain = || match (&subject.file, subject.kernel) {
        (Some(path), _) => explain_file(path, emit),
        (None, Some(entry)) if emit => {
            let code = render(&entry.item(), true);
            print(&code.map_err(|error| Failure::Run(error.to_string()))?)
        }
        (None, Some(entry)) => print(&format!("{}\n", entry.kernel.spec().derivation.trim_end())),
        (None, None) => unreachable!("clap requires one of the two"),
    };
    on_large_stack(explain).unwrap_or_else(|payload| panic::resume_unwind(payload))
}

/// A kernel with an error does not keep the others from being explained.
fn explain_file(path: &Path, emit: bool) -> Result<(), Failure> {
    let name = path.display();
    let items = source::items(&read_source(path)?);
    let items =
        items.map_err(|error| Failure::Run(format!("{name}:{}", TextError::new(&error, None))))?;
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
                    note(&format!("error: {name}:{}", TextError::new(&error, Some(item.span))));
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
