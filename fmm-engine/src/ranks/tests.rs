//! The tree on any number of ranks.

use std::collections::BTreeSet;
use std::sync::atomic::AtomicBool;
use std::sync::mpsc::{Receiver, Sender, channel};

use super::{Comm, LocalTree, Ranks};
use crate::emitted::Spec;
use crate::points::Geometry;
use crate::random::Random;
use crate::tree::{Bounds, Shape, Splitting};

/// A thread, with a channel to and from each other one.
struct Thread {
    rank: usize,
    to: Vec<Sender<Vec<f64>>>,
    from: Vec<Receiver<Vec<f64>>>,
}

impl Ranks for Thread {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.to.len()
    }

    fn exchange(
        &self,
        sends: &[(usize, &[f64])],
        receives: &mut [(usize, &mut [f64])],
        _: &AtomicBool,
    ) {
        sends.iter().for_each(|(rank, words)| self.to[*rank].send(words.to_vec()).unwrap());
        receives
            .iter_mut()
            .for_each(|(rank, words)| words.copy_from_slice(&self.from[*rank].recv().unwrap()));
    }

    fn all_to_all(&self, counts: &[u64]) -> Vec<u64> {
        self.to.iter().zip(counts).for_each(|(to, &count)| to.send(vec![count as f64]).unwrap());
        self.from.iter().map(|from| from.recv().unwrap()[0] as u64).collect()
    }
}

/// The depth, centre and load of every leaf of the tree that this many ranks grow.
fn leaves(
    points: &[[f64; 3]],
    splitting: Splitting,
    size: usize,
) -> BTreeSet<(u32, [u64; 3], usize)> {
    let spec = &Spec::EMPTY;
    let root = Bounds::of(&Geometry::new(spec, points, points).unwrap()).root(3, 1.0);
    let mut threads =
        Vec::from_iter((0..size).map(|rank| Thread { rank, to: Vec::new(), from: Vec::new() }));
    for (from, to) in (0..size).flat_map(|from| (0..size).map(move |to| (from, to))) {
        let (sender, receiver) = channel();
        threads[from].to.push(sender);
        threads[to].from.push(receiver);
    }
    let grow = |thread: Thread| {
        let own = Vec::from_iter(points.iter().copied().skip(thread.rank).step_by(size));
        let (comm, given) = (Comm::new(Box::new(thread)), Geometry::new(spec, &own, &own).unwrap());
        let tree =
            LocalTree::new(&comm, spec, &given, Shape::new(root, splitting), None).unwrap().tree;
        let describe = |id| (tree.node(id).centre.map(f64::to_bits), tree.node(id).load());
        Vec::from_iter(
            tree.target_leaves().into_iter().map(|id| (id.0, describe(id).0, describe(id).1)),
        )
    };
    std::thread::scope(|scope| {
        let running =
            Vec::from_iter(threads.into_iter().map(|thread| scope.spawn(|| grow(thread))));
        running.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    })
}

#[test]
fn the_tree_does_not_depend_on_the_number_of_ranks() {
    let mut random = Random::new(1);
    let points = Vec::from_iter((0..6000).map(|index| {
        let scale = if index % 2 == 0 { 1.0 } else { 1e-6_f64.powf(random.unit()) };
        [(); 3].map(|()| scale * random.signed())
    }));
    let [plain, graded] = [Splitting::Above(16), Splitting::Graded(16)].map(|splitting| {
        let alone = leaves(&points, splitting, 1);
        assert!([2, 5, 9].into_iter().all(|size| leaves(&points, splitting, size) == alone));
        alone.len()
    });
    assert!(graded > plain);
}
