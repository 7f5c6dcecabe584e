//! M2M and L2L between boxes with plane waves and their children, which have plane waves or series.

use fmm_simd::Aligned;

use super::Wave;
use super::grid::{Grid, Size};
use super::operators::Layout;
use super::products::{SLACK, add, add_product};
use super::resampling::Resampling;
use crate::expansions::taylor::{Level, each_input};
use crate::expansions::{Edge, Work};

pub(super) struct Shift {
    series: Level,
    /// The numbers in a child's row, which starts with its whole channels.
    child_len: usize,
    parent: Layout,
    /// To each part of the parent.
    resamplings: Vec<Box<dyn Resampling>>,
    /// What moves a signature from the first octant's centre to the parent's.
    phases: Aligned,
}

impl Shift {
    /// For children of this side and row, and the grids of their parents.
    pub(super) fn new(
        wave: &Wave,
        (side, child_len): (f64, usize),
        grids: &[Grid],
        resampling: &dyn Fn(&Grid) -> Box<dyn Resampling>,
    ) -> Shift {
        Shift {
            series: wave.series.clone(),
            child_len,
            parent: Layout::new(wave, grids.iter().map(|grid| grid.size)),
            resamplings: grids.iter().map(resampling).collect(),
            phases: grids[0].corner(wave.k, side),
        }
    }

    /// Room for a child's channel and for a signature.
    fn scratch(&self) -> [Aligned; 2] {
        let longest = self.parent.sizes.iter().copied().map(Size::len).max().unwrap_or(0);
        [self.resamplings[0].len(), longest].map(|len| Aligned::zeros(len + SLACK))
    }

    pub(super) fn up(&self, edges: &[Edge], columns: usize, children: &[f64], parents: &mut [f64]) {
        let (series, [mut own, mut signature]) = (&self.series, self.scratch());
        let (channels, len) = (series.base().channels, self.resamplings[0].len());
        for (&Edge { child, parent, octant }, column) in each_input(edges, columns) {
            let from = &children[(child * columns + column) * self.child_len..][..channels * len];
            let row = &mut parents[(parent * columns + column) * self.parent.len()..];
            for (part, (resampling, &size)) in
                self.resamplings.iter().zip(&self.parent.sizes).enumerate()
            {
                for channel in 0..channels {
                    own[..len].copy_from_slice(&from[channel * len..][..len]);
                    resampling.up(&mut own, &mut signature);
                    let to =
                        &mut row[self.parent.start(part, octant.into(), channel)..][..size.len()];
                    match part {
                        0 => add_product(
                            series.isa(),
                            size,
                            (&self.phases, octant.into()),
                            &signature,
                            to,
                        ),
                        _ => add(&signature, to),
                    }
                }
            }
        }
    }

    pub(super) fn down(
        &self,
        edges: &[Edge],
        columns: usize,
        parents: &[f64],
        children: &mut [f64],
    ) {
        let (series, [mut own, mut signature]) = (&self.series, self.scratch());
        let (channels, len) = (series.base().channels, self.resamplings[0].len());
        for (&Edge { child, parent, octant }, column) in each_input(edges, columns) {
            let row = &parents[(parent * columns + column) * self.parent.len()..];
            let to = &mut children[(child * columns + column) * self.child_len..];
            for (part, (resampling, &size)) in
                self.resamplings.iter().zip(&self.parent.sizes).enumerate()
            {
                for channel in 0..channels {
                    let from =
                        &row[self.parent.start(part, octant.into(), channel)..][..size.len()];
                    if part == 0 {
                        let opposite = usize::from(octant) ^ (size.octants() - 1);
                        signature.fill(0.0);
                        add_product(
                            series.isa(),
                            size,
                            (&self.phases, opposite),
                            from,
                            &mut signature,
                        );
                    } else {
                        signature[..size.len()].copy_from_slice(from);
                    }
                    resampling.down(&mut signature, &mut own);
                    add(&own, &mut to[channel * len..][..len]);
                }
            }
        }
    }

    pub(super) fn work(&self) -> Work {
        let resampling: u64 = self.resamplings.iter().map(|own| own.work()).sum();
        let a_channel = resampling + 2 * self.phases.len() as u64;
        Work { a_box: a_channel * self.series.base().channels as u64, a_point: 0 }
    }

    pub(super) fn bytes(&self) -> usize {
        self.resamplings.iter().map(|own| own.bytes()).sum::<usize>() + size_of_val(&*self.phases)
    }
}
