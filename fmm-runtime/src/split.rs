//! The near field and the far field apart, for callers who bring their own singular quadrature.

use std::ops::Range;

use crate::engine::{Engine, Scheme};
use crate::kernel::spec::Species;
use crate::kernel::value::Value;
use crate::near::Near;
use crate::points::Data;
use crate::traversal::Route;
use crate::{Error, Fmm, Inputs, Kernel};

/// Some targets, and the runs of sources that are near all of them, in the geometry's order.
type Neighbourhood = (Range<u32>, Vec<Range<u32>>);

impl<K: Kernel> Fmm<K> {
    /// Every `(target, source)` that [`Fmm::evaluate_far`] leaves out, once, with the pairs of one
    /// target in a row. A source that lies on a target is always among them.
    ///
    /// These are the pairs in neighbouring leaves, so [`Builder::leaf_size`](crate::Builder::leaf_size)
    /// sets their reach. Where direct sums were chosen over a tree, all pairs are near. The
    /// middleman of [`Traversal::SingleLevel`](crate::Traversal::SingleLevel) has none at all.
    pub fn near_pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        self.engine.near_pairs()
    }

    /// [`Fmm::evaluate`] without the pairs in [`Fmm::near_pairs`]. The tolerance is still relative
    /// to the whole sum.
    ///
    /// # Errors
    /// Those of [`Fmm::evaluate`].
    pub fn evaluate_far(&self, inputs: impl Inputs<K::Data>) -> Result<Vec<K::Output>, Error> {
        let engine = &self.engine;
        let data = Data::gather(engine.kernel.spec, engine.geometry(), &[inputs.__slices()], 1)?;
        let values = engine.unsorted(&engine.far_sums(&data), 1)?.swap_remove(0);
        Ok(values.chunks_exact(K::Output::LEN).map(K::Output::read).collect())
    }
}

impl Engine {
    fn neighbourhoods(&self) -> Vec<Neighbourhood> {
        match &self.scheme {
            Scheme::Direct(geometry) => {
                let sources = 0..geometry.sources[0].len() as u32;
                vec![(0..geometry.targets.len() as u32, vec![sources])]
            }
            Scheme::Fast(_, plan) if plan.route == Route::Middleman => Vec::new(),
            Scheme::Fast(tree, plan) => Vec::from_iter(tree.target_leaves().iter().map(|&leaf| {
                let (node, lists) =
                    (tree.node(leaf), &plan.lists[leaf.0 as usize][leaf.1 as usize]);
                let runs = lists.direct[0].iter().chain([&node.sources[0]]);
                (node.targets.clone(), runs.cloned().collect())
            })),
        }
    }

    fn near_pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        let geometry = self.geometry();
        self.neighbourhoods().into_iter().flat_map(move |(targets, runs)| {
            targets.flat_map(move |target| {
                let target = geometry.targets.order[target as usize] as usize;
                let sources = runs.clone().into_iter().flatten();
                sources.map(move |at| (target, geometry.sources[0].order[at as usize] as usize))
            })
        })
    }

    fn far_sums(&self, data: &Data) -> Vec<f64> {
        let (kernel, geometry) = (&*self.kernel, self.geometry());
        let [real, mirrored] = geometry.sources.as_slice() else {
            return self.sums(data, &kernel.near.muted(), None);
        };
        // A source and its mirror image have different neighbours in the tree, but a pair is left
        // out as a whole. So the near pairs are taken away from the full sums.
        let (mut sums, image_of) = (self.sums(data, &kernel.near, None), mirrored.places());
        for (targets, runs) in self.neighbourhoods() {
            let images = runs.iter().cloned().flatten();
            let images = images.map(|at| image_of[real.order[at as usize] as usize]);
            let images = Vec::from_iter(images.map(|image| image..image + 1));
            let cloud = data.targets(kernel.spec, &geometry.targets.positions).part(&targets);
            for (species, runs) in [(Species::Real, &runs), (Species::Mirrored, &images)] {
                let sources = data.sources(kernel.spec, geometry, species);
                let near = kernel.near.sums(&Near::exact(kernel, species, sources, runs, cloud));
                let sums = &mut sums[targets.start as usize * kernel.spec.output_len()..];
                sums.iter_mut().zip(near).for_each(|(sum, near)| *sum -= near);
            }
        }
        sums
    }
}
