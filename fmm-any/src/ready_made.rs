//! The kernels of `fmm-kernels` by name. To add one, add a line to [`all`].

use std::sync::OnceLock;

use fmm_dynamic::source::snake_case;
use fmm_kernels::*;

use crate::{Kernel, Side, suggestion};

/// A ready-made kernel.
pub struct ReadyMade {
    /// The name of its type, in snake case.
    pub name: String,
    /// Its code.
    pub kernel: Kernel,
    /// The real numbers of its parameters, unless they are set.
    pub defaults: Vec<f64>,
    /// The letters that its formula has for its inputs.
    pub inputs: &'static [&'static str],
    /// And for the items of its result.
    pub outputs: &'static [&'static str],
}

impl ReadyMade {
    fn new<K: fmm_runtime::Kernel + Default>(
        letters: [&'static [&'static str]; 2],
        side: Option<Side>,
    ) -> ReadyMade {
        let (kernel, [inputs, outputs]) = (Kernel::printed::<K::Code>(side), letters);
        ReadyMade {
            name: snake_case(kernel.spec().name),
            kernel,
            defaults: K::default().__parameters(),
            inputs,
            outputs,
        }
    }

    /// The lines of its doc comment, which hold its formula.
    pub fn documentation(&self) -> Vec<String> {
        let lines = self.item().documentation().into_iter().filter(|line| !line.starts_with("```"));
        lines.map(|line| line.replace("[`", "").replace("`]", "")).collect()
    }

    /// Its source.
    pub fn item(&self) -> fmm_dynamic::source::Item {
        let texts = __SOURCES.iter().filter(|text| text.contains(self.kernel.spec().name));
        let mut items =
            texts.flat_map(|text| fmm_dynamic::source::kernels(text).unwrap_or_default());
        let own = items.find(|item| item.name().is_some_and(|name| snake_case(&name) == self.name));
        own.expect("the compiler has made the kernel from this source")
    }
}

/// Each line is `Type: inputs => results;`. A half-space kernel ends with the side of the surface on which it
/// holds.
macro_rules! entries {
    ($($kernel:ident: $($input:ident),+ => $($output:ident),+ $([$side:ident])?;)*) => {
        vec![$(ReadyMade::new::<$kernel>(
            [&[$(stringify!($input)),+], &[$(stringify!($output)),+]],
            None$(.or(Some(Side::$side)))?,
        )),*]
    };
}

/// Every kernel, in the order in which they are listed.
pub fn all() -> &'static [ReadyMade] {
    static ENTRIES: OnceLock<Vec<ReadyMade>> = OnceLock::new();
    ENTRIES.get_or_init(|| {
        entries! {
            Laplace2d: q => u;
            Laplace3d: q => u;
            LaplaceDipole2d: q, n => u;
            LaplaceDipole3d: q, n => u;
            SoftenedGravity3d: m => u, a;
            Yukawa2d: q => u;
            Yukawa3d: q => u;
            Helmholtz2d: q => u;
            Helmholtz3d: q => u;
            HelmholtzDipole2d: q, n => u;
            HelmholtzDipole3d: q, n => u;
            Biharmonic2d: q => u;
            Biharmonic3d: q => u;
            Stokeslet2d: f => u;
            Stokeslet3d: f => u;
            StokesPressure2d: f => p;
            StokesPressure3d: f => p;
            Stresslet2d: g, n => u;
            Stresslet3d: g, n => u;
            StokesletStresslet2d: f, g, n => u;
            StokesletStresslet3d: f, g, n => u;
            RotnePrager3d: f => u;
            Blake3d: f => u [Above];
            Brinkman2d: f => u, p;
            Brinkman3d: f => u, p;
            Kelvin2d: f => u;
            Kelvin3d: f => u;
            KelvinTraction2d: g, n => u;
            KelvinTraction3d: g, n => u;
            KelvinStress2d: f => s;
            KelvinStress3d: f => s;
            Mindlin3d: f => u [Below];
            Maxwell3d: j => e;
            Gaussian1d: q => u;
            Gaussian2d: q => u;
            Gaussian3d: q => u;
            Multiquadric1d: q => u;
            Multiquadric2d: q => u;
            Multiquadric3d: q => u;
            InverseMultiquadric1d: q => u;
            InverseMultiquadric2d: q => u;
            InverseMultiquadric3d: q => u;
            MaternThreeHalves1d: q => u;
            MaternThreeHalves2d: q => u;
            MaternThreeHalves3d: q => u;
            MaternFiveHalves1d: q => u;
            MaternFiveHalves2d: q => u;
            MaternFiveHalves3d: q => u;
            ThinPlateSpline1d: q => u;
            ThinPlateSpline2d: q => u;
            ThinPlateSpline3d: q => u;
        }
    })
}

/// The kernel with this name.
///
/// # Errors
/// A message that suggests another.
pub fn find(name: &str) -> Result<&'static ReadyMade, String> {
    all().iter().find(|own| own.name == name).ok_or_else(|| {
        format!(
            "there is no such kernel{}",
            suggestion(name, all().iter().map(|own| own.name.as_str()))
        )
    })
}
