//! The builder's options, as values and by name.

use fmm_blackbox::{Cauchy, Chebyshev, Eim};
use fmm_engine::lattice::{GivenVector, Periods};
use fmm_engine::options::Options;
use fmm_runtime::{CompressedTaylor, FullTaylor, Traversal};

use crate::{Interrupt, Kernel, suggestion};

/// The kind of expansion.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Method {
    Compressed,
    Full,
    Eim,
    Chebyshev,
    Cauchy,
}

const METHODS: [(&str, Method); 5] = [
    ("compressed", Method::Compressed),
    ("full", Method::Full),
    ("eim", Method::Eim),
    ("chebyshev", Method::Chebyshev),
    ("cauchy", Method::Cauchy),
];

const TRAVERSALS: [(&str, Traversal); 3] = [
    ("multilevel", Traversal::Multilevel),
    ("single-level", Traversal::SingleLevel),
    ("treecode", Traversal::Treecode { opening_angle: 0.5 }),
];

const NAMES: [&str; 11] = [
    "tol",
    "order",
    "leaf_size",
    "verify",
    "evaluations",
    "near_radius",
    "periodic",
    "bloch",
    "method",
    "traversal",
    "opening_angle",
];

/// How an FMM is built.
#[derive(Clone, Debug)]
pub struct Settings {
    /// All but the method.
    pub options: Options,
    /// The kind of expansion.
    pub method: Method,
    /// What stops the FMM's calls.
    pub interrupt: Interrupt,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings {
            options: Options::DEFAULT,
            method: Method::Compressed,
            interrupt: Interrupt::default(),
        }
    }
}

impl Settings {
    /// The defaults, with some options given as names and texts. The build checks their ranges.
    ///
    /// # Errors
    /// A message about a name that is not known, or a value of the wrong kind.
    pub fn named<'a>(
        given: impl IntoIterator<Item = (&'a str, &'a str)>,
    ) -> Result<Settings, String> {
        let (mut own, mut angle) = (Settings::default(), None);
        for (name, value) in given {
            let wrong = |kind: &str| format!("`{name}` must be {kind}, not {value}");
            let number = || value.parse::<f64>().map_err(|_| wrong("a number"));
            let count =
                || value.parse::<usize>().map_err(|_| wrong("a whole number that is not negative"));
            let options = &mut own.options;
            match name {
                "tol" => options.tolerance = Some(number()?),
                "order" => options.order = Some(count()?),
                "leaf_size" => options.leaf_size = Some(count()?),
                "verify" => {
                    options.verify = among(
                        name,
                        value,
                        &[("true", true), ("false", false), ("1", true), ("0", false)],
                    )?
                }
                "evaluations" => options.evaluations = count()?.max(1),
                "near_radius" => options.near_radius = Some(number()?),
                "periodic" => {
                    let vectors = value
                        .split(';')
                        .filter(|own| !own.is_empty())
                        .map(vector)
                        .collect::<Option<Vec<_>>>();
                    options.periods = Some(Periods::new(
                        &vectors.ok_or_else(|| wrong("vectors such as 1,0,0;0,1.3,0"))?,
                    ));
                }
                "bloch" => {
                    options.bloch = Some(GivenVector::new(
                        &vector(value).ok_or_else(|| wrong("a vector such as 0.5,0.3,0"))?,
                    ))
                }
                "method" => own.method = among(name, value, &METHODS)?,
                "traversal" => options.traversal = among(name, value, &TRAVERSALS)?,
                "opening_angle" => angle = Some(number()?),
                _ => {
                    let (near, all) = (suggestion(name, NAMES.into_iter()), NAMES.join(", "));
                    return Err(format!(
                        "there is no option `{name}`{near} (the options are {all})"
                    ));
                }
            }
        }
        match (angle, &mut own.options.traversal) {
            (Some(angle), Traversal::Treecode { opening_angle }) => *opening_angle = angle,
            (Some(_), _) => return Err("`opening_angle` needs the traversal treecode".to_owned()),
            (None, _) => {}
        }
        Ok(own)
    }

    pub(crate) fn options(&self, kernel: &Kernel) -> Options {
        let (mut options, entries) = (self.options, Some(kernel.backend.entries(false)));
        match self.method {
            Method::Compressed => options.set_method_with::<CompressedTaylor>(entries),
            Method::Full => options.set_method_with::<FullTaylor>(entries),
            Method::Eim => options.set_method_with::<Eim>(entries),
            Method::Chebyshev => options.set_method_with::<Chebyshev>(entries),
            Method::Cauchy => options.set_method_with::<Cauchy>(entries),
        }
        options
    }
}

/// Numbers with commas between them.
pub fn vector(text: &str) -> Option<Vec<f64>> {
    text.split(',').map(|own| own.trim().parse().ok()).collect()
}

fn among<T: Copy>(name: &str, value: &str, choices: &[(&str, T)]) -> Result<T, String> {
    let word = value.to_lowercase().replace('_', "-");
    choices.iter().find(|choice| choice.0 == word).map(|choice| choice.1).ok_or_else(|| {
        let all = Vec::from_iter(choices.iter().map(|choice| choice.0)).join(", ");
        format!("`{name}` must be one of {all}, not {value}")
    })
}
