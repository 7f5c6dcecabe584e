//! Moves values between the caller's order on the caller's rank and the tree's order on the owner's.

use std::sync::Arc;

use rayon::prelude::*;

use super::Error;
use super::team::Team;
use crate::kernel::spec::Spec;
use crate::points::{CHUNK, Data, Geometry, Set};
use crate::tree::cut;

/// How many points go to each rank, and come from each. Ranks with none are left out.
pub(super) struct Route {
    sends: Vec<(usize, usize)>,
    receives: Vec<(usize, usize)>,
}

impl Route {
    pub(super) fn new(team: &Team, sends: &[usize]) -> Route {
        let sparse = |counts: &[usize]| {
            counts.iter().copied().enumerate().filter(|&(_, count)| count > 0).collect()
        };
        Route { sends: sparse(sends), receives: sparse(&team.all_to_all(sends)) }
    }

    pub(super) fn received(&self) -> usize {
        self.receives.iter().map(|(_, count)| count).sum()
    }

    /// Sends `width` values a point, in the order of the ranks, and gives those received likewise.
    pub(super) fn forward(&self, team: &Team, values: &[f64], width: usize) -> Vec<f64> {
        carry(team, &self.sends, &self.receives, values, width)
    }

    fn backward(&self, team: &Team, values: &[f64], width: usize) -> Vec<f64> {
        carry(team, &self.receives, &self.sends, values, width)
    }
}

fn carry(
    team: &Team,
    sends: &[(usize, usize)],
    receives: &[(usize, usize)],
    values: &[f64],
    width: usize,
) -> Vec<f64> {
    let spans = |counts: &[(usize, usize)]| {
        let next = |end: &mut usize, &(_, count): &(usize, usize)| {
            Some(std::mem::replace(end, *end + count * width)..*end)
        };
        Vec::from_iter(counts.iter().scan(0, next))
    };
    let mut received = vec![0.0; receives.iter().map(|(_, count)| count * width).sum()];
    let pieces = cut(&mut received, spans(receives).into_iter());
    team.exchange(
        sends.iter().zip(spans(sends)).map(|(send, span)| (send.0, &values[span])).collect(),
        receives.iter().map(|receive| receive.0).zip(pieces).collect(),
    );
    received
}

/// Rows `order[0]`, `order[1]`, … of `values`.
fn pick(values: &[f64], order: &[u32], width: usize) -> Vec<f64> {
    let mut rows = vec![0.0; order.len() * width];
    if width > 0 {
        rows.par_chunks_mut(CHUNK * width).zip(order.par_chunks(CHUNK)).for_each(
            |(rows, order)| {
                for (row, &index) in rows.chunks_exact_mut(width).zip(order) {
                    row.iter_mut()
                        .zip(&values[index as usize * width..])
                        .for_each(|(to, x)| *to = *x);
                }
            },
        );
    }
    rows
}

/// The way of one set of points.
pub(crate) struct Migration {
    /// The order in which the caller's points leave, without their positions.
    pub departures: Arc<Set>,
    departure_places: Vec<u32>,
    route: Route,
    /// The points that arrive, whose order counts the arrivals.
    arrivals: Arc<Set>,
    arrival_places: Vec<u32>,
}

impl Migration {
    pub(super) fn new(order: Vec<u32>, route: Route, arrivals: Arc<Set>) -> Migration {
        let departures = Arc::new(Set { positions: Vec::new(), order });
        let (departure_places, arrival_places) = (departures.places(), arrivals.places());
        Migration { departures, departure_places, route, arrivals, arrival_places }
    }

    /// From the order of departure to the tree's.
    pub(super) fn deliver(&self, team: &Team, values: Vec<f64>, width: usize) -> Vec<f64> {
        let arrived = self.route.forward(team, &values, width);
        drop(values);
        pick(&arrived, &self.arrivals.order, width)
    }

    /// From the caller's order to the tree's.
    pub(crate) fn forward(&self, team: &Team, values: &[f64], width: usize) -> Vec<f64> {
        self.deliver(team, pick(values, &self.departures.order, width), width)
    }

    /// From the tree's order to the caller's.
    pub(crate) fn backward(&self, team: &Team, mut values: Vec<f64>, width: usize) -> Vec<f64> {
        values = pick(&values, &self.arrival_places, width);
        values = self.route.backward(team, &values, width);
        pick(&values, &self.departure_places, width)
    }
}

/// The ways of all sets. Targets that equal the sources share theirs.
pub(crate) struct Migrations {
    pub targets: Arc<Migration>,
    pub sources: Vec<Arc<Migration>>,
}

impl Migrations {
    /// For points that stay with the caller.
    pub(crate) fn none(team: &Team, geometry: &Geometry) -> Migrations {
        let stay = |set: &Arc<Set>| {
            let own = vec![(team.rank, set.len())];
            let route = Route { sends: own.clone(), receives: own };
            Arc::new(Migration::new(set.order.clone(), route, set.clone()))
        };
        Migrations {
            targets: stay(&geometry.targets),
            sources: geometry.sources.iter().map(stay).collect(),
        }
    }

    /// The caller's points in the order of departure, without their positions.
    pub(super) fn departures(&self) -> Geometry {
        let sources = self.sources.iter().map(|way| way.departures.clone()).collect();
        Geometry { targets: self.targets.departures.clone(), sources }
    }

    /// Takes inputs from the order of departure to the tree's.
    pub(super) fn deliver(&self, team: &Team, spec: &Spec, data: Data) -> Data {
        let Data { columns, room, sources, targets } = data;
        let ways = self.sources.iter().zip(sources);
        let sources =
            ways.map(|(way, data)| way.deliver(team, data, room * spec.source_len)).collect();
        Data {
            columns,
            room,
            sources,
            targets: self.targets.deliver(team, targets, room * spec.target_len),
        }
    }

    /// The sums at the caller's targets, checked to be finite on all ranks.
    pub(super) fn results(
        &self,
        team: &Team,
        spec: &Spec,
        sums: Vec<f64>,
        width: usize,
    ) -> Result<Vec<f64>, Error> {
        let sums = self.targets.backward(team, sums, width);
        let bad = sums.iter().position(|x| !x.is_finite());
        let error = |at: usize| Err(crate::Error::NonFiniteResult { target: at / width });
        team.agree(spec, bad.map_or(Ok(sums), error))
    }

    /// Fails if the sums at one of the `sampled` targets are not finite.
    pub(crate) fn check_finite(
        &self,
        team: &Team,
        spec: &Spec,
        sampled: &[u32],
        sums: &[f64],
    ) -> Result<(), Error> {
        let bad = sums.iter().position(|x| !x.is_finite());
        if team.first(bad.is_some()).is_none() {
            return Ok(());
        }
        let mut marks = vec![0.0; self.targets.arrivals.len()];
        if let Some(at) = bad {
            marks[sampled[at / (sums.len() / sampled.len())] as usize] = f64::NAN;
        }
        self.results(team, spec, marks, 1).map(drop)
    }
}
