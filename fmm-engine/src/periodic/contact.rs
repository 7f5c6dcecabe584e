//! The delta function in a kernel that falls as |r|^−D towards zero.
//!
//! The kernel's values do not tell its weight, yet it shifts a sum without the zero wave vector by a constant.
//! Such a kernel is as a rule a gradient along one of its vectors: the field of a dipole, or a hypersingular
//! layer. Tin-foil boundaries then mean the gradient of the periodic potential, whose delta function is the
//! potential's flux through a small sphere. Any other kernel is taken as its principal value.

use super::probe::Probe;
use super::quadrature::sphere;
use crate::emitted::Shape;
use crate::points::{Position, in_dimensions, length};

/// Some numbers that may be the components of a gradient, each as a function of the displacement.
type Components<'a> = &'a dyn Fn(usize, Position) -> Vec<f64>;

/// For each component, the weight of its delta function, if they have no curl at this distance. They are
/// passed over if they are far smaller than `size` there.
fn weights(dim: usize, field: Components<'_>, distance: f64, size: f64) -> Option<Vec<Vec<f64>>> {
    const STEP: f64 = 1e-4;
    let place = |axis: usize, step: f64| {
        in_dimensions(dim, |k| {
            distance * ([0.53, 0.71, 0.37][k] + if k == axis { step } else { 0.0 })
        })
    };
    let slope = |of: usize, by: usize| {
        let (ahead, behind) = (field(of, place(by, STEP)), field(of, place(by, -STEP)));
        Vec::from_iter(ahead.iter().zip(behind).map(|(a, b)| (a - b) / (2.0 * STEP)))
    };
    let own = length(Vec::from_iter((0..dim).flat_map(|of| field(of, place(0, 0.0)))).into_iter());
    let curl = |a: usize, b: usize| length(slope(a, b).iter().zip(slope(b, a)).map(|(x, y)| x - y));
    if own < 1e-6 * size || (1..dim).any(|a| (0..a).any(|b| curl(a, b) > 1e-5 * own)) {
        return None;
    }
    let mut sums = vec![vec![0.0; field(0, place(0, 0.0)).len()]; dim];
    for (direction, area) in sphere(dim, 16) {
        // By Euler's theorem, the potential is r·K over its degree.
        let factor = area * distance.powi(dim as i32) / (1.0 - dim as f64);
        for of in 0..dim {
            let values = field(of, direction.map(|x| distance * x));
            for (axis, sums) in sums.iter_mut().enumerate() {
                let factor = factor * direction[of] * direction[axis];
                sums.iter_mut().zip(&values).for_each(|(sum, value)| *sum += factor * value);
            }
        }
    }
    Some(sums)
}

/// Looks for gradients among some numbers of this shape. Gives each place that is in one, with its weight.
fn gradients(
    dim: usize,
    (first, shape): (usize, Shape),
    field: Components<'_>,
    (distance, size): (f64, f64),
) -> Vec<(usize, Vec<f64>)> {
    let (parts, mut found) = (1 + usize::from(shape.is_complex), Vec::new());
    for part in 0..parts {
        let mut start = 0;
        while (start + dim) * parts <= shape.reals() {
            let place = |component: usize| first + (start + component) * parts + part;
            let own = weights(dim, &|component, r| field(place(component), r), distance, size);
            let step = if own.is_some() { dim } else { 1 };
            found.extend(own.into_iter().flatten().enumerate().map(|(at, own)| (place(at), own)));
            start += step;
        }
    }
    found
}

/// The weight for each output, as seen at a small distance.
pub(super) fn contact_term(probe: &Probe<'_>, distance: f64) -> Vec<f64> {
    let (spec, mut sums) = (probe.kernel.spec, vec![0.0; probe.kernel.spec.output_len()]);
    if spec.dim == 1 {
        return sums;
    }
    let size = length(probe.value(in_dimensions(spec.dim, |_| distance / 2.0)).into_iter());
    let output = |place: usize, r: Position| vec![probe.value(r)[place]];
    let items = spec.item_ranges().zip(spec.outputs);
    let found = items.flat_map(|(item, own)| {
        gradients(spec.dim, (item.start, own.shape), &output, (distance, size))
    });
    let found = Vec::from_iter(found);
    found.iter().for_each(|(place, weight)| sums[*place] = weight[0]);

    let mut starts = [0; 2];
    for input in spec.inputs.iter().filter(|_| found.is_empty()) {
        let start = &mut starts[usize::from(input.on_target)];
        let first = std::mem::replace(start, *start + input.len);
        let with = |place: usize, value: f64, r: Position| {
            let mut own = probe.clone();
            let data = if input.on_target { &mut own.target } else { &mut own.source };
            data[first..first + input.len].fill(0.0);
            data[place] = value;
            own.value(r)
        };
        // What is linear in one number of the input.
        let field = |place: usize, r: Position| {
            Vec::from_iter(with(place, 0.5, r).iter().zip(with(place, -0.5, r)).map(|(a, b)| a - b))
        };
        let found = gradients(spec.dim, (first, input.shape), &field, (distance, size));
        for (place, weights) in &found {
            let datum = if input.on_target { probe.target[*place] } else { probe.source[*place] };
            sums.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += datum * weight);
        }
        if !found.is_empty() {
            break;
        }
    }
    sums
}
