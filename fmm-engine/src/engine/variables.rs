//! A kernel in its own variables, and in those in which it is isotropic.
//!
//! The second form is the quicker, but mapping the points rounds them. So it is taken only where no pair
//! is close enough for that to show.

use std::sync::Arc;

use rayon::prelude::*;

use crate::error::Error;
use crate::kernel::{Compiled, Supplied};
use crate::limits::MAX_COORDINATE;
use crate::options::Options;
use crate::points::{CHUNK, Geometry, Position, Set, length, minus};
use crate::ranks::{Agreed, Comm};
use crate::tree::Bounds;

/// The part of the tolerance by which rounding may change a displacement. A kernel changes by a few times
/// that.
const ROUNDING: f64 = 0.05;
/// The slabs into which the points are cut, to be dealt out among the ranks.
const SLABS: f64 = 4096.0;
/// A unit vector across which no lattice or sheet is likely to lie.
const ACROSS: Position = [0.6158, 0.6829, 0.3929];

pub(super) struct Variants {
    plain: Arc<Compiled>,
    mapped: Option<(Arc<Compiled>, Map)>,
}

/// By rows, and the identity beyond the dimension.
#[derive(Clone, Copy)]
struct Map([Position; 3]);

/// A mapped point, and what rounding took from it.
type Rounded = [Position; 2];

impl Variants {
    pub(super) fn new(kernel: Supplied, options: &Options) -> Result<Variants, Error> {
        options.check()?;
        let (Supplied { variants, parameters, interrupt }, near_radius) =
            (kernel, options.near_radius);
        let plain = Compiled::new(variants.plain, &parameters, &interrupt)?;
        // Some parameters leave the map undefined.
        let mapped = variants.mapped.filter(|_| options.compress && options.black_box.is_none());
        let mapped = mapped.and_then(|own| Compiled::new(own, &parameters, &interrupt).ok());
        let with_map = |kernel: Compiled| {
            let (map, slots) = (Map(kernel.map()), kernel.spec.map);
            // No distance grows by more than this.
            let stretch = length(slots.iter().map(|&slot| kernel.constants[slot]));
            Some((Arc::new(kernel.within(near_radius.map(|radius| radius * stretch)).ok()?), map))
        };
        Ok(Variants {
            plain: Arc::new(plain.within(near_radius)?),
            mapped: mapped.and_then(with_map),
        })
    }

    pub(super) fn only(kernel: &Arc<Compiled>) -> Variants {
        Variants { plain: kernel.clone(), mapped: None }
    }

    /// The form for the caller's points, and those points in its variables.
    pub(super) fn choose(
        &self,
        comm: &Comm,
        given: Result<Geometry, Error>,
        options: &Options,
    ) -> Agreed<(Arc<Compiled>, Geometry)> {
        let given = comm.agree(self.plain.spec, given)?;
        // A fixed order promises nothing, and should still show all that it can do.
        let allowed = ROUNDING * options.promised().unwrap_or(1e-10);
        let mapped = self.mapped.as_ref().and_then(|(kernel, map)| {
            // The factor that gave the map is off by about this much.
            let is_sound = f64::EPSILON * map.skew().powi(2) < allowed;
            comm.first(!is_sound)
                .is_none()
                .then(|| map.geometry(comm, &given, allowed))?
                .map(|own| (kernel.clone(), own))
        });
        Ok(mapped.unwrap_or_else(|| (self.plain.clone(), given)))
    }
}

impl Map {
    /// The product of the columns' lengths over the determinant: 1 if they are orthogonal.
    fn skew(self) -> f64 {
        let [a, b, c] =
            [0, 1, 2].map(|j| self.0.map(|row| row[j] / length(self.0.iter().map(|row| row[j]))));
        let terms = (0..3)
            .map(|k| a[k] * (b[(k + 1) % 3] * c[(k + 2) % 3] - b[(k + 2) % 3] * c[(k + 1) % 3]));
        1.0 / terms.sum::<f64>().abs()
    }

    /// By the error-free sums and products of Knuth and Dekker.
    fn apply(self, x: Position) -> Rounded {
        let both = self.0.map(|row| {
            let (mut sum, mut lost) = (0.0, 0.0);
            for (entry, x) in row.into_iter().zip(x) {
                let (before, term) = (sum, entry * x);
                sum += term;
                let taken = sum - before;
                lost += entry.mul_add(x, -term) + (before - (sum - taken)) + (term - taken);
            }
            [sum + lost, lost - ((sum + lost) - sum)]
        });
        [0, 1].map(|part| both.map(|own| own[part]))
    }

    /// The mapped points, unless rounding changes some displacement by more than the `allowed` part.
    fn geometry(self, comm: &Comm, given: &Geometry, allowed: f64) -> Option<Geometry> {
        // The plain variables need less memory.
        comm.ensure_numbers(20 * (given.source_count() + given.targets.len())).ok()?;
        let own = Bounds::of(given);
        let (low, high) = (comm.max(own.low.map(|x| -x)).map(|x| -x), comm.max(own.high));
        // Within a factor of two of a number, differences from it are exact.
        let origin =
            [0, 1, 2].map(|k| if (0.5..=2.0).contains(&(high[k] / low[k])) { low[k] } else { 0.0 });
        let map = |set: &Set| {
            let points = set.positions.par_iter().with_min_len(CHUNK);
            points.map(|&x| self.apply(minus(x, origin))).collect::<Vec<Rounded>>()
        };
        let (sources, targets) =
            (map(&given.sources[0]), (!given.is_shared()).then(|| map(&given.targets)));
        let set = |points: &[Rounded], old: &Set| {
            Arc::new(Set {
                positions: points.iter().map(|own| own[0]).collect(),
                order: old.order.clone(),
            })
        };
        let real = set(&sources, &given.sources[0]);
        let geometry = Geometry {
            targets: targets.as_ref().map_or(real.clone(), |own| set(own, &given.targets)),
            sources: vec![real],
            cell: None,
        };
        let all = [sources, targets.unwrap_or_default()].concat();
        let is_in_range = all.iter().flat_map(|own| own[0]).all(|x| x.abs() <= MAX_COORDINATE);
        (comm.first(!is_in_range).is_none()
            && comm.first(has_close_pair(comm, all, allowed)).is_none())
        .then_some(geometry)
    }
}

/// Whether rounding changes the displacement of some pair on this rank's slabs by more than that.
fn has_close_pair(comm: &Comm, mut points: Vec<Rounded>, allowed: f64) -> bool {
    let along = |own: &Rounded| (0..3).map(|k| ACROSS[k] * own[0][k]).sum::<f64>();
    // Of such a pair, the point that lost more has the other within this distance.
    let reach = |own: &Rounded| 2.0 * length(own[1].into_iter()) / allowed;
    let most = |of: &dyn Fn(&Rounded) -> f64| points.iter().map(of).fold(0.0, f64::max);
    let [furthest, extent] = comm.max([most(&reach), most(&|own| along(own).abs())]);
    if furthest == 0.0 {
        return false;
    }
    if comm.size > 1 {
        let (width, mut letters) = ((extent / SLABS).max(furthest), vec![Vec::new(); comm.size]);
        let rank = |place: f64| (place / width).floor().rem_euclid(comm.size as f64) as usize;
        for own in &points {
            let ranks = [rank(along(own)), rank(along(own) + furthest)];
            ranks[..1 + usize::from(ranks[0] != ranks[1])]
                .iter()
                .for_each(|&rank| letters[rank].extend(own.as_flattened()));
        }
        points = comm.post(&letters).concat().as_chunks().0.as_chunks().0.to_vec();
    }
    let mut order = Vec::from_iter(points.iter().map(along).zip(&points));
    order.par_sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    order.dedup();
    order.par_iter().enumerate().with_min_len(CHUNK).any(|(index, &(place, own))| {
        let reach = reach(own);
        let is_near = |other: &&(f64, &Rounded)| (other.0 - place).abs() <= reach;
        let (before, after) = (
            order[..index].iter().rev().take_while(is_near),
            order[index + 1..].iter().take_while(is_near),
        );
        before.chain(after).any(|(_, other)| {
            let [apart, lost] =
                [0, 1].map(|part| length(minus(own[part], other[part]).into_iter()));
            lost > allowed * apart
        })
    })
}
