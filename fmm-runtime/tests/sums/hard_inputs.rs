//! Kinds of input that have broken other FMM libraries.

use fmm_engine::error::Error;

use super::*;

#[fmm_kernel]
fn line(r: [f64; 3]) -> f64 {
    1.0 / (r[0] * r[0] + r[1] * r[1]).sqrt()
}
plain!(Line 3 f64 line;);

/// Asserts a right result, or an error that says that the tolerance cannot be met.
#[track_caller]
fn right_or_refused<K: Plain<3>>(kernel: K, points: &[[f64; 3]]) {
    let strengths = strengths(points.len(), 0);
    match Fmm::builder(kernel).tolerance(1e-4).leaf_size(60).build(points, points) {
        Ok(fmm) => assert!(
            error(kernel, points, points, &strengths, &fmm.evaluate(&strengths).unwrap()) <= 1e-4
        ),
        Err(error) => assert!(matches!(error, Error::Unreachable { .. }), "{error}"),
    }
}

#[test]
fn sign_or_phase_of_a_parameter() {
    let points = cube::<3>(4000, 1);
    for k in [(-1.1).into(), Complex64::new(2.5, 1.0), Complex64::ZERO] {
        meets(Helmholtz { k }, 1e-5, 100, &points, &points);
    }
    for tolerance in [1e-3, 1e-9] {
        is_right(Yukawa { k: 1000.0 }, tolerance, 40, &points, &points);
        is_right(Yukawa { k: 1000.0 }, tolerance, 40, &points, &cube(1000, 2));
    }
}

#[test]
fn fewer_points_than_wavelengths_squared() {
    right_or_refused(Helmholtz { k: 500.0.into() }, &cube(4000, 1));
}

#[test]
fn too_oscillatory_and_too_large_for_direct_sums() {
    let points = cube::<3>(300_000, 1);
    let refusal = Fmm::builder(Helmholtz { k: 5000.0.into() }).build(&points, &points).unwrap_err();
    assert!(
        refusal.to_string().contains("796 wavelengths across the points; the limit in 3D is 300"),
        "{refusal}"
    );
}

#[test]
fn self_terms() {
    let sources = cube::<2>(3000, 1);
    let some_shared = [&sources[500..1500], &cube(1000, 2)].concat();
    let reversed: Vec<_> = sources.iter().rev().copied().collect();
    for targets in [&sources.clone(), &some_shared, &reversed] {
        for tolerance in [1e-4, 1e-9] {
            meets(Logarithm, tolerance, 30, &sources, targets);
            meets(ThinPlate, tolerance, 30, &sources, targets);
            is_right(Gaussian { length: 0.01 }, tolerance, 30, &sources, targets);
        }
    }
}

#[test]
fn tiny_and_empty_sets() {
    for (sources, targets) in
        (0..=8).flat_map(|sources| (0..=8).map(move |targets| (sources, targets)))
    {
        let (sources, targets) =
            (cube::<3>(sources, 1), cube::<3>(targets, 1 + targets as u64 % 2));
        assert!(run(Laplace, |fmm| fmm, &sources, &targets).1 < 1e-12);
        is_right(Laplace, 1e-6, 1, &sources, &targets);
    }
    let points = cube::<3>(400, 1);
    for (leaf_size, levels) in [(400, 1), (100, 2), (30, 3)] {
        let (fmm, error) = run(Laplace, |fmm| fmm.order(14).leaf_size(leaf_size), &points, &points);
        assert!(error < 1e-6 && fmm.report().levels.len() == levels, "{error:e}\n{}", fmm.report());
    }
}

#[test]
fn coincident_points() {
    let copies = [cube::<2>(2000, 1), vec![[0.3, 0.4]; 900]].concat();
    for points in [copies, vec![[0.3, 0.4]; 1000], vec![[0.0; 2]; 1000]] {
        for tolerance in [1e-3, 1e-9] {
            let fmm = is_right(Logarithm, tolerance, 20, &points, &points);
            is_right(Gaussian { length: 0.2 }, tolerance, 20, &points, &points);
            is_right(Logarithm, tolerance, 20, &points, &points[100..]);
            if points[0] != points[1] {
                expands(&fmm);
            }
        }
    }
}

#[test]
fn deep_trees() {
    let sheet = cube::<2>(3000, 1).into_iter().map(|[x, y]| [x, y, 0.0]);
    let speck = cube::<3>(2000, 2).into_iter().map(|x| x.map(|x| 0.4 + 1e-9 * x));
    let line = (0..4000).map(|k| [1.0, 2.0, -1.0].map(|along| along * f64::from(k) / 4000.0));
    let geometric = (0..300).map(|k| [0.8_f64.powi(k), 0.0, 0.0]);
    for points in [sheet.chain(speck).collect::<Vec<_>>(), line.collect(), geometric.collect()] {
        // Among 300 points no expansion pays, unless the order is fixed.
        let check = if points.len() > 300 { expands::<Laplace> } else { |_: &Fmm<Laplace>| () };
        for tolerance in [1e-3, 1e-8] {
            check(&is_right(Laplace, tolerance, 30, &points, &points));
            is_right(Biharmonic, tolerance, 30, &points, &points);
        }
        let (fmm, error) =
            run(Biharmonic, |fmm| fmm.order(12).leaf_size(2), &points[..300], &points[..300]);
        assert!(error < 1e-5, "{error:e}");
        expands(&fmm);
    }
}

#[test]
fn extreme_scales() {
    let points = cube::<3>(4000, 1);
    let moved = |scale: f64, shift: f64| {
        Vec::from_iter(points.iter().map(|x| x.map(|x| scale * x + shift)))
    };
    for tolerance in [1e-3, 1e-7] {
        for points in [
            moved(1e-30, 0.0),
            moved(1e30, 0.0),
            moved(1e-18, 0.0),
            moved(1e19, 0.0),
            moved(1.0, 1e8),
        ] {
            meets(Laplace, tolerance, 100, &points, &points);
            meets(Skew, 1e-3, 100, &points, &points);
        }
        meets(Laplace, tolerance, 100, &points, &moved(1.0, 1e6));
    }
}

#[test]
fn faces_corners_and_centres() {
    let lattice = |steps: i32| {
        let along = move |k: i32, axis: u32| {
            f64::from(k / (steps + 1).pow(axis) % (steps + 1)) / f64::from(steps)
        };
        Vec::from_iter((0..(steps + 1).pow(3)).map(|k| [0, 1, 2].map(|axis| along(k, axis))))
    };
    let steps = enough(8).min(16) as i32;
    let (sources, coarse) = (lattice(8 + steps), lattice(steps));
    for tolerance in [1e-3, 1e-7] {
        meets(Laplace, tolerance, 100, &sources, &sources);
        // The root is a little larger than the points, so its own faces and centres are tried too.
        let side = meets(Laplace, tolerance, 100, &sources, &coarse).report().levels[0].side;
        let on_faces = coarse.iter().map(|x| x.map(|x| side * x));
        meets(
            Laplace,
            tolerance,
            100,
            &sources,
            &Vec::from_iter(on_faces.filter(|x| x.iter().all(|&x| x <= 1.0))),
        );
    }
}

#[test]
fn many_right_hand_sides() {
    let points = cube::<3>(4000, 1);
    let inputs: Vec<Vec<f64>> = (0..203).map(|seed| strengths(4000, seed)).collect();
    for (tolerance, targets, inputs) in [
        (1e-4, &points[..], &inputs[..]),
        (1e-8, &points, &inputs[..9]),
        (1e-6, &points[9..], &inputs[..5]),
    ] {
        let fmm = meets(Laplace, tolerance, 100, &points, targets);
        let all = fmm.evaluate_many(inputs).unwrap();
        assert_eq!(all.len(), inputs.len());
        for (input, sums) in inputs.iter().zip(&all).rev().step_by(1 + inputs.len() / 10) {
            assert!(error(Laplace, &points, targets, input, sums) <= tolerance);
        }
    }
}

#[test]
fn one_fmm_on_several_threads() {
    let points = cube::<3>(4000, 1);
    let fmm = meets(Laplace, 1e-4, 100, &points, &points);
    let evaluate = |seed: u64| fmm.evaluate(strengths::<f64>(4000, seed)).unwrap();
    std::thread::scope(|scope| {
        let threads = [1, 2, 3, 4].map(|seed| (seed, scope.spawn(move || evaluate(seed))));
        threads
            .into_iter()
            .for_each(|(seed, thread)| assert_eq!(thread.join().unwrap(), evaluate(seed)));
    });
}

#[test]
fn the_highest_order() {
    let points = cluster::<3>(400, 1);
    let [high, highest] =
        [24, 40].map(|order| run(Laplace, |fmm| fmm.order(order).leaf_size(10), &points, &points));
    assert!(highest.0.report().levels.len() > 15);
    assert!(
        highest.1 <= high.1.max(1e-14) && highest.1 < 1e-11,
        "{:e} after {:e}",
        highest.1,
        high.1
    );
}

#[test]
fn kernels_without_symmetry() {
    let points = cube::<3>(5000, 1);
    meets(Skew, 1e-4, 200, &points, &points);
    meets(Skew, 1e-4, 200, &points, &cube(5000, 2));
    right_or_refused(Line, &points);
}
