//! The options `--method`, `--traversal`, `--opening-angle`, `--cell` and `--bloch`.

use fmm_any::Settings;
use fmm_engine::lattice::{GivenVector, Periods};
use fmm_runtime::Traversal;

use crate::failure::Failure;

/// The kind of expansion.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Method {
    /// Taylor series reduced by the kernel's PDE
    Compressed,
    /// Taylor series with every coefficient
    Full,
    /// Empirical interpolation, from the kernel's values alone
    Eim,
    /// Interpolation at Chebyshev nodes
    Chebyshev,
    /// Diagonal operators from Cauchy's formula, for scalar kernels in 1D and 2D
    Cauchy,
}

/// A traversal, without its opening angle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Walk {
    /// The adaptive FMM, O(N)
    Multilevel,
    /// Boxes of one size, O(N^(4/3)); one box if the kernel is smooth across all points
    SingleLevel,
    /// Barnes and Hut's treecode, O(N log N)
    Treecode,
}

#[derive(clap::Args)]
pub(crate) struct OpeningAngle {
    /// The treecode opens a box whose side is more than this times its distance [default: 0.5]
    #[arg(long, value_name = "ANGLE", allow_hyphen_values = true)]
    opening_angle: Option<f64>,
}

impl OpeningAngle {
    pub(crate) fn is_given(&self) -> bool {
        self.opening_angle.is_some()
    }

    pub(crate) fn traversals(&self, walks: &[Walk]) -> Result<Vec<Traversal>, Failure> {
        if self.is_given() && !walks.contains(&Walk::Treecode) {
            return Err(Failure::Usage("--opening-angle needs --traversal treecode".to_owned()));
        }
        let traversal = |walk: &Walk| match walk {
            Walk::Multilevel => Traversal::Multilevel,
            Walk::SingleLevel => Traversal::SingleLevel,
            Walk::Treecode => {
                Traversal::Treecode { opening_angle: self.opening_angle.unwrap_or(0.5) }
            }
        };
        Ok(walks.iter().map(traversal).collect())
    }
}

#[derive(clap::Args)]
pub(crate) struct Lattice {
    /// A lattice vector of a periodic sum, such as 1,0,0; give up to one for each dimension
    #[arg(long, value_name = "VECTOR", allow_hyphen_values = true, value_parser = vector)]
    cell: Vec<Box<[f64]>>,
    /// The Bloch vector k: the image at the lattice vector n carries exp(i k·n)
    #[arg(long, value_name = "VECTOR", allow_hyphen_values = true, value_parser = vector, requires = "cell")]
    bloch: Option<Box<[f64]>>,
}

fn vector(text: &str) -> Result<Box<[f64]>, &'static str> {
    fmm_any::vector(text)
        .map(Vec::into)
        .ok_or("write numbers with commas between them, such as 0,1.3,0")
}

impl Lattice {
    pub(crate) fn in_settings(&self, mut settings: Settings) -> Settings {
        settings.options.periods = (!self.cell.is_empty()).then(|| Periods::new(&self.cell));
        settings.options.bloch = self.bloch.as_deref().map(GivenVector::new);
        settings
    }
}

/// How a sum is taken.
#[derive(Clone, Copy)]
pub(crate) struct Algorithm {
    pub(crate) method: Method,
    pub(crate) traversal: Traversal,
    /// Whether each result is checked and refined.
    pub(crate) verify: bool,
    pub(crate) near_radius: Option<f64>,
}

impl Algorithm {
    pub(crate) const DEFAULT: Algorithm = Algorithm {
        method: Method::Compressed,
        traversal: Traversal::Multilevel,
        verify: true,
        near_radius: None,
    };

    pub(crate) fn settings(self, tolerance: f64) -> Settings {
        let method = match self.method {
            Method::Compressed => fmm_any::Method::Compressed,
            Method::Full => fmm_any::Method::Full,
            Method::Eim => fmm_any::Method::Eim,
            Method::Chebyshev => fmm_any::Method::Chebyshev,
            Method::Cauchy => fmm_any::Method::Cauchy,
        };
        let mut settings = Settings { method, ..Settings::default() };
        let own = &mut settings.options;
        (own.tolerance, own.traversal, own.verify, own.near_radius) =
            (Some(tolerance), self.traversal, self.verify, self.near_radius);
        settings
    }
}
