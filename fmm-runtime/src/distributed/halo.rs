//! What a rank needs from others in an evaluation: the sources of the leaves that it sums directly
//! or expands, and the multipoles in its V and W lists.
//!
//! A box that several ranks share has a partial multipole on each. They first add those up among
//! themselves, and a rank that needs the sum then takes it from one of them.

use std::collections::BTreeMap;
use std::ops::Range;

use super::atlas::{NAME, named};
use super::migration::Route;
use super::share::Share;
use super::team::Team;
use crate::kernel::spec::Species;
use crate::plan::Plan;
use crate::points::Position;
use crate::simd::Aligned;
use crate::tree::Tree;
use crate::tree::lists::BoxId;

/// Some boxes for each of some ranks.
type Parcels = Vec<(usize, Vec<BoxId>)>;

/// The multipoles of each family, by level.
pub(super) type Multipoles = Vec<Vec<Aligned>>;

/// Boxes whose contents go to other ranks, and come from them.
struct Trade {
    exports: Parcels,
    imports: Parcels,
}

impl Trade {
    /// Tells the owners which boxes this rank wants. The requests for a shared box are spread over
    /// all its owners.
    fn new(team: &Team, share: &Share, wanted: impl Iterator<Item = BoxId>) -> Trade {
        let mut imports = vec![Vec::new(); team.size];
        for id in wanted {
            let owners = &share.cell(id).owners;
            imports[owners.start + team.rank % owners.len()].push(id);
        }
        let names = |ids: &Vec<BoxId>| ids.iter().flat_map(|&id| share.cell(id).name()).collect();
        let find = |name: &[f64]| {
            let (depth, centre) = named(name);
            let found = (0..depth).try_fold(BoxId(0, 0), |id, _| share.tree.child_at(id, centre));
            found.expect("an owner knows its boxes")
        };
        let requests = team.post(&Vec::from_iter(imports.iter().map(names)));
        let exports = requests.iter().map(|names| names.chunks(NAME).map(find).collect()).collect();
        let sparse = |all: Vec<Vec<BoxId>>| {
            all.into_iter().enumerate().filter(|(_, ids)| !ids.is_empty()).collect()
        };
        Trade { exports: sparse(exports), imports: sparse(imports) }
    }

    /// Every box that this rank shares, to and from all its other owners.
    fn shared(team: &Team, share: &Share) -> Trade {
        let mut parcels: BTreeMap<usize, Vec<BoxId>> = BTreeMap::new();
        for id in share.boxes().filter(|&id| share.cell(id).owners.contains(&team.rank)) {
            for other in share.cell(id).owners.clone().filter(|&other| other != team.rank) {
                parcels.entry(other).or_default().push(id);
            }
        }
        let exports = Vec::from_iter(parcels);
        Trade { imports: exports.clone(), exports }
    }

    /// Sends the multipoles of the exports, and adds those of the imports to this rank's.
    fn add(&self, team: &Team, tree: &Tree, plan: &Plan, columns: usize, all: &mut Multipoles) {
        let rows = |ids: &[BoxId]| {
            let mut rows: Vec<(usize, usize, Range<usize>)> = Vec::new();
            for (at, family) in plan.families.iter().enumerate() {
                for id in ids.iter().filter(|&&id| tree.node(id).holds_any(family.species())) {
                    let (depth, index) = (id.0 as usize, id.1 as usize);
                    let len = family.len(depth) * columns;
                    rows.push((at, depth, index * len..(index + 1) * len));
                }
            }
            rows
        };
        let pack = |(_, ids): &(usize, Vec<BoxId>)| {
            let rows = rows(ids).into_iter().map(|(family, depth, row)| &all[family][depth][row]);
            Vec::from_iter(rows).concat()
        };
        let packed: Vec<Vec<f64>> = self.exports.iter().map(pack).collect();
        let places: Vec<_> = self.imports.iter().map(|(_, ids)| rows(ids)).collect();
        let mut received: Vec<Vec<f64>> =
            places.iter().map(|rows| vec![0.0; rows.iter().map(|row| row.2.len()).sum()]).collect();
        team.exchange(
            self.exports.iter().zip(&packed).map(|(to, words)| (to.0, &words[..])).collect(),
            self.imports
                .iter()
                .zip(&mut received)
                .map(|(from, words)| (from.0, &mut words[..]))
                .collect(),
        );
        for (rows, words) in places.into_iter().zip(received) {
            let mut words = words.into_iter();
            for (family, depth, row) in rows {
                all[family][depth][row].iter_mut().zip(&mut words).for_each(|(own, x)| *own += x);
            }
        }
    }
}

/// The sources of one species that come from other ranks.
pub(super) struct Ghosts {
    /// The own sources that others need, in the order of those ranks.
    exports: Vec<Range<u32>>,
    route: Route,
    pub positions: Vec<Position>,
    /// For each box, by level, its run of these; empty unless it is an imported leaf.
    runs: Vec<Vec<Range<u32>>>,
}

impl Ghosts {
    fn new(team: &Team, tree: &Tree, trade: &Trade, species: usize) -> Ghosts {
        let (mut exports, mut counts) = (Vec::new(), vec![0; team.size]);
        for (rank, ids) in &trade.exports {
            for run in ids.iter().map(|&id| &tree.node(id).sources[species]) {
                counts[*rank] += run.len();
                exports.push(run.clone());
            }
        }
        let mut runs =
            Vec::from_iter(tree.levels.iter().map(|level| vec![0..0; level.nodes.len()]));
        let mut end = 0;
        for &id in trade.imports.iter().flat_map(|(_, ids)| ids) {
            let count = tree.node(id).remote[species];
            (runs[id.0 as usize][id.1 as usize], end) = (end..end + count, end + count);
        }
        let ghosts =
            Ghosts { exports, route: Route::new(team, &counts), positions: Vec::new(), runs };
        let own = tree.geometry.sources[species].positions.as_flattened();
        Ghosts { positions: ghosts.fetch(team, own, 3).as_chunks().0.to_vec(), ..ghosts }
    }

    /// From `width` values for each own source, those of the ghosts.
    pub(super) fn fetch(&self, team: &Team, own: &[f64], width: usize) -> Vec<f64> {
        let values = |run: &Range<u32>| &own[run.start as usize * width..run.end as usize * width];
        self.route.forward(team, &Vec::from_iter(self.exports.iter().map(values)).concat(), width)
    }

    pub(super) fn run(&self, leaf: BoxId) -> &Range<u32> {
        &self.runs[leaf.0 as usize][leaf.1 as usize]
    }
}

pub(crate) struct Halo {
    /// By species.
    pub(super) ghosts: Vec<Ghosts>,
    partial: Trade,
    complete: Trade,
}

impl Halo {
    pub(super) fn new(team: &Team, share: &Share, plan: &Plan) -> Halo {
        let tree = &share.tree;
        // Whether a box's sources are needed, and whether its multipole is.
        let mut needs =
            Vec::from_iter(tree.levels.iter().map(|level| vec![[false; 2]; level.nodes.len()]));
        let mut pairs = Vec::new();
        for id in share.boxes().filter(|&id| !tree.node(id).targets.is_empty()) {
            let (depth, index) = (id.0 as usize, id.1 as usize);
            let lists = &plan.lists[depth][index];
            pairs.clear();
            plan.pairs(tree, &[Species::Real, Species::Mirrored], depth, index, 0, &mut pairs);
            for leaf in lists.remote.iter().chain(&lists.expanded) {
                needs[leaf.0 as usize][leaf.1 as usize][0] = true;
            }
            let separated = pairs.iter().map(|pair| BoxId(id.0, pair.source));
            for source in separated.chain(lists.multipoles.iter().copied()) {
                needs[source.0 as usize][source.1 as usize][1] = true;
            }
        }
        let trade = |kind: usize| {
            let is_wanted = |&id: &BoxId| {
                needs[id.0 as usize][id.1 as usize][kind]
                    && !share.cell(id).owners.contains(&team.rank)
            };
            Trade::new(team, share, share.boxes().filter(is_wanted))
        };
        let (leaves, complete) = (trade(0), trade(1));
        let species = 0..tree.geometry.sources.len();
        let ghosts = species.map(|species| Ghosts::new(team, tree, &leaves, species)).collect();
        Halo { ghosts, partial: Trade::shared(team, share), complete }
    }

    /// From the multipoles of the rank's own sources, all that its lists name.
    pub(super) fn complete(
        &self,
        team: &Team,
        tree: &Tree,
        plan: &Plan,
        columns: usize,
        all: &mut Multipoles,
    ) {
        self.partial.add(team, tree, plan, columns, all);
        self.complete.add(team, tree, plan, columns, all);
    }

    /// The number of boxes whose multipoles come whole from other ranks.
    pub(super) fn multipoles(&self) -> usize {
        self.complete.imports.iter().map(|(_, ids)| ids.len()).sum()
    }
}
