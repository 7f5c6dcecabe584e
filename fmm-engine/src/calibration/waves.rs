//! The base kernels that may have plane waves, and the series of the others.

use std::iter::repeat;

use num_complex::Complex64;

use super::Calibration;
use crate::expansions::Operators;
use crate::expansions::taylor::Taylor;
use crate::expansions::waves::{self, MOST_WAVES, Wave, wavenumbers};
use crate::plan::Plan;
use crate::ranks::Comm;
use crate::tree::census::Census;

/// Base kernels whose shortest waves differ by less than this factor pass to series on the same level.
const ALIKE: f64 = 1.2;

impl Calibration {
    /// Finds them, for points of this extent.
    pub(crate) fn find_waves(&mut self, comm: &Comm, extent: f64) {
        let all = || self.taylor.levels(extent, Taylor::lowest_order(self.kernel.spec));
        let found = comm.lead(|| {
            let words = |series| {
                let own =
                    wavenumbers(&series).unwrap_or_default().into_iter().flat_map(|k| [k.re, k.im]);
                own.chain(repeat(0.0)).take(2 * MOST_WAVES)
            };
            all().flat_map(words).collect()
        });
        let of_base = |((index, series), words): ((usize, _), &[f64])| {
            let own = words.chunks(2).filter(|k| k[0] > 0.0).map(|k| Complex64::new(k[0], k[1]));
            Wave::all(index, &series, &Vec::from_iter(own))
        };
        self.waves =
            all().enumerate().zip(found.chunks(2 * MOST_WAVES)).flat_map(of_base).collect();
        self.waves.sort_by(|a, b| b.largest().total_cmp(&a.largest()));

        let is_break = |&count: &usize| {
            self.waves
                .get(count)
                .is_none_or(|next| ALIKE * next.largest() < self.waves[count - 1].largest())
        };
        let rest = |count: usize| {
            let taylor = self
                .taylor
                .without(&Vec::from_iter(self.waves[..count].iter().map(|wave| wave.index)))?;
            let Calibration { pair_cost, reach, lopsided_from, .. } = *self;
            Some(Calibration {
                is_rest: true,
                pair_cost,
                reach,
                lopsided_from,
                ..Calibration::of(&self.kernel, taylor)
            })
        };
        self.rests =
            (1..=self.waves.len()).filter(is_break).map(|count| (count, rest(count))).collect();
    }

    /// The operators for a plan.
    pub(crate) fn operators(&self, plan: &Plan, census: &Census) -> Vec<Operators> {
        waves::operators(&self.taylor, &self.waves, plan, census)
    }
}
