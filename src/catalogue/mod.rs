//! The kernels that the command knows. To add one of `fmm-kernels`, add a line to [`all`].

mod algorithm;
mod choice;
mod layout;
mod typed;

use std::sync::OnceLock;

pub(crate) use algorithm::{Algorithm, Method, OpeningAngle, Walk};
pub(crate) use choice::Choice;
use fmm_engine::emitted::{Code, Spec};
use fmm_kernels::*;
use fmm_runtime::{Complex64, Derivation, Kernel};
use layout::{AXES, Columns, Scalar};
pub(crate) use typed::{Built, Sources, Summation};

use crate::failure::suggestion;
use crate::files::Column;

/// Each line is `Type { parameters }: source data => results;`, with a name for each slice that
/// `evaluate` takes and for each item that it returns. Vectors and matrices get a column for each
/// component. A half-space kernel ends with the side of the surface on which it holds.
macro_rules! entries {
    ($($kernel:ident { $($parameter:ident),* }: $($input:ident),+ => $($output:ident),+ $([$side:ident])?;)*) => {
        vec![$(Entry::new::<$kernel>(
            vec![$(Parameter::new(stringify!($parameter), $kernel::default().$parameter)),*],
            &[$(stringify!($input)),+],
            &[$(stringify!($output)),+],
            None$(.or(Some(Side::$side)))?,
            |values| {
                let &[$($parameter),*] = values else { unreachable!("one value a parameter") };
                Box::new($kernel { $($parameter: Scalar::from_complex($parameter)),* })
            },
        )),*]
    };
}

/// Every kernel, in the order in which they are listed.
pub(crate) fn all() -> &'static [Entry] {
    // A `LazyLock` would compile every kernel into the unit tests too.
    static ENTRIES: OnceLock<Vec<Entry>> = OnceLock::new();
    ENTRIES.get_or_init(|| {
        entries! {
            Laplace2d {}: q => u;
            Laplace3d {}: q => u;
            LaplaceDipole2d {}: q, n => u;
            LaplaceDipole3d {}: q, n => u;
            SoftenedGravity3d { h }: m => u, a;
            Yukawa2d { k }: q => u;
            Yukawa3d { k }: q => u;
            Helmholtz2d { k }: q => u;
            Helmholtz3d { k }: q => u;
            HelmholtzDipole2d { k }: q, n => u;
            HelmholtzDipole3d { k }: q, n => u;
            Biharmonic2d {}: q => u;
            Biharmonic3d {}: q => u;
            Stokeslet2d { mu }: f => u;
            Stokeslet3d { mu }: f => u;
            StokesPressure2d {}: f => p;
            StokesPressure3d {}: f => p;
            Stresslet2d {}: g, n => u;
            Stresslet3d {}: g, n => u;
            StokesletStresslet2d { mu }: f, g, n => u;
            StokesletStresslet3d { mu }: f, g, n => u;
            RotnePrager3d { mu, a }: f => u;
            Blake3d { mu }: f => u [Above];
            Brinkman2d { mu, k }: f => u, p;
            Brinkman3d { mu, k }: f => u, p;
            Kelvin2d { mu, nu }: f => u;
            Kelvin3d { mu, nu }: f => u;
            KelvinTraction2d { nu }: g, n => u;
            KelvinTraction3d { nu }: g, n => u;
            KelvinStress2d { nu }: f => s;
            KelvinStress3d { nu }: f => s;
            Mindlin3d { mu, nu }: f => u [Below];
            Maxwell3d { k }: j => e;
            Gaussian1d { length }: q => u;
            Gaussian2d { length }: q => u;
            Gaussian3d { length }: q => u;
            Multiquadric1d { length }: q => u;
            Multiquadric2d { length }: q => u;
            Multiquadric3d { length }: q => u;
            InverseMultiquadric1d { length }: q => u;
            InverseMultiquadric2d { length }: q => u;
            InverseMultiquadric3d { length }: q => u;
            MaternThreeHalves1d { length }: q => u;
            MaternThreeHalves2d { length }: q => u;
            MaternThreeHalves3d { length }: q => u;
            MaternFiveHalves1d { length }: q => u;
            MaternFiveHalves2d { length }: q => u;
            MaternFiveHalves3d { length }: q => u;
            ThinPlateSpline1d { length }: q => u;
            ThinPlateSpline2d { length }: q => u;
            ThinPlateSpline3d { length }: q => u;
        }
    })
}

/// The kernel with this name, or a message that suggests one.
pub(crate) fn find(name: &str) -> Result<&'static Entry, String> {
    all().iter().find(|entry| entry.name == name).ok_or_else(|| {
        let suggestion = suggestion(name, all().iter().map(|entry| entry.name.as_str()));
        format!("there is no such kernel{suggestion} (`fmm kernels` lists them)")
    })
}

/// A kernel whose parameters are not set yet.
pub(crate) struct Entry {
    /// The name of its type, in snake case.
    pub(crate) name: String,
    pub(crate) parameters: Vec<Parameter>,
    /// The columns of a target, and the first ones of a source.
    pub(crate) coordinates: Vec<Column>,
    /// The other columns of a source.
    pub(crate) data: Vec<Column>,
    pub(crate) results: Vec<Column>,
    pub(crate) derivation: Derivation,
    side: Option<Side>,
    spec: &'static Spec,
    make: Make,
}

/// One side of a half-space's surface.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Side {
    Above,
    Below,
}

/// Sets a kernel's parameters, given a value for each.
type Make = fn(&[Complex64]) -> Box<dyn Summation>;

impl Entry {
    fn new<K: Kernel<Data: Columns, Output: Columns>>(
        parameters: Vec<Parameter>,
        inputs: &[&str],
        outputs: &[&str],
        side: Option<Side>,
        make: Make,
    ) -> Entry {
        const { assert!(K::Code::SPEC.target_len == 0, "target files hold coordinates only") };
        let spec = K::Code::SPEC;
        Entry {
            name: snake_case(spec.name),
            parameters,
            coordinates: AXES[..spec.dim].iter().flat_map(|&axis| f64::columns(&[axis])).collect(),
            data: K::Data::columns(inputs),
            results: K::Output::columns(outputs),
            derivation: K::derivation(),
            side,
            spec,
            make,
        }
    }

    pub(crate) fn dim(&self) -> usize {
        self.spec.dim
    }

    /// For a half-space kernel, the axis across its surface, and the side on which all points must lie.
    pub(crate) fn surface(&self) -> Option<(usize, Side)> {
        self.spec.image_axis.zip(self.side)
    }

    /// How many real numbers each item of a result has, such as a velocity and a pressure.
    pub(crate) fn item_lengths(&self) -> &'static [usize] {
        self.spec.items
    }

    /// Whether a source carries one strength, of the same kind as the one item of a result.
    pub(crate) fn is_square(&self) -> bool {
        let kinds =
            |columns: &[Column]| Vec::from_iter(columns.iter().map(|column| column.complex));
        self.spec.inputs.len() == 1
            && self.spec.items.len() == 1
            && kinds(&self.data) == kinds(&self.results)
    }

    pub(crate) fn source_columns(&self) -> Vec<Column> {
        [&self.coordinates[..], &self.data].concat()
    }
}

/// A number that `--param` sets.
pub(crate) struct Parameter {
    pub(crate) name: &'static str,
    pub(crate) default: Complex64,
    pub(crate) complex: bool,
}

impl Parameter {
    fn new<T: Scalar>(name: &'static str, default: T) -> Parameter {
        Parameter { name, default: default.into(), complex: T::COMPLEX }
    }
}

/// `LaplaceDipole3d` as `laplace_dipole3d`. A name in snake case stays as it is.
pub(crate) fn snake_case(name: &str) -> String {
    let mut snake = String::new();
    for letter in name.chars() {
        if letter.is_uppercase() && !snake.is_empty() {
            snake.push('_');
        }
        snake.extend(letter.to_lowercase());
    }
    snake
}
