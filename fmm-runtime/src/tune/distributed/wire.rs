//! Censuses and stages as runs of numbers.

use crate::distributed::team::Team;
use crate::schedule::{Reach, Stage};
use crate::tree::census::{Census, Population, Reaching, Traffic};
use crate::tree::{Offset, Tree};

/// Enough bins for the points in any box.
const BINS: usize = 40;
/// The words of a stage that precede its reaches.
const HEAD: usize = 4;

/// The census of the global tree, from each rank's count for its own targets.
pub(super) fn census(team: &Team, tree: &Tree) -> Census {
    let (mut census, mut words) = (Census::new(tree), Vec::new());
    each_count(&mut census, |count| {
        words.push(count);
        count
    });
    team.add_up(&mut words);
    let mut totals = words.into_iter();
    each_count(&mut census, |own| totals.next().unwrap_or(own));
    census
}

/// Replaces every count, in a fixed order.
fn each_count(census: &mut Census, mut replace: impl FnMut(f64) -> f64) {
    for level in &mut census.levels {
        let Population { boxes, sources, leaf_points, parted, parents, children } =
            &mut level.population;
        let traffic = level.offsets.iter_mut().flatten();
        let traffic =
            traffic.flat_map(|Traffic { boxes, points, targets }| [boxes, points, targets]);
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

/// A number that is never negative, or none.
pub(super) fn write_option(value: Option<f64>) -> f64 {
    value.unwrap_or(-1.0)
}

pub(super) fn read_option(word: f64) -> Option<f64> {
    (word >= 0.0).then_some(word)
}

pub(super) fn write_stages(stages: &[Stage]) -> Vec<f64> {
    let mut words = Vec::new();
    for Stage { side, order, offsets, rounded, points, break_even, single } in stages {
        let order = write_option(order.map(|order| order as f64));
        words.extend([*side, order, *break_even as f64, write_option(*single)]);
        words.extend(points.iter().chain(offsets).map(|reach| match *reach {
            Reach::Skip => -2.0,
            Reach::Descend => -1.0,
            Reach::Order(order) => order as f64,
        }));
        words.extend(rounded.iter().map(|&degree| f64::from(degree)));
    }
    words
}

pub(super) fn read_stages(words: &[f64]) -> Vec<Stage> {
    let reach = |&word: &f64| match word {
        -2.0 => Reach::Skip,
        -1.0 => Reach::Descend,
        order => Reach::Order(order as usize),
    };
    let stage = |words: &[f64]| Stage {
        side: words[0],
        order: read_option(words[1]).map(|order| order as usize),
        break_even: words[2] as usize,
        single: read_option(words[3]),
        points: [reach(&words[HEAD]), reach(&words[HEAD + 1])],
        offsets: words[HEAD + 2..][..Offset::COUNT].iter().map(reach).collect(),
        rounded: words[HEAD + 2 + Offset::COUNT..].iter().map(|&word| word as u8).collect(),
    };
    words.chunks(HEAD + 2 + 2 * Offset::COUNT).map(stage).collect()
}
