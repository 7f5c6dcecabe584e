//! Every ready-made kernel meets its tolerances, against its plain function or a closed form.

// The other tests of the generator use the rest of these.
#[allow(dead_code)]
mod case;
mod closed_forms;
#[allow(dead_code)]
mod clouds;
mod from_text;

use fmm_kernels::*;
use fmm_runtime::prelude::*;

use crate::case::{case, image, times};
use crate::closed_forms::{brinkman_velocity2d, brinkman_velocity3d, dyadic};

const K: f64 = 1.7;
const WAVE: Complex64 = Complex64::new(2.5, 0.3);
const MU: f64 = 0.7;
const NU: f64 = 0.27;

macro_rules! cases {
    ($($name:ident: $kernel:expr, $reference:expr;)*) => {
        mod meets_all_tolerances {
            use super::*;
            $(
                #[test]
                fn $name() {
                    case($kernel, $reference).meets_all_tolerances();
                }
            )*
        }
    };
}

cases! {
    laplace_2d: Laplace2d, |p| laplace2d(p.r) * p.source.0;
    laplace_3d: Laplace3d, |p| laplace3d(p.r) * p.source.0;
    laplace_dipole_2d: LaplaceDipole2d, |p| laplace_dipole2d(p.r, p.source.0, p.source.1);
    laplace_dipole_3d: LaplaceDipole3d, |p| laplace_dipole3d(p.r, p.source.0, p.source.1);
    biharmonic_2d: Biharmonic2d, |p| biharmonic2d(p.r) * p.source.0;
    biharmonic_3d: Biharmonic3d, |p| biharmonic3d(p.r) * p.source.0;
    yukawa_2d: Yukawa2d { k: K }, |p| yukawa2d(p.r, K) * p.source.0;
    yukawa_3d: Yukawa3d { k: K }, |p| yukawa3d(p.r, K) * p.source.0;
    helmholtz_2d: Helmholtz2d { k: K.into() }, |p| helmholtz2d(p.r, K.into()) * p.source.0;
    helmholtz_3d: Helmholtz3d { k: WAVE }, |p| helmholtz3d(p.r, WAVE) * p.source.0;
    helmholtz_dipole_2d: HelmholtzDipole2d { k: K.into() },
        |p| helmholtz_dipole2d(p.r, K.into(), p.source.0, p.source.1);
    helmholtz_dipole_3d: HelmholtzDipole3d { k: WAVE },
        |p| helmholtz_dipole3d(p.r, WAVE, p.source.0, p.source.1);
    stokeslet_2d: Stokeslet2d { mu: MU }, |p| times(stokeslet2d(p.r, MU), p.source.0);
    stokeslet_3d: Stokeslet3d { mu: MU }, |p| times(stokeslet3d(p.r, MU), p.source.0);
    stokes_pressure_2d: StokesPressure2d, |p| stokes_pressure2d(p.r, p.source.0);
    stokes_pressure_3d: StokesPressure3d, |p| stokes_pressure3d(p.r, p.source.0);
    stresslet_2d: Stresslet2d, |p| stresslet2d(p.r, p.source.0, p.source.1);
    stresslet_3d: Stresslet3d, |p| stresslet3d(p.r, p.source.0, p.source.1);
    stokeslet_stresslet_2d: StokesletStresslet2d { mu: MU },
        |p| stokeslet_stresslet2d(p.r, MU, p.source.0, p.source.1, p.source.2);
    stokeslet_stresslet_3d: StokesletStresslet3d { mu: MU },
        |p| stokeslet_stresslet3d(p.r, MU, p.source.0, p.source.1, p.source.2);
    kelvin_2d: Kelvin2d { mu: MU, nu: NU }, |p| times(kelvin2d(p.r, MU, NU), p.source.0);
    kelvin_3d: Kelvin3d { mu: MU, nu: NU }, |p| times(kelvin3d(p.r, MU, NU), p.source.0);
    kelvin_traction_2d: KelvinTraction2d { nu: NU },
        |p| kelvin_traction2d(p.r, NU, p.source.0, p.source.1);
    kelvin_traction_3d: KelvinTraction3d { nu: NU },
        |p| kelvin_traction3d(p.r, NU, p.source.0, p.source.1);
    kelvin_stress_2d: KelvinStress2d { nu: NU }, |p| kelvin_stress2d(p.r, NU, p.source.0);
    kelvin_stress_3d: KelvinStress3d { nu: NU }, |p| kelvin_stress3d(p.r, NU, p.source.0);
    mindlin_3d: Mindlin3d { mu: MU, nu: NU },
        |p| times(mindlin3d(p.r, image(p.x, p.y), MU, NU), p.source.0);
    blake_3d: Blake3d { mu: MU }, |p| times(blake3d(p.r, image(p.x, p.y), MU), p.source.0);
    brinkman_2d: Brinkman2d { mu: MU, k: K },
        |p| (brinkman_velocity2d(p.r, MU, K, p.source.0), stokes_pressure2d(p.r, p.source.0));
    brinkman_3d: Brinkman3d { mu: MU, k: K },
        |p| (brinkman_velocity3d(p.r, MU, K, p.source.0), stokes_pressure3d(p.r, p.source.0));
    maxwell_3d: Maxwell3d { k: WAVE }, |p| dyadic(p.r, WAVE, p.source.0);
}
