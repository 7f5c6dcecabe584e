//! The options `--kernel` and `--param`.

use fmm_runtime::Complex64;

use super::{Entry, Summation};
use crate::failure::{Failure, suggestion};
use crate::files::parse_complex;

#[derive(clap::Args)]
pub(crate) struct Choice {
    /// The kernel, such as laplace3d; `fmm kernels` lists them
    #[arg(long = "kernel", value_name = "NAME", value_parser = super::find)]
    pub(crate) entry: &'static Entry,
    /// Set a parameter, as in k=2 or k=2+0.5i; repeat it for several
    #[arg(long = "param", value_name = "NAME=VALUE", value_parser = Setting::parse)]
    settings: Vec<Setting>,
}

#[derive(Clone)]
struct Setting {
    name: String,
    value: Complex64,
}

impl Setting {
    fn parse(text: &str) -> Result<Setting, &'static str> {
        let (name, value) = text.split_once('=').ok_or("write NAME=VALUE, as in k=2")?;
        if value.contains('=') {
            return Err("give each parameter a --param of its own");
        }
        let value = parse_complex(value)
            .ok_or("the value must be a finite number, such as 2, 1.5e-3 or 2+0.5i")?;
        Ok(Setting { name: name.trim().to_owned(), value })
    }
}

impl Choice {
    /// The kernel with the parameters that were given, and the defaults of the others.
    pub(crate) fn kernel(&self) -> Result<Box<dyn Summation>, Failure> {
        let Entry { name: kernel, parameters, make, .. } = self.entry;
        let mut given = vec![None; parameters.len()];
        for Setting { name, value } in &self.settings {
            let index = parameters.iter().position(|parameter| parameter.name == name);
            let index = index.ok_or_else(|| self.unknown(name))?;
            if value.im != 0.0 && !parameters[index].complex {
                return Err(Failure::Usage(format!("`{name}` of {kernel} must be real")));
            }
            if given[index].replace(*value).is_some() {
                return Err(Failure::Usage(format!("`{name}` is set twice; keep one --param")));
            }
        }
        let values = given.iter().zip(parameters).map(|(given, own)| given.unwrap_or(own.default));
        Ok(make(&values.collect::<Vec<_>>()))
    }

    fn unknown(&self, name: &str) -> Failure {
        let names = Vec::from_iter(self.entry.parameters.iter().map(|parameter| parameter.name));
        let known = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
        Failure::Usage(format!(
            "{} has no parameter `{name}`{} (it has {known})",
            self.entry.name,
            suggestion(name, names.into_iter())
        ))
    }
}
