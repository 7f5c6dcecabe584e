//! Self terms of half-space kernels.
//!
//! Where a source lies on a target, the near field decides whether the whole kernel counts, mirror
//! image included. An image that is far from its source arrives through the expansions all the
//! same, and is taken away again here.

use std::slice;

use rayon::prelude::*;

use crate::kernel::spec::Species;
use crate::near::{Mode, Near, Scratch};
use crate::passes::Run;

impl Run<'_> {
    pub(crate) fn undo_own_images(&self, out: &mut [f64]) {
        let geometry = &self.tree.geometry;
        let [real, mirrored] = geometry.sources.as_slice() else { return };
        let image_of = mirrored.places();
        out.par_chunks_mut(self.width()).enumerate().for_each(|(target, out)| {
            let target = target as u32;
            let leaf =
                self.tree.leaf_of(self.subset.map_or(target, |subset| subset[target as usize]));
            let (node, lists) =
                (self.tree.node(leaf), &self.plan.lists[leaf.0 as usize][leaf.1 as usize]);
            for source in node.sources[0].clone().map(|source| source as usize) {
                if real.positions[source] != self.targets.positions[target as usize] {
                    continue;
                }
                let image: u32 = image_of[real.order[source] as usize];
                if !lists.direct[1].iter().chain([&node.sources[1]]).any(|run| run.contains(&image))
                {
                    let run = image..image + 1;
                    let (sources, targets) =
                        (self.sources(Species::Mirrored), self.targets.part(&(target..target + 1)));
                    let job = Near::exact(
                        self.kernel,
                        Species::Mirrored,
                        sources,
                        slice::from_ref(&run),
                        targets,
                    );
                    let job = Near { mode: Mode::Undo, columns: self.data.columns, ..job };
                    self.near.add(&job, &mut Scratch::default(), out);
                }
            }
        });
    }
}
