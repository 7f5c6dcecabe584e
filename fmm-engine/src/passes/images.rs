//! Self terms of half-space kernels.
//!
//! Where a source lies on a target, the near field decides whether the whole kernel counts, mirror
//! image included. An image that is far from its source arrives through the expansions all the
//! same, and is taken away again here.

use rayon::prelude::*;

use super::Run;
use crate::emitted::Species;
use crate::kernel::p2p::{Mode, Near, Scratch};
use crate::lattice::dot;
use crate::points::{Cloud, minus};

impl Run<'_> {
    pub(crate) fn undo_own_images(&self, out: &mut [f64]) {
        let spec = self.kernel.spec;
        let Some(axis) = spec.image_axis.filter(|_| !spec.keeps_image) else { return };
        let real = &self.tree.geometry.sources[0];
        out.par_chunks_mut(self.width()).enumerate().for_each(|(target, out)| {
            let target = target as u32;
            let leaf =
                self.tree.leaf_of(self.subset.map_or(target, |subset| subset[target as usize]));
            let (node, lists) = (self.tree.node(leaf), leaf.of(&self.evaluator.lists));
            for source in node.sources[0].clone().map(|source| source as usize) {
                let apart = minus(self.targets.positions[target as usize], real.positions[source]);
                if dot(apart, apart) > self.tree.geometry.blur().powi(2) {
                    continue;
                }
                let mut image = real.positions[source];
                image[axis] = -image[axis];
                let home = self.tree.box_at(image);
                let own = &self.tree.node(home).sources[1];
                let is_direct = home == leaf
                    || self.tree.node(home).is_leaf()
                        && (lists.remote.contains(&home)
                            || !own.is_empty()
                                && lists.direct[1].iter().any(|run| run.contains(&own.start)));
                if !is_direct {
                    let (source, image) = (self.sources(Species::Real).one(source), [image]);
                    let image = Cloud { positions: &image, ..source };
                    let job = Near::new(self.kernel, image, self.targets.one(target as usize));
                    let (mode, species, columns) =
                        (Mode::Undo, Species::Mirrored, self.data.columns);
                    Near { mode, species, columns, ..job }.add_all(&mut Scratch::default(), out);
                }
            }
        });
    }
}
