//! The near field and the far field apart, for callers who bring their own singular quadrature.

use std::collections::BTreeMap;
use std::ops::Range;

use rayon::prelude::*;

use super::{Engine, Settings, unless_interrupted};
use crate::emitted::Species;
use crate::kernel::p2p::{Near, Scratch};
use crate::lattice::Cell;
use crate::lists::join_runs;
use crate::periodic::multiply;
use crate::plan::Route;
use crate::points::{Cloud, Data, Slices, minus, span};
use crate::ranks;
use crate::ranks::Comm;
use crate::tree::{BoxId, cut};
use crate::tune::Summation;

/// Some targets, and the runs of sources that are near all of them, in the geometry's order.
type Neighbourhood = (Range<u32>, Vec<Range<u32>>);

impl Engine {
    fn neighbourhoods(&self) -> Vec<Neighbourhood> {
        match &self.summation {
            Summation::Direct(geometry, ..) => {
                let sources = 0..geometry.sources[0].len() as u32;
                vec![(0..geometry.targets.len() as u32, vec![sources])]
            }
            Summation::Fast(fast) if fast.evaluator.plan.route == Route::Middleman => Vec::new(),
            Summation::Fast(fast) => {
                let (tree, lists) = (fast.evaluator.tree(), &fast.evaluator.lists);
                let runs = |id: BoxId| {
                    let mut runs = [&id.of(lists).direct[0], &tree.node(id).sources[..1]].concat();
                    if let Some(images) = &id.of(lists).images {
                        runs.extend(
                            images.direct.iter().map(|own| tree.node(own.0).sources[0].clone()),
                        );
                        join_runs(&mut runs);
                    }
                    runs
                };
                let around = |leaf: BoxId| (tree.node(leaf).targets.clone(), runs(leaf));
                tree.target_leaves().into_iter().map(around).collect()
            }
        }
    }

    /// Every `(target, source)` that [`Engine::evaluate_far`] leaves out.
    pub fn near_pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        let geometry = self.points().0;
        self.neighbourhoods().into_iter().flat_map(move |(targets, runs)| {
            targets.flat_map(move |target| {
                let target = geometry.targets.order[target as usize] as usize;
                let sources = runs.clone().into_iter().flatten();
                sources.map(move |at| (target, geometry.sources[0].order[at as usize] as usize))
            })
        })
    }

    /// [`Engine::evaluate`] without the near pairs.
    pub fn evaluate_far(&self, comm: &Comm, input: Slices<'_>) -> Result<Vec<f64>, ranks::Error> {
        let spec = self.kernel.spec;
        let data = self.data(comm, &[input], 1)?;
        let combine = |a: &[f64], sign: f64, b: &[f64]| {
            Vec::from_iter(a.iter().zip(b).map(|(a, b)| a + sign * b))
        };
        // A source and its mirror image have different neighbours in the tree, but a pair is left
        // out as a whole. So there the near pairs are taken away from the full sums.
        // So they are in a periodic sum, which leaves out only a pair's nearest image.
        let is_whole = spec.image_axis.is_some() || self.unwrapped.is_some();
        let near = if is_whole { self.kernel.near } else { self.kernel.near.muted() };
        let mut far = self.sums(comm, &data, Settings { near: &near, ..self.usual() })?;
        let is_checked = self.verified().is_some() && matches!(self.summation, Summation::Fast(_));
        if is_whole || is_checked {
            let near = self.near_sums(&data);
            let mut whole = if is_whole { far.clone() } else { combine(&far, 1.0, &near) };
            if is_checked && self.verify(comm, &data, &mut whole)? || is_whole {
                far = combine(&whole, -1.0, &near);
            }
        }
        Ok(unless_interrupted(&self.kernel, self.results(comm, far, 1))?.swap_remove(0))
    }

    /// The sums over the near pairs, in `f64`.
    fn near_sums(&self, data: &Data) -> Vec<f64> {
        let (kernel, geometry, len) =
            (&*self.kernel, self.points().0, self.kernel.spec.output_len());
        let image_of = geometry.sources.get(1).map(|mirrored| mirrored.places());
        let (mut sums, all) = (vec![0.0; geometry.targets.len() * len], self.neighbourhoods());
        let spans = all.iter().map(|(run, _)| run.start as usize * len..run.end as usize * len);
        let tasks = (cut(&mut sums, spans), &all).into_par_iter();
        tasks.for_each_init(Scratch::default, |scratch, (out, (targets, runs))| {
            let cloud = data.targets(kernel.spec, &geometry.targets.positions).part(targets);
            if let Some(cell) = &geometry.cell {
                let sources = data.sources(kernel.spec, geometry, Species::Real);
                let sources = sources.pick(&Vec::from_iter(runs.iter().cloned().flatten()));
                for (target, out) in out.chunks_mut(len).enumerate() {
                    add_nearest(
                        cell,
                        Near::new(kernel, sources.cloud(), cloud.one(target)),
                        scratch,
                        out,
                    );
                }
                return;
            }
            let mut add = |species: Species, runs: &[Range<u32>]| {
                let job = Near::new(kernel, data.sources(kernel.spec, geometry, species), cloud);
                kernel.near.add(&Near { species, runs, ..job }, scratch, out);
            };
            add(Species::Real, runs);
            if let Some(image_of) = &image_of {
                let image = |at: usize| image_of[geometry.sources[0].order[at] as usize];
                let images = runs.iter().flat_map(span).map(image);
                add(Species::Mirrored, &Vec::from_iter(images.map(|image| image..image + 1)));
            }
        });
        sums
    }
}

/// Adds the nearest image of each of a job's sources, with its mirror image, at its one target.
pub(super) fn add_nearest(cell: &Cell, job: Near<'_>, scratch: &mut Scratch, out: &mut [f64]) {
    let (x, mut images) = (job.targets.positions[0], BTreeMap::<[u64; 3], Vec<u32>>::new());
    for (source, &y) in (0..).zip(job.sources.positions) {
        images.entry(cell.lattice.nearest(minus(x, y)).map(f64::to_bits)).or_default().push(source);
    }
    for (shift, sources) in images.into_iter().map(|own| (own.0.map(f64::from_bits), own.1)) {
        let (mut sources, place, mut sums) =
            (job.sources.pick(&sources), [minus(x, shift)], vec![0.0; out.len()]);
        let targets = Cloud { positions: &place, ..job.targets };
        for &species in job.kernel.spec.species() {
            Near { species, sources: sources.cloud(), targets, blur: cell.blur, ..job }
                .add_all(scratch, &mut sums);
            let mirror =
                |axis: usize| sources.positions.iter_mut().for_each(|y| y[axis] = -y[axis]);
            job.kernel.spec.image_axis.into_iter().for_each(mirror);
        }
        multiply(&mut sums, cell.lattice.phase(shift));
        out.iter_mut().zip(sums).for_each(|(out, sum)| *out += sum);
    }
}
