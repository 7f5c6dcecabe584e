//! A kernel's dependence on the data of its points, apart from that on their places.
//!
//! The kernel is a bilinear form in a few functions of a source's data and a few of a target's. The data
//! themselves are among those, and the far field's weights and probes give the others. So the form is known from
//! its values for a few samples of data.

use fmm_simd::MAX_LANES;

use super::probe::Probe;
use crate::emitted::PointRows;
use crate::kernel::{BoxPoints, Compiled};
use crate::points::{Cloud, Position, length};

/// A column with less than this part across the others depends on them.
const DEPENDENT: f64 = 1e-9;

/// Independent functions of the data of a source, or of a target.
pub(super) struct Features {
    on_target: bool,
    /// Their numbers among all that [`candidates`] gives.
    chosen: Vec<usize>,
    /// The samples whose features span all others'.
    pub samples: Vec<usize>,
    /// For each of those, the factors of a point's features that give its part in that point.
    pub shares: Vec<Vec<f64>>,
}

/// A row for each function, with a number a point: the constant 1 for targets, the data, and `if_derived` what
/// the far field makes of the data, and their products with a source's height above a wall.
fn candidates(
    kernel: &Compiled,
    on_target: bool,
    (cloud, column): (Cloud<'_>, usize),
    if_derived: bool,
) -> Vec<Vec<f64>> {
    let (spec, count) = (kernel.spec, cloud.positions.len());
    let len = if on_target { spec.target_len } else { spec.source_len };
    let datum = |k: usize| (0..count).map(|point| cloud.datum(point, column, len)[k]).collect();
    let mut all =
        Vec::from_iter(on_target.then(|| vec![1.0; count]).into_iter().chain((0..len).map(datum)));
    if let Some(axis) = spec.image_axis.filter(|_| !on_target && if_derived) {
        let by_height = |row: &Vec<f64>| {
            Vec::from_iter(row.iter().zip(cloud.positions).map(|(x, y)| x * y[axis]))
        };
        all.extend(Vec::from_iter(all.iter().map(by_height)));
    }
    // Each point is at its own centre. That leaves a source its height, if it has a mirror image.
    let (origins, mut rows) =
        (vec![[0.0; 3]; if if_derived { count } else { 0 }], PointRows::default());
    for (base, tables) in spec.bases.iter().enumerate().filter(|_| if_derived && len > 0) {
        let cloud_at_origin = Cloud { positions: &origins, ..cloud };
        let points = BoxPoints { base, centre: [0.0; 3], cloud: cloud_at_origin, column, first: 0 };
        let reset = |rows: &mut PointRows| {
            rows.reset(&mut std::iter::once(count), tables.weights.max(tables.probes), MAX_LANES);
        };
        for probe in (0..tables.probes).filter(|_| on_target) {
            let (width, mut out) = (spec.output_len(), vec![0.0; count * spec.output_len()]);
            reset(&mut rows);
            rows.row_mut(3 + probe, 0)[..count].fill(1.0);
            kernel.formulas.read_out(&kernel.constants, points, &mut rows, &mut out, width);
            all.extend((0..width).map(|k| out.iter().skip(k).step_by(width).copied().collect()));
        }
        for &species in tables.species.iter().filter(|_| !on_target) {
            reset(&mut rows);
            if spec.image_axis.is_none() {
                kernel.formulas.weigh_all(&kernel.constants, species, points, &mut rows);
            }
            for (point, y) in spec
                .image_axis
                .iter()
                .flat_map(|&axis| cloud.positions.iter().map(move |y| y[axis]).enumerate())
            {
                let (datum, to) = (cloud.datum(point, column, len), &mut rows.column(point));
                kernel.formulas.weigh(&kernel.constants, (base, species), ([0.0; 3], y), datum, to);
            }
            all.extend((0..tables.weights).map(|weight| rows.row(3 + weight, 0)[..count].to_vec()));
        }
    }
    all
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn subtract(from: &mut [f64], factor: f64, other: &[f64]) {
    from.iter_mut().zip(other).for_each(|(x, y)| *x -= factor * y);
}

impl Features {
    /// There are more samples than features.
    pub(super) fn new(samples: &[Probe<'_>], on_target: bool) -> Features {
        let kernel = samples[0].kernel;
        let data = samples.iter().flat_map(|own| if on_target { &own.target } else { &own.source });
        let positions = Vec::from_iter(samples.iter().map(|own| -> Position { [own.height; 3] }));
        let data = Vec::from_iter(data.copied());
        let all = candidates(kernel, on_target, (Cloud::new(&positions, &data), 0), true);
        let sizes = Vec::from_iter(all.iter().map(|own| length(own.iter().copied())));

        let (mut chosen, mut units) = (Vec::new(), Vec::<Vec<f64>>::new());
        for (index, own) in all.iter().enumerate().filter(|own| sizes[own.0] > 0.0) {
            let mut rest = Vec::from_iter(own.iter().map(|x| x / sizes[index]));
            for unit in units.iter().chain(&units) {
                let part = dot(&rest, unit);
                subtract(&mut rest, part, unit);
            }
            let left = length(rest.iter().copied());
            if left > DEPENDENT {
                chosen.push(index);
                units.push(rest.iter().map(|x| x / left).collect());
            }
        }

        // Gauss and Jordan's elimination on the columns picks the samples, and inverts their rows.
        let column = |(at, &index): (usize, &usize)| {
            let own = (0..chosen.len()).map(|other| f64::from(other == at));
            Vec::from_iter(all[index].iter().copied().chain(own).map(|x| x / sizes[index]))
        };
        let (mut columns, mut picked) =
            (Vec::from_iter(chosen.iter().enumerate().map(column)), Vec::new());
        for at in 0..columns.len() {
            let own = &columns[at];
            let best = (0..samples.len())
                .max_by(|&a, &b| own[a].abs().total_cmp(&own[b].abs()))
                .unwrap_or(0);
            let pivot = Vec::from_iter(own.iter().map(|x| x / own[best]));
            for other in &mut columns {
                let part = other[best];
                subtract(other, part, &pivot);
            }
            columns[at] = pivot;
            picked.push(best);
        }
        let shares = columns.into_iter().map(|mut own| own.split_off(samples.len())).collect();
        Features { on_target, chosen, samples: picked, shares }
    }

    /// A row for each feature, with a number for each point.
    pub(super) fn rows(&self, kernel: &Compiled, cloud: Cloud<'_>, column: usize) -> Vec<Vec<f64>> {
        let plain =
            if self.on_target { 1 + kernel.spec.target_len } else { kernel.spec.source_len };
        let is_derived = self.chosen.last().is_some_and(|&last| last >= plain);
        let mut all = candidates(kernel, self.on_target, (cloud, column), is_derived);
        self.chosen.iter().map(|&index| std::mem::take(&mut all[index])).collect()
    }
}
