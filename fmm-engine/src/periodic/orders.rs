//! The order that a series needs between a box and a distant image, measured on a few points.

use crate::expansions::taylor::Taylor;
use crate::expansions::{Sources, Targets};
use crate::kernel::Compiled;
use crate::kernel::p2p::Near;
use crate::lattice::{Cell, norm};
use crate::points::{Cloud, Position, length};
use crate::random::Random;

/// Points in a box.
const POINTS: usize = 16;

/// The orders that are measured together.
const ROUNDS: [[usize; 2]; 3] = [[0, 16], [17, 26], [27, 36]];

/// A series that errs by no more than this part of its terms is as good as it gets.
const ROUND_OFF: f64 = 2e-15;

/// A box of sources and one of targets.
pub(super) struct Pairing {
    pub side: f64,
    /// Half the width of the points in either, along each axis.
    pub reach: Position,
    /// Between their centres.
    pub distance: f64,
    /// Whether there is a local expansion too, and points in the very corners. Otherwise the targets are at the
    /// centre of their box.
    pub is_two_sided: bool,
}

/// An order, and for each item its root-mean-square error for one pair with data of size 1.
pub(super) struct Measured {
    pub order: usize,
    pub errors: Vec<f64>,
    pub is_enough: bool,
}

impl Pairing {
    /// The lowest order that errs by no more than is `allowed`, or else the best.
    pub(super) fn order(
        &self,
        kernel: &Compiled,
        taylor: &Taylor,
        cell: &Cell,
        allowed: &[f64],
    ) -> Measured {
        let (spec, mut random) = (kernel.spec, Random::new(13));
        // Series converge slowest along the diagonal. A mirror image may be singular across its wall.
        let mut direction = self.reach;
        spec.image_axis.into_iter().for_each(|axis| direction[axis] = 0.0);
        let direction = if norm(direction) > 0.0 { direction } else { cell.lattice.basis[0] };
        let centres =
            [-0.5, 0.5].map(|half| direction.map(|x| x * half * self.distance / norm(direction)));
        let [sources, targets] = [0, 1].map(|role| {
            let point = |index: usize| {
                [0, 1, 2].map(|k| {
                    let place = match (self.is_two_sided, role) {
                        (true, _) if index < 1 << spec.dim => {
                            f64::from(index as u8 >> k & 1) * 2.0 - 1.0
                        }
                        (false, 1) => 0.3 * random.signed(),
                        _ => random.signed().cbrt(),
                    };
                    centres[role][k] + place * self.reach[k]
                })
            };
            Vec::from_iter((0..POINTS).map(point))
        });
        let mut draw =
            |on_target, len| kernel.tame(on_target, (0..len).map(|_| random.about_one()).collect());
        let (given, taken) = (draw(false, POINTS * spec.source_len), draw(true, spec.target_len));
        let norms = |values: &[f64]| {
            let of = |item: std::ops::Range<usize>| {
                values.chunks(spec.output_len()).flat_map(move |own| &own[item.clone()])
            };
            Vec::from_iter(spec.item_ranges().map(|item| length(of(item).copied()) / POINTS as f64))
        };
        let (mut best, lowest) = (None::<(f64, Measured)>, Taylor::lowest_order(spec));
        for [first, last] in ROUNDS {
            let orders = Vec::from_iter(first.max(lowest)..=last);
            let taken = taken.repeat(POINTS * orders.len());
            let (from, to) = (Cloud::new(&sources, &given), Cloud::new(&targets, &taken));
            let (mut errors, mut sizes) = (
                vec![vec![0.0_f64; spec.items.len()]; orders.len()],
                vec![0.0_f64; spec.items.len()],
            );
            for &species in spec.species() {
                let exact = Near { species, ..Near::new(kernel, from, to) }.sums();
                sizes.iter_mut().zip(norms(&exact)).for_each(|(size, own)| *size = size.hypot(own));
                let sources = Sources { row: 0, centre: centres[0], species, cloud: from };
                let targets = Targets { row: 0, centre: centres[1], cloud: to, out: 0 };
                let both = taylor.truncated(self.side, &orders, (&sources, &targets));
                for (rung, errors) in errors.iter_mut().enumerate() {
                    for sums in &both[..1 + usize::from(self.is_two_sided)] {
                        let own = sums
                            .chunks(spec.output_len())
                            .skip(rung)
                            .step_by(orders.len())
                            .flatten();
                        let own =
                            norms(&Vec::from_iter(own.zip(&exact).map(|(sum, exact)| sum - exact)));
                        errors
                            .iter_mut()
                            .zip(own)
                            .for_each(|(error, own)| *error = error.hypot(own));
                    }
                }
            }
            // All targets lie in about one direction, where a single term may vanish by chance.
            let measured = errors.clone();
            for (own, three) in errors.iter_mut().skip(1).zip(measured.windows(3)) {
                for (item, error) in own.iter_mut().enumerate() {
                    *error = error.max(three[0][item].sqrt() * three[2][item].sqrt());
                }
            }
            for (order, errors) in orders.into_iter().zip(errors) {
                let excess = |item: usize| {
                    errors[item] / allowed[item].max(ROUND_OFF * sizes[item]).max(f64::MIN_POSITIVE)
                };
                let worst = (0..errors.len()).map(excess).fold(0.0, f64::max);
                let measured = Measured { order, errors, is_enough: worst <= 1.0 };
                if measured.is_enough {
                    return measured;
                } else if best.as_ref().is_none_or(|own| worst < own.0 / 1.5) {
                    best = Some((worst, measured));
                }
            }
            // Higher orders are of no use where the last ones have gained nothing.
            if best.as_ref().is_some_and(|own| own.0 < 1e3 && own.1.order + 4 < last) {
                break;
            }
        }
        best.expect("there are orders").1
    }
}
