//! What the calls do, in safe code.

use std::cell::RefCell;
use std::ffi::CString;
use std::panic::{AssertUnwindSafe, catch_unwind};

use fmm_any::{Bound, Settings, ready_made, suggestion};
use fmm_runtime::Error;

use crate::Status;

/// A status, and the message that goes with it.
pub(crate) struct Failure(pub Status, pub String);

pub(crate) type Outcome<T> = Result<T, Failure>;

pub(crate) fn bad_argument(message: impl Into<String>) -> Failure {
    Failure(Status::BadArgument, message.into())
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        let status = match error {
            Error::Memory { .. } => Status::NoMemory,
            Error::Unreachable { .. } => Status::Unreachable,
            Error::NonFiniteResult { .. } => Status::NotFinite,
            _ => Status::BadArgument,
        };
        Failure(status, fmm_any::message(&error, "`near_radius=` in the options"))
    }
}

thread_local! {
    pub(crate) static MESSAGE: RefCell<CString> = RefCell::default();
}

pub(crate) fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

/// Runs a call, keeps its message, and lets no panic out.
pub(crate) fn guarded(call: impl FnOnce() -> Outcome<()>) -> Status {
    let fault =
        |_| Err(Failure(Status::Internal, "the library has a fault; please report it".to_owned()));
    let Err(Failure(status, message)) = catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(fault)
    else {
        return Status::Ok;
    };
    MESSAGE.set(c_string(&message));
    status
}

/// A kernel, and the parameters that have been set.
pub struct Kernel {
    pub(crate) kernel: fmm_any::Kernel,
    parameters: Vec<Option<Vec<f64>>>,
    pub(crate) derivation: CString,
}

impl Kernel {
    fn new(kernel: fmm_any::Kernel, mut defaults: Option<&[f64]>) -> Kernel {
        let spec = kernel.spec();
        let default = |own: &fmm_any::Named| {
            Some(defaults.as_mut()?.split_off(..own.shape.reals())?.to_vec())
        };
        Kernel {
            parameters: spec.parameters.iter().map(default).collect(),
            derivation: c_string(spec.derivation),
            kernel,
        }
    }

    pub(crate) fn by_name(name: &str) -> Outcome<Kernel> {
        let own = ready_made::find(name)
            .map_err(|message| Failure(Status::BadKernel, format!("{name}: {message}")))?;
        Ok(Kernel::new(own.kernel.clone(), Some(&own.defaults)))
    }

    pub(crate) fn from_text(text: &str, name: Option<&str>) -> Outcome<Kernel> {
        let kernel = fmm_any::Kernel::from_text(text, name)
            .map_err(|error| Failure(Status::BadKernel, error.to_string()))?;
        Ok(Kernel::new(kernel, None))
    }

    pub(crate) fn set(&mut self, name: &str, values: &[f64]) -> Outcome<()> {
        let spec = self.kernel.spec();
        let Some(index) = spec.parameters.iter().position(|own| own.name == name) else {
            let near = suggestion(name, spec.parameters.iter().map(|own| own.name));
            return Err(bad_argument(format!("{} has no parameter `{name}`{near}", spec.name)));
        };
        let shape = spec.parameters[index].shape;
        self.parameters[index] = Some(match values.len() {
            len if len == shape.reals() => values.to_vec(),
            len if shape.is_complex && 2 * len == shape.reals() => {
                values.iter().flat_map(|&re| [re, 0.0]).collect()
            }
            len => {
                return Err(bad_argument(format!(
                    "`{name}` takes {} real numbers, not {len}",
                    shape.reals()
                )));
            }
        });
        Ok(())
    }

    fn bound(&self) -> Outcome<Bound> {
        let values = self.parameters.iter().flatten().flatten().copied().collect();
        self.kernel.bind(values).ok_or_else(|| {
            let both = self.kernel.spec().parameters.iter().zip(&self.parameters);
            let missing = Vec::from_iter(both.filter(|own| own.1.is_none()).map(|own| own.0.name));
            bad_argument(format!("these parameters need anyfmm_kernel_set: {}", missing.join(", ")))
        })
    }
}

/// The names and values in a text of options. Commas part those, and also the numbers of a vector.
fn pairs(options: &str) -> Outcome<Vec<(&str, String)>> {
    let mut pairs: Vec<(&str, String)> = Vec::new();
    for word in options.split([' ', ',', '\t', '\n']).filter(|word| !word.is_empty()) {
        match (word.split_once('='), pairs.last_mut()) {
            (Some((name, value)), _) => pairs.push((name, value.to_owned())),
            (None, Some(("periodic" | "bloch", value)))
                if !word.starts_with(char::is_alphabetic) =>
            {
                let is_parted = value.is_empty() || value.ends_with(';') || word.starts_with(';');
                value.extend([if is_parted { "" } else { "," }, word]);
            }
            _ => return Err(bad_argument(format!("write the option `{word}` as NAME=VALUE"))),
        }
    }
    Ok(pairs)
}

/// An FMM on some sources and targets.
pub struct Fmm {
    pub(crate) fmm: fmm_any::Fmm,
    /// The numbers of sources and of targets.
    pub(crate) counts: [usize; 2],
}

impl Fmm {
    pub(crate) fn build(
        kernel: &Kernel,
        points: [&[f64]; 2],
        tolerance: f64,
        options: &str,
    ) -> Outcome<Fmm> {
        let pairs = pairs(options)?;
        let named = Settings::named(pairs.iter().map(|(name, value)| (*name, value.as_str())));
        let mut settings = named.map_err(bad_argument)?;
        if tolerance != 0.0 || settings.options.order.is_none() {
            settings.options.tolerance.get_or_insert(tolerance);
        }
        kernel.kernel.check_side(points).map_err(bad_argument)?;
        let counts = points.map(|own| own.len() / kernel.kernel.spec().dim);
        Ok(Fmm { fmm: kernel.bound()?.build(points, &settings)?, counts })
    }

    pub(crate) fn kernel(&self) -> &fmm_any::Kernel {
        &self.fmm.origin().0.kernel
    }

    pub(crate) fn update(&mut self, points: [&[f64]; 2]) -> Outcome<()> {
        self.kernel().check_side(points).map_err(bad_argument)?;
        self.fmm.update(points)?;
        self.counts = points.map(|own| own.len() / self.kernel().spec().dim);
        Ok(())
    }

    /// The number of points and of real numbers a point: for each input, and then for the result.
    pub(crate) fn sizes(&self, is_adjoint: bool) -> Vec<[usize; 2]> {
        let spec = self.kernel().spec();
        let inputs =
            spec.inputs.iter().map(|own| [self.counts[usize::from(own.on_target)], own.len]);
        let mut sizes = Vec::from_iter(inputs.chain([[self.counts[1], spec.output_len()]]));
        if is_adjoint {
            sizes.swap(0, spec.inputs.len());
        }
        sizes
    }

    /// Fails if a check has fallen short of the tolerance since this many had.
    pub(crate) fn shortfall(&self, before: usize) -> Outcome<()> {
        match self.fmm.checks() {
            (Some(check), count) if count > before => {
                Err(Failure(Status::RoundOff, check.to_string()))
            }
            _ => Ok(()),
        }
    }
}
