//! The options `--kernel` and `--param`.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use fmm_any::ready_made::ReadyMade;
use fmm_any::{Bound, Named, suggestion};
use fmm_dynamic::source::MAX_MEGABYTES;
use fmm_runtime::Complex64;

use super::Entry;
use crate::console::with_progress;
use crate::failure::Failure;
use crate::files::parse_complex;

#[derive(clap::Args)]
pub(crate) struct Choice {
    /// A kernel that `fmm kernels` lists, such as laplace3d; or your own, as FILE.rs or FILE.rs:NAME
    #[arg(long, value_name = "NAME", value_parser = Origin::parse)]
    kernel: Origin,
    /// Set a parameter, as in k=2, k=2+0.5i or v=1,0,0; repeat it for several
    #[arg(long = "param", value_name = "NAME=VALUE", value_parser = Setting::parse)]
    settings: Vec<Setting>,
}

#[derive(Clone)]
enum Origin {
    ReadyMade(&'static ReadyMade),
    /// With the name of a kernel in it, unless it has only one.
    File(PathBuf, Option<String>),
}

impl Origin {
    fn parse(text: &str) -> Result<Origin, String> {
        match text.rsplit_once(':') {
            _ if text.ends_with(".rs") => Ok(Origin::File(text.into(), None)),
            Some((path, name)) if path.ends_with(".rs") => {
                Ok(Origin::File(path.into(), Some(name.to_owned())))
            }
            _ => super::find(text).map(Origin::ReadyMade),
        }
    }
}

#[derive(Clone)]
struct Setting {
    name: String,
    values: Vec<Complex64>,
}

impl Setting {
    fn parse(text: &str) -> Result<Setting, &'static str> {
        let (name, value) = text.split_once('=').ok_or("write NAME=VALUE, as in k=2")?;
        if value.contains('=') {
            return Err("give each parameter a --param of its own");
        }
        let values =
            value.trim_matches(['[', ']']).split(',').map(parse_complex).collect::<Option<_>>();
        let values =
            values.ok_or("the value must be a finite number, such as 2, 1.5e-3 or 2+0.5i")?;
        Ok(Setting { name: name.trim().to_owned(), values })
    }

    /// Its real numbers, as those of a parameter of some kernel.
    fn reals(&self, Named { name, shape }: Named, kernel: &str) -> Result<Vec<f64>, Failure> {
        let (count, parts) =
            (shape.lengths.iter().product::<usize>(), 1 + usize::from(shape.is_complex));
        let problem = match count {
            _ if !shape.is_complex && self.values.iter().any(|value| value.im != 0.0) => {
                "must be real".to_owned()
            }
            _ if count == self.values.len() => {
                return Ok(self
                    .values
                    .iter()
                    .flat_map(|value| [value.re, value.im].into_iter().take(parts))
                    .collect());
            }
            1 => "must be one finite number, with a decimal point rather than a comma".to_owned(),
            _ => {
                format!("takes {count} numbers with commas between them, not {}", self.values.len())
            }
        };
        Err(Failure::Usage(format!("`{name}` of {kernel} {problem}")))
    }
}

impl Choice {
    /// The kernel; and the same with the parameters that were given, and the defaults of the others.
    pub(crate) fn kernel(&self) -> Result<(Entry, Bound), Failure> {
        let entry = match &self.kernel {
            Origin::ReadyMade(own) => Entry::ready_made(own),
            Origin::File(path, name) => {
                with_progress("deriving the kernel", || Entry::from_file(path, name.as_deref()))?
            }
        };
        let (kernel, parameters) = (&entry.name, entry.kernel.spec().parameters);
        let mut given = vec![None; parameters.len()];
        for setting @ Setting { name, .. } in &self.settings {
            let index = parameters.iter().position(|parameter| parameter.name == name);
            let index = index.ok_or_else(|| unknown(&entry, name))?;
            if given[index].replace(setting.reals(parameters[index], kernel)?).is_some() {
                return Err(Failure::Usage(format!("`{name}` is set twice; keep one --param")));
            }
        }
        let mut values = Vec::new();
        for (given, Named { name, shape }) in given.iter().zip(parameters) {
            let default = entry.defaults.map(|all| &all[values.len()..][..shape.reals()]);
            let missing = || {
                Failure::Usage(format!(
                    "{kernel} needs its parameter `{name}`; add --param {name}=VALUE"
                ))
            };
            values.extend_from_slice(given.as_deref().or(default).ok_or_else(missing)?);
        }
        let bound = entry.kernel.bind(values).expect("each parameter has its numbers");
        Ok((entry, bound))
    }
}

fn unknown(entry: &Entry, name: &str) -> Failure {
    let names =
        Vec::from_iter(entry.kernel.spec().parameters.iter().map(|parameter| parameter.name));
    let known = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
    Failure::Usage(format!(
        "{} has no parameter `{name}`{} (it has {known})",
        entry.name,
        suggestion(name, names.into_iter())
    ))
}

/// The text of a Rust file.
pub(crate) fn read_source(path: &Path) -> Result<String, Failure> {
    text_of(path).map_err(|cause| Failure::Run(format!("{}: {cause}", path.display())))
}

fn text_of(path: &Path) -> Result<String, String> {
    const MAX_BYTES: usize = MAX_MEGABYTES << 20;
    let mut bytes = Vec::new();
    let read =
        File::open(path).and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes));
    match read {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            Err(match path.to_str().filter(|name| super::find(name).is_ok()) {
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
