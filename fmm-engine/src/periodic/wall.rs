//! The background of a wall under a net load.
//!
//! Such a load strains the half-space along its wall, which a periodic sum must not do. Taking only that strain
//! away would break the condition on the wall. So what goes with it across the wall is taken away too: the
//! relation between the two is the one that the fields of distant sources have.

use super::background::Samples;
use super::probe::Probe;
use super::quadrature::sphere;
use crate::lattice::{Cell, along, norm};
use crate::points::{Position, length};

/// The step of a central difference, as a part of the distance.
const STEP: f64 = 1e-5;

/// The factors of some columns that give another, by Gram and Schmidt's method, unless there are none.
fn combination(columns: &[Vec<f64>], wanted: &[f64]) -> Option<Vec<f64>> {
    let (len, mut units) = (wanted.len(), Vec::<Vec<f64>>::new());
    let size = |own: &[f64]| length(own[..len].iter().copied());
    let largest = columns.iter().map(|own| size(own)).fold(0.0, f64::max);
    // Each is followed by the factors that make it.
    let rest = |own: &[f64], place: usize, units: &[Vec<f64>]| {
        let mut rest = Vec::from_iter(
            own.iter().copied().chain((0..columns.len()).map(|at| f64::from(at == place))),
        );
        for unit in units.iter().chain(units) {
            let part: f64 = rest[..len].iter().zip(unit).map(|(a, b)| a * b).sum();
            rest.iter_mut().zip(unit).for_each(|(x, y)| *x -= part * y);
        }
        rest
    };
    for (place, column) in columns.iter().enumerate() {
        let own = rest(column, place, &units);
        units.extend(
            (size(&own) > 1e-6 * largest).then(|| own.iter().map(|x| x / size(&own)).collect()),
        );
    }
    let own = rest(wanted, usize::MAX, &units);
    (size(&own) < 1e-6 * largest).then(|| own[len..].iter().map(|x| -x).collect())
}

/// Given the slopes of each sample and output along the cell's axes in the wall, gives those by the target's
/// height and by the source's.
fn slopes_across(
    samples: &Samples<'_>,
    cell: &Cell,
    axis: usize,
    given: &[Vec<f64>],
) -> [Vec<f64>; 2] {
    let (distance, outputs) = (1e14 * cell.width(), samples.all[0].kernel.spec.output_len());
    let (normal, directions) = ([0, 1, 2].map(|k| f64::from(k == axis)), sphere(cell.rank(), 24));
    // By direction, sample and output, the change for a step of the displacement and of the source's height.
    let changes = |step: Position, rise: f64| {
        let of = |&(direction, _): &(Position, f64)| {
            samples.all.iter().flat_map(move |sample| {
                let [ahead, behind] = [1.0, -1.0].map(|sign| {
                    let (r, by) = (
                        cell.displacement(direction.map(|x| distance * x)),
                        sign * STEP * distance,
                    );
                    Probe { height: sample.height + by * rise, ..sample.clone() }
                        .value(along(r, by, step))
                });
                ahead.into_iter().zip(behind).map(|(a, b)| a - b)
            })
        };
        Vec::from_iter(directions.iter().flat_map(of))
    };
    let within = Vec::from_iter(cell.axes[..cell.rank()].iter().map(|&own| changes(own, 0.0)));
    // The target's relation mixes the outputs, and the source's the samples.
    let mixes = [
        (changes(normal, 0.0), 1, outputs),
        (changes(normal.map(|x| -x), 1.0), outputs, samples.all.len()),
    ];
    mixes.map(|(across, stride, count)| {
        let part = |all: &[f64], own: usize| {
            Vec::from_iter(
                all.iter()
                    .enumerate()
                    .filter(|each| each.0 / stride % count == own)
                    .map(|each| *each.1),
            )
        };
        let columns = |all: &[Vec<f64>]| {
            Vec::from_iter(all.iter().flat_map(|all| (0..count).map(move |own| part(all, own))))
        };
        let (known, given, mut slopes) =
            (columns(&within), columns(given), vec![0.0; samples.len()]);
        for own in 0..count {
            let factors = combination(&known, &part(&across, own)).unwrap_or_default();
            let places = (0..slopes.len()).filter(|at| at / stride % count == own);
            for (index, place) in places.enumerate() {
                slopes[place] =
                    factors.iter().zip(&given).map(|(factor, column)| factor * column[index]).sum();
            }
        }
        slopes
    })
}

/// The coefficients of a linear background along all of the cell's axes, from those in the wall.
pub(super) fn completed(
    samples: &Samples<'_>,
    cell: &Cell,
    axis: usize,
    mut polynomial: Vec<Vec<f64>>,
) -> Vec<Vec<f64>> {
    polynomial.truncate(1 + cell.rank());
    let [by_target, by_source] = slopes_across(samples, cell, axis, &polynomial[1..]);
    let (outputs, unit) = (samples.len() / samples.all.len(), 2.0 * norm(cell.halves));
    // The target's height is the source's and the displacement.
    let constant =
        |at: usize| (by_target[at] + by_source[at]) * samples.all[at / outputs].height / unit;
    polynomial[0] = (0..samples.len()).map(constant).collect();
    polynomial.push(by_target.iter().map(|x| x * cell.axes[cell.rank()][axis]).collect());
    polynomial
}
