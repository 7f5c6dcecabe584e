//! Moves values between the caller's order on the caller's rank and the tree's order on the owner's.

use std::sync::Arc;

use rayon::prelude::*;

use super::Agreed;
use super::comm::Comm;
use crate::emitted::Spec;
use crate::points::{CHUNK, Data, Geometry, Set, Slices, copy_rows, first_not_finite, pick};
use crate::tree::cut;

/// How many points go to each rank, and come from each. Ranks with none are left out.
pub(super) struct Route {
    sends: Vec<(usize, usize)>,
    receives: Vec<(usize, usize)>,
}

impl Route {
    pub(super) fn new(comm: &Comm, sends: &[usize]) -> Route {
        let sparse = |counts: &[usize]| {
            counts.iter().copied().enumerate().filter(|&(_, count)| count > 0).collect()
        };
        Route { sends: sparse(sends), receives: sparse(&comm.all_to_all(sends)) }
    }

    pub(super) fn received(&self) -> usize {
        self.receives.iter().map(|(_, count)| count).sum()
    }

    /// Sends `width` values a point, in the order of the ranks, and gives those received likewise.
    pub(super) fn forward(&self, comm: &Comm, values: &[f64], width: usize) -> Vec<f64> {
        carry(comm, &self.sends, &self.receives, values, width)
    }

    fn backward(&self, comm: &Comm, values: &[f64], width: usize) -> Vec<f64> {
        carry(comm, &self.receives, &self.sends, values, width)
    }
}

fn carry(
    comm: &Comm,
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
    let letters = sends.iter().zip(spans(sends)).map(|(send, span)| (send.0, &values[span]));
    comm.exchange(letters.collect(), receives.iter().map(|from| from.0).zip(pieces).collect());
    received
}

/// The way of one set of points.
pub(crate) struct Migration {
    /// The order in which the caller's points leave.
    pub departures: Arc<Set>,
    /// Where each of the caller's points is in that order.
    places: Vec<u32>,
    /// None where the points stay on their rank. They then leave in the order of the tree.
    transit: Option<Transit>,
}

struct Transit {
    route: Route,
    /// The points that arrive, whose order counts the arrivals.
    arrivals: Arc<Set>,
    places: Vec<u32>,
}

impl Migration {
    pub(super) fn new(order: Vec<u32>, route: Route, arrivals: Arc<Set>) -> Migration {
        let transit = Some(Transit { route, places: arrivals.places(), arrivals });
        Migration { transit, ..Migration::staying(&Arc::new(Set { positions: Vec::new(), order })) }
    }

    fn staying(set: &Arc<Set>) -> Migration {
        Migration { departures: set.clone(), places: set.places(), transit: None }
    }

    /// From the order of departure to the tree's.
    pub(crate) fn deliver(&self, comm: &Comm, values: Vec<f64>, width: usize) -> Vec<f64> {
        let Some(transit) = &self.transit else { return values };
        let arrived = transit.route.forward(comm, &values, width);
        drop(values);
        pick(&arrived, &transit.arrivals.order, width)
    }

    /// From the tree's order to that of departure.
    fn bring_back(&self, comm: &Comm, mut values: Vec<f64>, width: usize) -> Vec<f64> {
        let Some(transit) = &self.transit else { return values };
        values = pick(&values, &transit.places, width);
        transit.route.backward(comm, &values, width)
    }

    /// From the caller's order to the tree's.
    pub(crate) fn forward(&self, comm: &Comm, values: &[f64], width: usize) -> Vec<f64> {
        self.deliver(comm, pick(values, &self.departures.order, width), width)
    }

    /// From the tree's order to the caller's.
    pub(crate) fn backward(&self, comm: &Comm, values: Vec<f64>, width: usize) -> Vec<f64> {
        pick(&self.bring_back(comm, values, width), &self.places, width)
    }
}

/// The ways of all sets. Targets that equal the sources share theirs.
#[derive(Clone)]
pub(crate) struct Migrations {
    pub targets: Arc<Migration>,
    pub sources: Vec<Arc<Migration>>,
}

impl Migrations {
    /// For points that stay with the caller.
    pub(crate) fn none(geometry: &Geometry) -> Migrations {
        let stay = |set: &Arc<Set>| Arc::new(Migration::staying(set));
        let sources = Vec::from_iter(geometry.sources.iter().map(stay));
        let targets =
            if geometry.is_shared() { sources[0].clone() } else { stay(&geometry.targets) };
        Migrations { targets, sources }
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(self.targets.places.as_slice())
    }

    /// The caller's inputs, checked and in the tree's order, with room for this many.
    pub(crate) fn inputs(
        &self,
        comm: &Comm,
        spec: &Spec,
        inputs: &[Slices<'_>],
        room: usize,
    ) -> Agreed<Data> {
        let sources = self.sources.iter().map(|way| way.departures.clone()).collect();
        let departures = Geometry { targets: self.targets.departures.clone(), sources, cell: None };
        let Data { columns, room, sources, targets } =
            comm.agree(spec, Data::gather(spec, &departures, inputs, room))?;
        let ways = self.sources.iter().zip(sources);
        let sources =
            ways.map(|(way, data)| way.deliver(comm, data, room * spec.source_len)).collect();
        let targets = self.targets.deliver(comm, targets, room * spec.target_len);
        Ok(Data { columns, room, sources, targets })
    }

    /// Each column of the sums in the caller's order, checked to be finite on all ranks.
    pub(crate) fn results(
        &self,
        comm: &Comm,
        spec: &Spec,
        sums: Vec<f64>,
        columns: usize,
    ) -> Agreed<Vec<Vec<f64>>> {
        let (len, places) = (spec.output_len(), &self.targets.places);
        let sums = self.targets.bring_back(comm, sums, columns * len);
        let mut all = Vec::from_iter((0..columns).map(|_| vec![0.0; places.len() * len]));
        // A task takes all columns of a few targets, whose scattered sums then stay in the cache.
        let chunk = CHUNK.div_ceil(columns);
        let mut tasks = Vec::from_iter(places.chunks(chunk).map(|places| (places, Vec::new())));
        for values in &mut all {
            let pieces = values.chunks_mut(chunk * len);
            tasks.iter_mut().zip(pieces).for_each(|(task, some)| task.1.push(some));
        }
        let first_bad = tasks.into_par_iter().enumerate().filter_map(|(task, (places, values))| {
            let fill = |(column, values): (usize, &mut [f64])| {
                copy_rows((&sums[column * len..], columns * len), places, values, len);
                first_not_finite(values).map(|at| task * chunk + at / len)
            };
            values.into_iter().enumerate().filter_map(fill).min()
        });
        let error = |target| Err(crate::error::Error::NonFiniteResult { target });
        comm.agree(spec, first_bad.min().map_or(Ok(all), error))
    }

    /// Fails if the sums at one of the `sampled` targets are not finite. The rank owns `count` targets.
    pub(crate) fn check_finite(
        &self,
        comm: &Comm,
        spec: &Spec,
        (sampled, count): (&[u32], usize),
        sums: &[f64],
    ) -> Agreed<()> {
        let bad = sums.iter().position(|x| !x.is_finite());
        if comm.first(bad.is_some()).is_none() {
            return Ok(());
        }
        let mut marks = vec![0.0; count * spec.output_len()];
        if let Some(at) = bad {
            marks[sampled[at / (sums.len() / sampled.len())] as usize * spec.output_len()] =
                f64::NAN;
        }
        self.results(comm, spec, marks, 1).map(drop)
    }
}
