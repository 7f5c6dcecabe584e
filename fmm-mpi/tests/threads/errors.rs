//! Bad input on one rank gives the same error on all.

use fmm_kernels::{Laplace3d, Mindlin3d, Stokeslet3d};
use fmm_mpi::{Builder, Error, Fmm};
use fmm_runtime::FullTaylor;

use crate::common::{strengths, uniform};
use crate::world::{World, run};

/// Asserts that three ranks all fail with one message, which has each of these parts.
#[track_caller]
fn refused<T>(parts: &[&str], program: impl Fn(&World) -> Result<T, Error> + Sync) {
    let messages = run(3, |world| program(world).err().expect("an error").to_string());
    assert!(messages.iter().all(|message| *message == messages[0]), "{messages:?}");
    assert!(parts.iter().all(|part| messages[0].contains(part)), "{}", messages[0]);
}

fn build(world: &World, builder: Builder<Laplace3d>) -> Result<Fmm<Laplace3d>, Error> {
    let points = uniform(300, world.rank);
    builder.build(world, &points, &points)
}

fn laplace() -> Builder<Laplace3d> {
    Fmm::builder(Laplace3d)
}

#[test]
fn bad_points() {
    refused(&["on rank 1:", "target 4", "NaN"], |world| {
        let (sources, mut targets) = (uniform(9, 0), uniform(9, 1));
        if world.rank > 0 {
            targets[3 + world.rank][2] = f64::NAN;
        }
        laplace().build(world, &sources, &targets)
    });
}

#[test]
fn bad_options() {
    refused(&["tolerance 0e0"], |world| build(world, laplace().tolerance(0.0)));
    refused(&["order 10000"], |world| build(world, laplace().order(10_000)));
    refused(&["near radius"], |world| build(world, laplace().near_radius(-1.0)));
    refused(&["leaf size"], |world| build(world, laplace().leaf_size(0)));
    refused(&["cannot be met", "fixed at 2"], |world| {
        build(world, laplace().order(2).tolerance(1e-9))
    });
    refused(&["not finite"], |world| Fmm::builder(Stokeslet3d { mu: 0.0 }).build(world, &[], &[]));
}

#[test]
fn ranks_that_differ() {
    let odd = |what: &str, change: fn(Builder<Laplace3d>) -> Builder<Laplace3d>| {
        refused(&["ranks 0 and 2", what], |world| {
            build(world, if world.rank == 2 { change(laplace()) } else { laplace() })
        });
    };
    odd("tolerance", |builder| builder.tolerance(f64::NAN));
    odd("order", |builder| builder.order(4));
    odd("leaf size", |builder| builder.leaf_size(0));
    odd("verify", |builder| builder.verify(false));
    odd("method", |builder| builder.method(FullTaylor));
    refused(&["ranks 0 and 1", "parameters"], |world| {
        Fmm::builder(Stokeslet3d { mu: world.rank as f64 }).build(world, &[], &[])
    });
    refused(&["ranks 0 and 1", "the kernel,"], |world| match world.rank {
        1 => Fmm::builder(Stokeslet3d::default()).build(world, &[], &[]).map(drop),
        _ => build(world, laplace()).map(drop),
    });
    let charges = strengths::<f64>(300);
    refused(&["number of inputs"], |world| {
        build(world, laplace())?.evaluate_many(vec![&charges; world.rank])
    });
    refused(&["the call"], |world| {
        let fmm = build(world, laplace())?;
        if world.rank == 1 {
            fmm.estimate_error(&charges, &charges).map(drop)
        } else {
            fmm.evaluate(&charges).map(drop)
        }
    });
}

#[test]
fn bad_inputs_leave_the_fmm_usable() {
    let attempt = |parts: &[&str], spoil: fn(&mut Vec<f64>, &mut Vec<f64>)| {
        refused(parts, |world| {
            let (fmm, good) = (build(world, laplace().order(3))?, strengths::<f64>(300));
            let before = fmm.evaluate(&good)?;
            let (mut charges, mut outputs) = (good.clone(), vec![7.0; 300]);
            if world.rank == 2 {
                spoil(&mut charges, &mut outputs);
            }
            let result = fmm.evaluate_into(&charges, &mut outputs);
            assert!(outputs.iter().all(|&output| output == 7.0));
            assert_eq!(fmm.evaluate(&good), Ok(before));
            result
        });
    };
    attempt(&["on rank 2:", "length 299", "300 sources"], |charges, _| charges.truncate(299));
    attempt(&["on rank 2:", "`outputs` has length 0"], |_, outputs| outputs.clear());
    attempt(&["on rank 2:", "index 17"], |charges, _| charges[17] = f64::INFINITY);
    attempt(&["the sum at target"], |charges, _| charges.fill(f64::MAX));
}

/// Mindlin's kernel is singular straight above a source's image.
#[test]
fn a_singular_sum_names_the_callers_target() {
    for leaf_size in [None, Some(10)] {
        refused(&["on rank 1:", "the sum at target 2 "], |world| {
            let (mut sources, mut targets) = (uniform(30, world.rank), uniform(30, 5 + world.rank));
            match world.rank {
                0 => sources[0] = [-0.5, -0.5, -0.1],
                1 => targets[2] = [-0.5, -0.5, 0.4],
                _ => {}
            }
            let builder =
                leaf_size.into_iter().fold(Fmm::builder(Mindlin3d::default()), Builder::leaf_size);
            builder.build(world, &sources, &targets)?.evaluate(strengths::<[f64; 3]>(30))
        });
    }
}
