//! From the caller's points to their images in one cell, and the Bloch phases that this gives their data.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;

use crate::emitted::{Slice, Spec};
use crate::error::Error as Cause;
use crate::kernel::Compiled;
use crate::kernel::p2p::Near;
use crate::lattice::{Cell, Lattice};
use crate::options::Options;
use crate::periodic::multiply;
use crate::points::{CHUNK, Cloud, Geometry, Set, Slices, in_dimensions, length, minus};
use crate::random::Random;
use crate::ranks::{Agreed, Comm, Error};

/// What the caller's points were, before they moved into the cell.
pub(super) struct Unwrapped {
    pub given: Geometry,
    /// For each source and each target, the phase of the lattice vector from its image to itself. They are
    /// empty where all are 1.
    phases: [Vec<Complex64>; 2],
    phased: Vec<Range<usize>>,
}

/// The places in a source's data that a phase must multiply, for it to multiply all outputs.
fn phased(kernel: &Compiled) -> Option<Vec<Range<usize>>> {
    let (spec, mut random) = (kernel.spec, Random::new(14));
    spec.outputs.iter().all(|output| output.shape.is_complex).then_some(())?;
    let inputs = spec.inputs.iter().filter(|input| !input.on_target);
    let places = inputs
        .scan(0, |end, input| Some((std::mem::replace(end, *end + input.len)..*end, input.shape)));
    let complex = Vec::from_iter(places.filter(|own| own.1.is_complex).map(|own| own.0));
    let mut draw =
        |on_target, len| kernel.tame(on_target, (0..len).map(|_| random.about_one()).collect());
    let (source, target, phase) =
        (draw(false, spec.source_len), draw(true, spec.target_len), Complex64::cis(1.0));
    let at = |power: i32| {
        in_dimensions(spec.dim, |axis| 30.0_f64.powi(power) * [0.53, 0.71, 0.37][axis])
    };
    let (places, data) = (Vec::from_iter((-8..=8).map(at)), target.repeat(17));
    let sums = |source: &[f64]| {
        Near::new(kernel, Cloud::at_origin(source), Cloud::new(&places, &data)).sums()
    };
    let mut expected = sums(&source);
    multiply(&mut expected, phase);
    let serves = |chosen: &Vec<Range<usize>>| {
        let mut turned = source.clone();
        chosen.iter().for_each(|places| multiply(&mut turned[places.clone()], phase));
        let differ = |(a, b): (&[f64], &[f64])| {
            length(a.iter().zip(b).map(|(a, b)| a - b)) > 1e-10 * length(b.iter().copied()) + 1e-290
        };
        !sums(&turned).chunks(spec.output_len()).zip(expected.chunks(spec.output_len())).any(differ)
    };
    let subset = |bits: usize| {
        Vec::from_iter(
            (0..complex.len()).filter(|at| bits >> at & 1 == 1).map(|at| complex[at].clone()),
        )
    };
    (1..1 << complex.len().min(8)).map(subset).find(serves)
}

/// The cell that the options ask for, before it has seen any points.
fn empty_cell(kernel: &Compiled, options: &Options) -> Result<Option<Cell>, String> {
    let spec = kernel.spec;
    let Some(periods) = &options.periods else {
        return options
            .bloch
            .map_or(Ok(None), |_| Err("a Bloch vector needs lattice vectors".to_owned()));
    };
    let lattice = Lattice::new(spec.dim, periods, options.bloch, kernel.map())?;
    if let Some(axis) =
        spec.image_axis.filter(|&axis| lattice.basis.iter().any(|own| own[axis] != 0.0))
    {
        return Err(format!(
            "{} has a wall, and is periodic only along it: coordinate {axis} of each lattice vector must be 0",
            kernel.describe()
        ));
    }
    let not_complex = || {
        format!(
            "a Bloch phase needs complex outputs that are linear in a complex strength, and {} has none",
            kernel.describe()
        )
    };
    let phased =
        options.bloch.map_or(Ok(Vec::new()), |_| phased(kernel).ok_or_else(not_complex))?;
    Ok(Some(Cell::new(spec.dim, lattice, kernel.near_radius, &phased)))
}

/// Moves the points of all ranks into one cell, if the sum is periodic. The `earlier` cell stays if it can.
pub(super) fn wrap(
    comm: &Comm,
    kernel: &Compiled,
    (given, options): (Geometry, &Options),
    earlier: Option<&Cell>,
) -> Agreed<(Geometry, Option<Unwrapped>)> {
    let refuse = |reason| Error::Problem(Cause::Periodic { reason });
    let cell = earlier.map_or_else(|| empty_cell(kernel, options), |cell| Ok(Some(cell.clone())));
    let Some(cell) = cell.map_err(refuse)? else { return Ok((given, None)) };
    comm.ensure_numbers(8 * (given.source_count() + given.targets.len()))?;
    let bounds = crate::tree::Bounds::along(&given, |x| cell.coordinates(x));
    let ends = [comm.max(bounds.low.map(|x| -x)).map(|x| -x), comm.max(bounds.high)];
    let mut cell = cell.holding(ends, earlier.is_some()).map_err(refuse)?;
    if let Some(axis) =
        kernel.spec.image_axis.filter(|_| earlier.is_none_or(|old| old.halves != cell.halves))
    {
        let heights = given.sources[0].positions.iter().map(|y| y[axis]);
        let [above, below] =
            comm.max(heights.fold([0.0; 2], |[above, below], y| [y.max(above), (-y).max(below)]));
        cell.height = if above >= below { above } else { -below };
    }
    let moved = |set: &Arc<Set>| match cell.blur {
        0.0 => set.clone(),
        _ => {
            let positions =
                set.positions.par_iter().with_min_len(CHUNK).map(|&x| cell.wrapped(x)).collect();
            Arc::new(Set { positions, order: set.order.clone() })
        }
    };
    let sources = Vec::from_iter(given.sources.iter().map(moved));
    let targets = if given.is_shared() { sources[0].clone() } else { moved(&given.targets) };
    let phases =
        [(&given.sources[0], &sources[0]), (&given.targets, &targets)].map(|(from, to)| {
            let both =
                from.positions.iter().zip(&to.positions).take_while(|_| cell.lattice.has_phases());
            both.map(|(&x, &image)| cell.lattice.phase(minus(x, image))).collect()
        });
    let unwrapped = Unwrapped { given, phases, phased: cell.phased.clone() };
    Ok((Geometry { targets, sources, cell: Some(Arc::new(cell)) }, Some(unwrapped)))
}

/// A slice whose entries of this length are divided by their points' phases, if there are any.
pub(super) struct Turned<'a>(&'a dyn Slice, usize, &'a [Complex64]);

impl Slice for Turned<'_> {
    fn count(&self) -> usize {
        self.0.count()
    }

    fn gather(&self, order: &[u32], to: &mut [f64], stride: usize) {
        self.0.gather(order, to, stride);
        for (&index, to) in
            order.iter().zip(to.chunks_mut(stride)).take_while(|_| !self.2.is_empty())
        {
            multiply(&mut to[..self.1], self.2[index as usize].conj());
        }
    }
}

impl Unwrapped {
    /// One input, for the points in the cell.
    pub(super) fn inputs<'a>(&'a self, spec: &Spec, input: &'a Slices<'_>) -> Slices<'a> {
        let mut start = 0;
        let turned = |(input, slice): (&crate::emitted::Input, &'a dyn Slice)| {
            let is_phased = !input.on_target && self.phased.iter().any(|own| own.start == start);
            start += if input.on_target { 0 } else { input.len };
            Box::new(Turned(slice, input.len, if is_phased { &self.phases[0] } else { &[] }))
                as Box<dyn Slice>
        };
        spec.inputs.iter().zip(input.iter().map(|own| &**own)).map(turned).collect()
    }

    /// The caller's outputs, for the points in the cell.
    pub(super) fn outputs<'a>(&'a self, spec: &Spec, outputs: &'a dyn Slice) -> Turned<'a> {
        Turned(outputs, spec.output_len(), &self.phases[1])
    }

    /// From the sums in the cell to those at the caller's targets.
    pub(super) fn restore(&self, spec: &Spec, sums: &mut [f64]) {
        sums.chunks_mut(spec.output_len())
            .zip(&self.phases[1])
            .for_each(|(sums, &phase)| multiply(sums, phase));
    }
}
