//! The operators of a plan with plane waves on some levels, and series below them.

use std::sync::Arc;

use super::Wave;
use super::grid::{Grid, Size};
use super::leaves::{Leaves, Scratch};
use super::resampling::{Interpolation, Resampling, Sampling};
use super::series_below::SeriesBelow;
use super::shift::Shift;
use super::transfer::Transfers;
use crate::expansions::taylor::Taylor;
use crate::expansions::{
    ApplyM2l, Edge, Levels, Operators, Outline, Pass, Sources, Targets, Translations, Work, step,
};
use crate::plan::{Plan, WavePlan};
use crate::points::Position;
use crate::tree::census::Census;
use crate::tree::{Offset, Pair, octant_of};

/// Where a box's row has its signatures: by part, then octant, then channel.
pub(super) struct Layout {
    pub channels: usize,
    /// For each part.
    pub sizes: Vec<Size>,
}

impl Layout {
    pub(super) fn new(wave: &Wave, sizes: impl Iterator<Item = Size>) -> Layout {
        Layout { channels: wave.series.base().channels, sizes: sizes.collect() }
    }

    fn of(wave: &Wave, plan: &WavePlan) -> Layout {
        Layout::new(wave, plan.degrees.iter().map(|&degree| Size::new(wave.series.dim(), degree)))
    }

    /// The boxes or octants in a part.
    pub(super) fn slots(&self, part: usize) -> usize {
        if part == 0 { 1 } else { self.sizes[part].octants() }
    }

    /// The numbers in part 0.
    pub(super) fn whole_len(&self) -> usize {
        self.channels * self.sizes[0].len()
    }

    pub(super) fn len(&self) -> usize {
        self.sizes
            .iter()
            .enumerate()
            .map(|(part, size)| self.slots(part) * self.channels * size.len())
            .sum()
    }

    /// Of one signature. Part 0 has the same for any octant.
    pub(super) fn start(&self, part: usize, octant: usize, channel: usize) -> usize {
        part * self.whole_len() + (part * octant * self.channels + channel) * self.sizes[part].len()
    }
}

/// The operators of all base kernels. `waves` is in the order of [`LevelPlan::waves`](crate::plan::LevelPlan).
pub(crate) fn operators(
    taylor: &Taylor,
    waves: &[Wave],
    plan: &Plan,
    census: &Census,
) -> Vec<Operators> {
    let mut sets = Vec::new();
    for (index, series) in taylor.levels(0.0, 0).enumerate() {
        let mut ranks = (0..waves.len()).filter(|&rank| waves[rank].index == index);
        let mut add = |levels| {
            sets.push(Operators { species: series.base().species, levels: Arc::new(levels) })
        };
        let Some(first) = ranks.next() else {
            add(series.translations(plan, census));
            continue;
        };
        add(waves[first].translations(first, plan, census, false));
        // Each further term of a base kernel takes series of its own to and from its plane waves.
        for rank in
            ranks.filter(|&rank| plan.levels.iter().any(|level| level.waves_of(rank).is_some()))
        {
            add(waves[rank].translations(rank, plan, census, true));
        }
    }
    sets
}

/// About the numbers in the tables of a plan's plane waves, and in the signatures of one input.
pub(crate) fn numbers(waves: &[Wave], plan: &Plan, census: &Census) -> usize {
    let (mut tables, mut signatures) = (0, vec![0; waves.len()]);
    for (level, census) in plan.levels.iter().zip(&census.levels) {
        for ((wave, own), signatures) in waves.iter().zip(&level.waves).zip(&mut signatures) {
            let layout = Layout::of(wave, own);
            let is_stored = |at: &Offset| at.steps().iter().all(|&step| step >= 0);
            let carriers = Offset::all().filter(is_stored).filter_map(|at| own.offsets[at.index()]);
            tables += carriers
                .map(|own| 27_usize.pow(own.part as u32) * layout.sizes[own.part].len())
                .sum::<usize>();
            *signatures += layout.len() * census.most_boxes_a_rank;
        }
    }
    // The local expansions of two levels are held beside the multipoles of all.
    tables + signatures.into_iter().max().unwrap_or(0) * 3 / 2
}

impl Wave {
    /// Series that `only_pass_on` plane waves have no interactions of their own.
    fn translations(
        &self,
        rank: usize,
        plan: &Plan,
        census: &Census,
        only_pass_on: bool,
    ) -> Levels {
        let (mut below, dim) = (plan.clone(), self.series.dim());
        below
            .levels
            .iter_mut()
            .filter(|level| rank < level.waves.len())
            .for_each(|level| level.order = None);
        let idle = Census::empty(plan.levels.len());
        let mut levels =
            self.series.translations(&below, if only_pass_on { &idle } else { census });
        let mut above = Vec::new();
        for ((slot, level), census) in levels.iter_mut().zip(&plan.levels).zip(&census.levels) {
            let shift = |len: usize, resampling: &dyn Fn(&Grid) -> Box<dyn Resampling>| {
                (!above.is_empty()).then(|| Shift::new(self, (level.side, len), &above, resampling))
            };
            let Some(own) = level.waves_of(rank) else {
                let series = self.series.resized(level.side, level.order.unwrap_or(0));
                let sampling = |grid: &Grid| Box::new(Sampling::new(&series, self.k, grid)) as _;
                *slot = slot.take().map(|series| {
                    let shift = shift(series.outline().len, &sampling);
                    Box::new(SeriesBelow { series, shift, only_pass_on }) as _
                });
                above.clear();
                continue;
            };
            let grids = Vec::from_iter(own.degrees.iter().map(|&degree| Grid::new(dim, degree)));
            let carrier = |at: usize| {
                let mut species = self.series.base().species.iter();
                let is_used =
                    species.any(|&species| census.offsets[species as usize][at].boxes > 0);
                own.offsets[at].filter(|_| is_used && level.offsets[at].order().is_some())
            };
            let carriers = Vec::from_iter((0..Offset::COUNT).map(carrier));
            let interpolation =
                |grid: &Grid| Box::new(Interpolation::new(self.series.isa(), &grids[0], grid)) as _;
            let layout = Layout::of(self, own);
            *slot = Some(Box::new(PlaneWaves {
                side: level.side,
                leaves: grids
                    .iter()
                    .map(|grid| Leaves::new(self, level.side, grid.clone()))
                    .collect(),
                transfers: Transfers::new(self, level.side, &grids, &carriers),
                shift: shift(layout.len(), &interpolation),
                layout,
            }));
            above = grids;
        }
        levels
    }
}

/// The operators of a level with plane waves. Its plans have no M2P, no P2L and no M2L without a table.
struct PlaneWaves {
    side: f64,
    layout: Layout,
    /// For each part.
    leaves: Vec<Leaves>,
    transfers: Transfers,
    /// To the level above, if that has expansions.
    shift: Option<Shift>,
}

/// Those points of a leaf that belong to one of its signatures.
struct Share<'a> {
    leaves: &'a Leaves,
    centre: Position,
    points: Vec<usize>,
    /// Of the first channel, in the leaf's row.
    start: usize,
}

impl PlaneWaves {
    fn shares(&self, centre: Position, positions: &[Position]) -> Vec<Share<'_>> {
        let mut shares = Vec::new();
        for (part, leaves) in self.leaves.iter().enumerate() {
            for slot in 0..self.layout.slots(part) {
                let is_inside = |&at: &usize| {
                    part == 0 || usize::from(octant_of(positions[at], centre)) == slot
                };
                let step = step(slot as u8, leaves.grid.size.dim, part as f64 * self.side / 2.0);
                let centre = [0, 1, 2].map(|axis| centre[axis] + step[axis]);
                let points = (0..positions.len()).filter(is_inside).collect();
                shares.push(Share {
                    leaves,
                    centre,
                    points,
                    start: self.layout.start(part, slot, 0),
                });
            }
        }
        shares.retain(|share| !share.points.is_empty());
        shares
    }
}

impl Translations for PlaneWaves {
    fn outline(&self) -> Outline {
        let size = self.layout.sizes[0];
        let tables =
            self.leaves.iter().map(Leaves::bytes).chain(self.shift.iter().map(Shift::bytes));
        Outline {
            len: self.layout.len(),
            coefficients: size.octants() * size.count(),
            order: None,
            m2l: "plane waves",
            bytes: self.transfers.bytes() + tables.sum::<usize>(),
        }
    }

    fn p2m(&self, boxes: &[Sources<'_>], columns: usize, multipoles: &mut [f64]) {
        let (len, mut scratch) = (self.layout.len(), Scratch::new());
        for sources in boxes {
            for Share { leaves, centre, points, start } in
                self.shares(sources.centre, sources.cloud.positions)
            {
                let to = &mut multipoles[sources.row * columns * len + start..];
                leaves.p2m(
                    (&Sources { centre, ..*sources }, &points),
                    columns,
                    (to, len),
                    &mut scratch,
                );
            }
        }
    }

    fn m2m(&self, edges: &[Edge], columns: usize, children: &[f64], parents: &mut [f64]) {
        self.shift.iter().for_each(|shift| shift.up(edges, columns, children, parents));
    }

    fn m2l<'a>(&'a self, columns: usize, multipoles: &'a [f64]) -> ApplyM2l<'a> {
        self.transfers.prepare(columns, multipoles)
    }

    fn m2l_between(&self, _: &[(usize, Position)], _: &[f64], _: &mut [f64]) {
        unreachable!("plane waves have a table for each offset");
    }

    fn l2l(&self, edges: &[Edge], columns: usize, parents: &[f64], children: &mut [f64]) {
        self.shift.iter().for_each(|shift| shift.down(edges, columns, parents, children));
    }

    fn l2p(&self, boxes: &[Targets<'_>], columns: usize, locals: &[f64], out: &mut [f64]) {
        let (len, mut scratch) = (self.layout.len(), Scratch::new());
        for targets in boxes {
            for Share { leaves, centre, points, start } in
                self.shares(targets.centre, targets.cloud.positions)
            {
                let from = &locals[targets.row * columns * len + start..];
                leaves.l2p(
                    (&Targets { centre, ..*targets }, &points),
                    (columns, out),
                    (from, len),
                    &mut scratch,
                );
            }
        }
    }

    fn m2p(&self, _: &[Targets<'_>], _: usize, _: &[f64], _: &mut [f64]) {
        unreachable!("plane waves have no M2P");
    }

    fn p2l(&self, _: &[Sources<'_>], _: usize, _: &mut [f64]) {
        unreachable!("plane waves have no P2L");
    }

    fn work(&self, pass: Pass) -> Work {
        let of_leaves = |role: usize| {
            let add = |a: Work, b: Work| Work {
                a_box: a.a_box + b.a_box,
                a_point: a.a_point + b.a_point,
            };
            self.leaves.iter().map(|leaves| leaves.work(role)).fold(Work::default(), add)
        };
        match pass {
            Pass::P2M => of_leaves(0),
            Pass::L2P => of_leaves(1),
            Pass::M2M | Pass::L2L => self.shift.as_ref().map(Shift::work).unwrap_or_default(),
            _ => Work::default(),
        }
    }

    fn m2l_work(&self, pairs: &[Pair]) -> u64 {
        self.transfers.work(pairs)
    }
}
