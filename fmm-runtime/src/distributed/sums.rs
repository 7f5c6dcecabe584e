//! The passes on one rank. Ghost sources travel during the upward pass, and multipoles during the
//! near field.

use rayon::prelude::*;

use super::halo::{Halo, Multipoles};
use super::team::Team;
use crate::kernel::spec::Species;
use crate::near::{Leaf, Near, Scratch};
use crate::passes::{Remote, Run};
use crate::points::{Cloud, Data};
use crate::tree::cut;
use crate::tree::lists::{BoxId, join_runs};

/// The ghosts of each species, with their data.
struct Fetched<'a> {
    halo: &'a Halo,
    clouds: Vec<Cloud<'a>>,
}

impl Remote for Fetched<'_> {
    fn sources(&self, leaf: BoxId, species: Species) -> Cloud<'_> {
        self.clouds[species as usize].part(self.halo.ghosts[species as usize].run(leaf))
    }
}

/// [`Run::evaluate`], with the sources of all ranks.
pub(crate) fn evaluate(team: &Team, halo: &Halo, run: &Run<'_>) -> Vec<f64> {
    let (data, families) = (run.data, &run.plan.families);
    let stride = data.room * run.kernel.spec.source_len;
    let mut multipoles = Multipoles::new();
    let fetch = || {
        let own = halo.ghosts.iter().zip(&data.sources);
        own.map(|(ghosts, own)| ghosts.fetch(team, own, stride)).collect()
    };
    let sources = team.overlap(fetch, || {
        multipoles.extend(families.iter().map(|family| run.upward(family.as_ref())))
    });
    let foreign = Data { sources, targets: data.targets.clone(), ..*data };
    let clouds =
        Vec::from_iter((halo.ghosts.iter().zip(&foreign.sources)).map(|(ghosts, data)| Cloud {
            positions: &ghosts.positions,
            data,
            stride,
        }));

    let active = run.active_boxes();
    let mut out = vec![0.0; run.targets.positions.len() * run.width()];
    let complete = || halo.complete(team, run.tree, run.plan, data.columns, &mut multipoles);
    team.overlap(complete, || {
        let leaves = run.leaves(&active);
        run.near_field(&leaves, &mut out);
        let in_range = Run { data: &foreign, ..*run }.is_in_range();
        near_ghosts(run, halo, &clouds, in_range, &leaves, &mut out);
    });

    let ghosts = Fetched { halo, clouds };
    let run = Run { ghosts: Some(&ghosts), ..*run };
    for (family, multipoles) in families.iter().zip(multipoles) {
        run.downward(family.as_ref(), &multipoles, &active, &mut out);
    }
    run.undo_own_images(&mut out);
    out
}

/// Adds the direct sums over the ghosts.
fn near_ghosts(
    run: &Run<'_>,
    halo: &Halo,
    clouds: &[Cloud<'_>],
    in_range: bool,
    leaves: &[Leaf],
    out: &mut [f64],
) {
    let outs = cut(out, leaves.iter().map(|leaf| run.span(&leaf.1)));
    (leaves, outs).into_par_iter().for_each_init(Scratch::default, |scratch, (leaf, out)| {
        let remote = &run.plan.lists[leaf.0.0 as usize][leaf.0.1 as usize].remote;
        for &species in run.kernel.spec.species() {
            let runs = remote.iter().map(|&id| halo.ghosts[species as usize].run(id).clone());
            let mut runs = Vec::from_iter(runs.filter(|run| !run.is_empty()));
            join_runs(&mut runs);
            if !runs.is_empty() {
                let job = run.job(leaf, in_range, species, &runs);
                run.near.add(&Near { sources: clouds[species as usize], ..job }, scratch, out);
            }
        }
    });
}
