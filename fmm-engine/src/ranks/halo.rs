//! What a rank needs from others in an evaluation: the sources of the leaves that it sums directly
//! or expands, and the multipoles in its V and W lists.
//!
//! A box that several ranks share has a partial multipole on each. They first add those up among
//! themselves, and a rank that needs the sum then takes it from one of them.

use std::collections::BTreeMap;
use std::ops::Range;

use super::comm::Comm;
use super::known_boxes::{NAME, named};
use super::local_tree::LocalTree;
use super::migration::Route;
use crate::points::Position;
use crate::tree::{BoxId, ByBox, Tree};

/// Some boxes for each of some ranks.
type Parcels = Vec<(usize, Vec<BoxId>)>;

/// Boxes whose contents go to other ranks, and come from them.
#[derive(Default)]
struct Trade {
    exports: Parcels,
    imports: Parcels,
}

impl Trade {
    /// Tells the owners which boxes this rank wants. The requests for a shared box are spread over
    /// all its owners.
    fn new(comm: &Comm, local: &LocalTree, wanted: impl Iterator<Item = BoxId>) -> Trade {
        let mut imports = vec![Vec::new(); comm.size];
        for id in wanted {
            let owners = &local.cell(id).owners;
            imports[owners.start + comm.rank % owners.len()].push(id);
        }
        let names = |ids: &Vec<BoxId>| ids.iter().flat_map(|&id| local.cell(id).name()).collect();
        let find = |name: &[f64]| {
            let (depth, centre) = named(name);
            let found = (0..depth).try_fold(BoxId(0, 0), |id, _| local.tree.child_at(id, centre));
            found.expect("an owner knows its boxes")
        };
        let requests = comm.post(&Vec::from_iter(imports.iter().map(names)));
        let exports = requests.iter().map(|names| names.chunks(NAME).map(find).collect()).collect();
        let sparse = |all: Vec<Vec<BoxId>>| {
            all.into_iter().enumerate().filter(|(_, ids)| !ids.is_empty()).collect()
        };
        Trade { exports: sparse(exports), imports: sparse(imports) }
    }

    /// Every box that this rank shares, to and from all its other owners.
    fn shared(comm: &Comm, local: &LocalTree) -> Trade {
        let mut parcels: BTreeMap<usize, Vec<BoxId>> = BTreeMap::new();
        for id in local.boxes().filter(|&id| local.cell(id).owners.contains(&comm.rank)) {
            for other in local.cell(id).owners.clone().filter(|&other| other != comm.rank) {
                parcels.entry(other).or_default().push(id);
            }
        }
        let exports = Vec::from_iter(parcels);
        Trade { imports: exports.clone(), exports }
    }

    /// Sends the rows of the exports, and adds those of the imports to this rank's. Each level has
    /// rows of one length.
    fn add(&self, comm: &Comm, tree: &Tree, levels: &mut [&mut [f64]]) {
        let both = levels.iter().zip(&tree.levels);
        let lens = Vec::from_iter(both.map(|(rows, level)| rows.len() / level.nodes.len().max(1)));
        let row = |id: &BoxId| {
            let (len, index) = (lens[id.0 as usize], id.1 as usize);
            index * len..(index + 1) * len
        };
        let pack = |(_, ids): &(usize, Vec<BoxId>)| {
            Vec::from_iter(ids.iter().map(|id| &levels[id.0 as usize][row(id)])).concat()
        };
        let packed: Vec<Vec<f64>> = self.exports.iter().map(pack).collect();
        let room = |(_, ids): &(usize, Vec<BoxId>)| {
            vec![0.0; ids.iter().map(row).map(|row| row.len()).sum()]
        };
        let mut received: Vec<Vec<f64>> = self.imports.iter().map(room).collect();
        comm.exchange(
            self.exports.iter().zip(&packed).map(|(to, words)| (to.0, &words[..])).collect(),
            self.imports
                .iter()
                .zip(&mut received)
                .map(|(from, words)| (from.0, &mut words[..]))
                .collect(),
        );
        for ((_, ids), words) in self.imports.iter().zip(received) {
            let mut words = words.into_iter();
            for id in ids {
                let own = &mut levels[id.0 as usize][row(id)];
                own.iter_mut().zip(&mut words).for_each(|(own, x)| *own += x);
            }
        }
    }
}

/// Turns sums over this rank's sources into sums over those of all ranks, for some boxes.
#[derive(Default)]
pub(crate) struct Totals {
    partial: Trade,
    complete: Trade,
}

impl Totals {
    pub(crate) fn new(comm: &Comm, local: &LocalTree, is_wanted: impl Fn(BoxId) -> bool) -> Totals {
        let wanted = local.foreign(comm).filter(|&id| is_wanted(id));
        Totals { partial: Trade::shared(comm, local), complete: Trade::new(comm, local, wanted) }
    }

    /// `levels` has a row of sums for each box.
    pub(crate) fn complete(&self, comm: &Comm, tree: &Tree, levels: &mut [&mut [f64]]) {
        self.partial.add(comm, tree, levels);
        self.complete.add(comm, tree, levels);
    }

    /// The number of boxes whose rows come whole from other ranks.
    pub(crate) fn imported(&self) -> usize {
        self.complete.imports.iter().map(|(_, ids)| ids.len()).sum()
    }
}

/// The sources of one species that come from other ranks.
pub(crate) struct Ghosts {
    /// The own sources that others need, in the order of those ranks.
    exports: Vec<Range<u32>>,
    route: Route,
    pub positions: Vec<Position>,
    /// For each box, by level, its run of these; empty unless it is an imported leaf.
    runs: Vec<Vec<Range<u32>>>,
}

impl Ghosts {
    fn new(comm: &Comm, tree: &Tree, trade: &Trade, species: usize) -> Ghosts {
        let (mut exports, mut counts) = (Vec::new(), vec![0; comm.size]);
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
            Ghosts { exports, route: Route::new(comm, &counts), positions: Vec::new(), runs };
        let own = tree.geometry.sources[species].positions.as_flattened();
        Ghosts { positions: ghosts.fetch(comm, own, 3).as_chunks().0.to_vec(), ..ghosts }
    }

    /// From `width` values for each own source, those of the ghosts.
    pub(crate) fn fetch(&self, comm: &Comm, own: &[f64], width: usize) -> Vec<f64> {
        let values = |run: &Range<u32>| &own[run.start as usize * width..run.end as usize * width];
        self.route.forward(comm, &Vec::from_iter(self.exports.iter().map(values)).concat(), width)
    }

    pub(crate) fn run(&self, leaf: BoxId) -> &Range<u32> {
        &self.runs[leaf.0 as usize][leaf.1 as usize]
    }
}

/// On one rank it is empty.
#[derive(Default)]
pub(crate) struct Halo {
    /// By species.
    pub ghosts: Vec<Ghosts>,
    pub multipoles: Totals,
}

impl Halo {
    /// `needs` says of each box whether its sources are needed, and whether its multipole is.
    pub(crate) fn new(comm: &Comm, local: &LocalTree, needs: &ByBox<[bool; 2]>) -> Halo {
        let leaves = Trade::new(comm, local, local.foreign(comm).filter(|id| id.of(needs)[0]));
        let species = 0..local.tree.geometry.sources.len();
        let ghosts = species.map(|kind| Ghosts::new(comm, &local.tree, &leaves, kind)).collect();
        Halo { ghosts, multipoles: Totals::new(comm, local, |id| id.of(needs)[1]) }
    }
}
