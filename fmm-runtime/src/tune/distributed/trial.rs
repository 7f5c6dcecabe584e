//! The trial on the whole problem: a fixed number of targets, sampled from all ranks, against direct
//! sums over all ranks' sources.

use crate::distributed::share::Share;
use crate::distributed::team::Team;
use crate::distributed::{Error, direct, sums};
use crate::kernel::Compiled;
use crate::kernel::spec::Spec;
use crate::passes::Run;
use crate::plan::Plan;
use crate::points::Data;
use crate::sample::{Picked, Sample};
use crate::tune::flatness;
use crate::tune::trial::{COLUMNS, Reference, SAMPLES, columns};

pub(super) struct Trial<'a> {
    team: &'a Team,
    kernel: &'a Compiled,
    data: Data,
    /// This rank's sampled targets.
    targets: Vec<u32>,
    picked: Picked,
    /// For the sampled targets of all ranks.
    pub reference: Reference,
}

impl<'a> Trial<'a> {
    pub(super) fn new(
        team: &'a Team,
        kernel: &'a Compiled,
        share: &Share,
        tolerance: f64,
    ) -> Result<Trial<'a>, Error> {
        let (spec, tree, geometry) = (kernel.spec, &share.tree, &share.tree.geometry);
        let data = inputs(team, spec, share);
        let sample = direct::thinned(team, Sample::by_risk(tree, SAMPLES, tolerance), SAMPLES);
        let picked = sample.pick(spec, geometry, &data);
        let exact = direct::at_few(team, kernel, &kernel.near, geometry, &data, picked.cloud());
        share.migrations.check_finite(team, spec, &sample.targets, &exact)?;
        // Targets on a rank without sources lie on no surface.
        let thinning = if geometry.sources[0].len() > 0 {
            flatness::thinning(kernel, tree, &sample)
        } else {
            vec![vec![1.0; sample.targets.len()]; spec.items.len()]
        };
        let all = |own: &Vec<f64>| team.gather(own).0;
        let weights = all(&sample.weights);
        let everyone = Sample { targets: (0..weights.len() as u32).collect(), weights };
        let reference =
            Reference::new(spec, everyone, all(&exact), &Vec::from_iter(thinning.iter().map(all)));
        Ok(Trial { team, kernel, data, targets: sample.targets, picked, reference })
    }

    /// The largest relative error of any input and item.
    pub(super) fn error(&self, share: &mut Share, plan: &mut Plan) -> f64 {
        let halo = share.prepare(self.team, plan);
        let run = Run {
            kernel: self.kernel,
            near: &self.kernel.near,
            tree: &share.tree,
            plan,
            data: &self.data,
            targets: self.picked.cloud(),
            subset: Some(&self.targets),
            clock: None,
            ghosts: None,
        };
        self.reference.error(&self.team.gather(&sums::evaluate(self.team, &halo, &run)).0)
    }
}

fn inputs(team: &Team, spec: &Spec, share: &Share) -> Data {
    let (geometry, seed) = (&share.tree.geometry, 2000 * team.rank as u64);
    let mut sources = vec![columns(geometry.sources[0].len(), spec.source_len, seed)];
    // A source and its image meet only on the rank that gave them.
    if let [real, mirrored] = share.migrations.sources.as_slice() {
        let stride = COLUMNS * spec.source_len;
        sources.push(mirrored.forward(
            team,
            &real.backward(team, sources[0].clone(), stride),
            stride,
        ));
    }
    let targets = columns(geometry.targets.len(), spec.target_len, seed + 1000);
    Data { columns: COLUMNS, room: COLUMNS, sources, targets }
}
