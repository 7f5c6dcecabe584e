//! What must leave a periodic sum unchanged, on seeded random lattices.

use super::*;

#[test]
fn a_shift_a_doubled_cell_and_another_basis_change_nothing() {
    let kernels: [(&str, &[f64], usize); 6] = [
        ("laplace3d", &[], 3),
        ("stokeslet3d", &[1.0], 2),
        ("laplace3d", &[], 1),
        ("stokeslet2d", &[1.0], 2),
        ("multiquadric2d", &[0.2], 1),
        ("thin_plate_spline2d", &[1.0], 2),
    ];
    for (seed, (name, parameters, rank)) in (0..).zip(kernels) {
        let (mut random, dim) = (Random::new(seed), 2 + usize::from(name.ends_with("3d")));
        let mut vector = |own: usize| {
            [0, 1, 2].map(|k| f64::from(k < dim) * (f64::from(k == own) + 0.4 * random.signed()))
        };
        let (lattice, shift) =
            (Vec::from_iter((0..rank).map(&mut vector)), vector(0).map(|x| 17.0 * x));
        let sum = Sum::new(name, parameters, &lattice);
        let (points, data) = (sum.points(600, seed), sum.data([600; 2], seed));
        let run = |sum: &Sum, sources: &[Vector], targets: &[Vector], data: &[Vec<f64>]| {
            let engine = sum.build(1e-4, 20, sources, targets);
            let sums = sum.evaluate(&engine, data);
            expands(&engine);
            sums
        };
        let expected = run(&sum, &points, &points, &data);
        let moved = |step: Vector| Vec::from_iter(points.iter().map(|&x| along(x, 1.0, step)));
        close(&run(&sum, &moved(shift), &moved(shift), &data), &expected, 2e-4);
        // A target that is an image of a source lies on it, though they differ by round-off.
        close(&run(&sum, &points, &moved(lattice[0]), &data), &expected, 2e-4);

        let mut other = lattice.clone();
        other[0] =
            lattice[1..].iter().fold(lattice[0].map(|x| -x), |sum, &own| along(sum, 3.0, own));
        other.reverse();
        let sum = sum.on(&other);
        close(&run(&sum, &points, &points, &data), &expected, 2e-4);

        let mut doubled = lattice.clone();
        doubled[0] = lattice[0].map(|x| 2.0 * x);
        let (sum, both) = (sum.on(&doubled), [points.clone(), moved(lattice[0])].concat());
        close(&run(&sum, &both, &points, &[data[0].repeat(2)]), &expected, 2e-4);
    }
}

#[test]
fn any_unit_of_length_serves() {
    let sum = Sum::new("laplace3d", &[], BRICK);
    let (points, data) = (sum.points(5, 1), sum.data([5; 2], 2));
    let expected = sum.direct(&points, &points, &data);
    for unit in [1e-30, 1e30] {
        let scaled = |all: &[Vector]| Vec::from_iter(all.iter().map(|x| x.map(|x| x * unit)));
        let (sum, points) = (Sum::new("laplace3d", &[], &scaled(BRICK)), scaled(&points));
        let sums = sum.evaluate(&sum.build(1e-7, 1, &points, &points), &data);
        close(&Vec::from_iter(sums.iter().map(|x| x * unit)), &expected, 1e-7);
    }
}
