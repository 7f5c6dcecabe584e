//! Points that move, through `update`.

use fmm_runtime::Error;

use super::*;

/// Moves to these points, and asserts the tolerance there for even and for uneven strengths.
#[track_caller]
fn follows<K: Plain<D, Number = f64>, const D: usize>(
    (fmm, kernel): (&mut Fmm<K>, K),
    tolerance: f64,
    [sources, targets]: [&[[f64; D]]; 2],
) {
    fmm.update(sources, targets).unwrap();
    let even = strengths::<f64>(sources.len(), 3);
    for input in [Vec::from_iter(even.iter().map(|q| q.powi(7))), even] {
        let error = error(kernel, sources, targets, &input, &fmm.evaluate(&input).unwrap());
        assert!(error <= tolerance, "error {error:e}\n{}", fmm.report());
    }
}

fn sides<K: Kernel>(fmm: &Fmm<K>) -> Vec<f64> {
    fmm.report().levels.iter().map(|level| level.side).collect()
}

#[test]
fn a_drifting_cloud_keeps_its_plan() {
    let mut points = cube::<3>(3000, 1);
    let builder = Fmm::builder(Laplace).tolerance(1e-5).leaf_size(30).verify(false);
    let mut fmm = builder.build(&points, &points).unwrap();
    let first = sides(&fmm);
    for step in 0..4 {
        // A new tree would have another root, as the cloud shrinks a little.
        points.iter_mut().for_each(|x| *x = [0.99 * x[1] + 0.7, 0.99 * x[2] - 3.0, 0.99 * x[0]]);
        follows((&mut fmm, Laplace), 1e-5, [&points[..3000 - 100 * step]; 2]);
        expands(&fmm);
        assert_eq!(sides(&fmm), first);
    }
}

#[test]
fn pairs_of_boxes_at_offsets_that_the_plan_has_not_seen_are_summed() {
    let flat = Vec::from_iter(cube::<3>(3000, 1).iter().map(|x| [x[0], x[1], 0.0]));
    let builder = Fmm::builder(Laplace).tolerance(1e-6).leaf_size(30).verify(false);
    let (mut fmm, mut lifted) = (builder.build(&flat, &flat).unwrap(), flat.clone());
    let first = sides(&fmm);
    lifted.iter_mut().for_each(|x| *x = x.map(|x| 0.98 * x));
    lifted.iter_mut().step_by(1000).for_each(|x| x[2] = 0.2 + 0.3 * x[0]);
    follows((&mut fmm, Laplace), 1e-6, [&lifted; 2]);
    assert_eq!(sides(&fmm)[0], first[0]);
}

#[test]
fn points_may_spread_gather_part_and_vanish() {
    let (cloud, none) = (cube::<2>(3000, 1), Vec::new());
    let wide = Vec::from_iter(cloud.iter().map(|x| x.map(|x| 1e3 * x - 7e3)));
    let (tight, ring, more) = (cluster(3000, 2), sphere(2500, 3), cube(9000, 4));
    let steps = [
        [&wide; 2],
        [&tight; 2],
        [&ring, &cloud],
        [&none, &ring],
        [&cloud, &none],
        [&more; 2],
        [&cloud; 2],
    ];
    for verify in [true, false] {
        let builder = Fmm::builder(Logarithm).tolerance(1e-7).leaf_size(40).verify(verify);
        let mut fmm = builder.build(&cloud, &cloud).unwrap();
        for [sources, targets] in steps {
            follows((&mut fmm, Logarithm), 1e-7, [sources, targets]);
            if !sources.is_empty() && !targets.is_empty() {
                expands(&fmm);
            }
        }
    }
}

#[test]
fn random_flows_meet_the_tolerance_at_every_step_without_the_check() {
    let kernel = Yukawa { k: 3.0 };
    for seed in 0..2 {
        let (mut points, mut random) = (cube::<3>(2500, seed), Random::new(seed));
        let builder = Fmm::builder(kernel).tolerance(1e-4).leaf_size(30).verify(false);
        let mut fmm = builder.build(&points, &points).unwrap();
        for _ in 0..6 {
            let (sink, pull) = (points[0], 0.6 * random.unit() - 0.1);
            for x in &mut points {
                let r: [f64; 3] = vector(|axis| sink[axis] - x[axis]);
                *x = vector(|axis| x[axis] + pull * r[axis] / (1.0 + 9.0 * dot(r, r)));
            }
            follows((&mut fmm, kernel), 1e-4, [&points; 2]);
            expands(&fmm);
        }
    }
}

#[test]
fn an_error_leaves_the_fmm_as_it_was() {
    let (points, input) = (cube::<3>(2000, 1), strengths::<f64>(2000, 1));
    let mut fmm = Fmm::builder(Laplace).leaf_size(30).build(&points, &points).unwrap();
    let (before, mut bad) = (fmm.evaluate(&input).unwrap(), cube::<3>(50, 2));
    bad[17][1] = f64::NAN;
    let error = fmm.update(&points, &bad).unwrap_err();
    assert!(matches!(error, Error::Coordinate { role: "target", index: 17, .. }), "{error}");
    assert_eq!(fmm.evaluate(&input).unwrap(), before);
}
