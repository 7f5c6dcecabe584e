//! Direct sums across ranks: for sampled targets, and for problems with so few sources or targets
//! that no tree pays. Those few are copied to all ranks.

use std::sync::Arc;

use super::team::Team;
use crate::direct::sum_all;
use crate::kernel::Compiled;
use crate::near::Loops;
use crate::points::{Cloud, Data, Geometry, Set};
use crate::random::Random;
use crate::sample::Sample;

/// The sums of all ranks' sources at this rank's targets.
pub(super) fn sums(
    team: &Team,
    kernel: &Compiled,
    near: &Loops,
    geometry: &Geometry,
    data: &Data,
) -> Vec<f64> {
    let targets = data.targets(kernel.spec, &geometry.targets.positions);
    let [source_count, target_count] =
        team.sum([geometry.sources[0].len() as f64, geometry.targets.len() as f64]);
    if target_count <= source_count {
        return at_few(team, kernel, near, geometry, data, targets);
    }
    let all = |set: &Arc<Set>| {
        let positions = team.gather(set.positions.as_flattened()).0.as_chunks().0.to_vec();
        Arc::new(Set { order: (0..positions.len() as u32).collect(), positions })
    };
    let everyone = Geometry {
        targets: geometry.targets.clone(),
        sources: geometry.sources.iter().map(all).collect(),
    };
    let sources = data.sources.iter().map(|own| team.gather(own).0).collect();
    sum_all(kernel, near, &everyone, &Data { sources, targets: Vec::new(), ..*data }, targets)
}

/// The sums of all ranks' sources at a few targets of this rank.
pub(crate) fn at_few(
    team: &Team,
    kernel: &Compiled,
    near: &Loops,
    geometry: &Geometry,
    data: &Data,
    targets: Cloud<'_>,
) -> Vec<f64> {
    let (positions, own) = team.gather(targets.positions.as_flattened());
    let (carried, _) = team.gather(targets.data);
    let all = Cloud { positions: positions.as_chunks().0, data: &carried, ..targets };
    let mut sums = sum_all(kernel, near, geometry, data, all);
    team.add_up(&mut sums);
    let width = data.columns * kernel.spec.output_len();
    sums[own.start / 3 * width..own.end / 3 * width].to_vec()
}

/// Thins the ranks' samples of their own targets to about `size` in all.
pub(crate) fn thinned(team: &Team, own: Sample, size: usize) -> Sample {
    let [total] = team.sum([own.targets.len() as f64]);
    let chance = (size as f64 / total).min(1.0);
    let mut sample = Sample { targets: Vec::new(), weights: Vec::new() };
    let mut running = Random::new(team.rank as u64).unit();
    for (target, weight) in own.targets.into_iter().zip(own.weights) {
        running += chance;
        if running >= 1.0 {
            running -= 1.0;
            sample.targets.push(target);
            sample.weights.push(weight / chance);
        }
    }
    sample
}
