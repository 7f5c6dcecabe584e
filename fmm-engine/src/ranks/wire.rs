//! Censuses and plans as runs of numbers.

use super::comm::Comm;
use crate::plan::{Carrier, KINDS, LevelPlan, Plan, Reach, Route, WavePlan};
use crate::tree::census::{Census, Population, Reaching, Traffic};
use crate::tree::{Offset, Tree};

/// Enough bins for the points in any box.
const BINS: usize = 40;

/// The census of the global tree, from each rank's count for its own targets.
pub(crate) fn census(comm: &Comm, tree: &Tree) -> Census {
    let (mut census, mut words) = (Census::new(tree), Vec::new());
    each_count(&mut census, |count| {
        words.push(count);
        count
    });
    comm.add_up(&mut words);
    let mut totals = words.into_iter();
    each_count(&mut census, |own| totals.next().unwrap_or(own));
    let mut boxes =
        Vec::from_iter(census.levels.iter().map(|level| level.most_boxes_a_rank as f64));
    comm.reduce(&mut boxes, f64::max);
    for (level, most) in census.levels.iter_mut().zip(boxes) {
        level.most_boxes_a_rank = most as usize;
    }
    census
}

/// Replaces every count, in a fixed order.
fn each_count(census: &mut Census, mut replace: impl FnMut(f64) -> f64) {
    for level in &mut census.levels {
        let Population { boxes, sources, leaf_points, parted, parents, children } =
            &mut level.population;
        let traffic = level.offsets.iter_mut().flatten();
        let traffic = traffic.flat_map(|Traffic { boxes, off_grid, points, targets }| {
            [boxes, off_grid, points, targets]
        });
        for count in traffic.chain([boxes, sources, leaf_points, parted, parents, children]) {
            *count = replace(*count as f64) as u64;
        }
        for bins in &mut level.points {
            bins.resize(BINS, Reaching::default());
            for Reaching { pairs, points } in bins {
                (*pairs, *points) = (replace(*pairs), replace(*points));
            }
        }
    }
}

impl Comm {
    /// The plan that `make` gives on rank 0, the only one to call it.
    pub(crate) fn lead_plan(&self, route: Route, make: impl FnOnce() -> Plan) -> Plan {
        let mut words = self.lead(|| write(&make())).into_iter();
        read(route, &mut || words.next().expect("it is read as it was written"))
    }
}

/// Absent values, which are otherwise never negative.
const NONE: f64 = -1.0;
const SKIP: f64 = -2.0;

fn write(plan: &Plan) -> Vec<f64> {
    let mut words = vec![plan.bias, plan.cost, plan.error, plan.levels.len() as f64];
    for level in &plan.levels {
        let LevelPlan { side, order, offsets, single_from, points, .. } = level;
        let LevelPlan { break_even, single, distances, errors, waves, .. } = level;
        words.extend([*side, order.map_or(NONE, |order| order as f64)]);
        words.extend(offsets.iter().chain(points).map(|reach| match *reach {
            Reach::Skip => SKIP,
            Reach::Descend => NONE,
            Reach::Order(order) => order as f64,
        }));
        words.extend(single_from.iter().map(|&degree| f64::from(degree)));
        words.extend([*break_even as f64, single.unwrap_or(NONE), distances.start, distances.end]);
        words.push(errors.len() as f64);
        words.extend(errors.iter().flatten());
        words.push(waves.len() as f64);
        for WavePlan { degrees, offsets } in waves {
            words.extend([degrees.len()].iter().chain(degrees).map(|&own| own as f64));
            let word = |Carrier { part, degree }| (2 * degree + part) as f64;
            words.extend(offsets.iter().map(|carrier| carrier.map_or(NONE, word)));
        }
    }
    words
}

fn read(route: Route, next: &mut dyn FnMut() -> f64) -> Plan {
    let reach = |word: f64| match word {
        SKIP => Reach::Skip,
        NONE => Reach::Descend,
        order => Reach::Order(order as usize),
    };
    let (bias, cost, error, levels) = (next(), next(), next(), next());
    let of_level = |_| LevelPlan {
        side: next(),
        order: reach(next()).order(),
        offsets: (0..Offset::COUNT).map(|_| reach(next())).collect(),
        points: [reach(next()), reach(next())],
        single_from: (0..Offset::COUNT).map(|_| next() as u8).collect(),
        break_even: next() as usize,
        single: Some(next()).filter(|&close| close != NONE),
        distances: next()..next(),
        errors: (0..next() as usize).map(|_| (0..KINDS).map(|_| next()).collect()).collect(),
        waves: (0..next() as usize).map(|_| read_waves(next)).collect(),
    };
    let plans = (0..levels as usize).map(of_level).collect();
    Plan { bias, cost, error, ..Plan::new(route, plans) }
}

fn read_waves(next: &mut dyn FnMut() -> f64) -> WavePlan {
    let carrier = |word: f64| {
        (word != NONE).then_some(Carrier { part: word as usize % 2, degree: word as usize / 2 })
    };
    WavePlan {
        degrees: (0..next() as usize).map(|_| next() as usize).collect(),
        offsets: (0..Offset::COUNT).map(|_| carrier(next())).collect(),
    }
}
