//! The far images, as a small FMM on the boxes of the [`Top`]: from the multipoles of its last level to their
//! local expansions.

use std::collections::HashMap;
use std::sync::Arc;

use fmm_simd::Aligned;
use num_complex::Complex64;

use super::inherited;
use super::shells::Weighted;
use crate::expansions::taylor::{Bundle, Bundles, Image, Link, Taylor};
use crate::expansions::{Edge, Operators, Pass};
use crate::lattice::{Lattice, is_within, norm};
use crate::plan::Plan;
use crate::points::{Position, minus};
use crate::tree::Top;

pub(crate) struct Far {
    pub top: Arc<Top>,
    pub order: usize,
    /// For each base kernel.
    operators: Vec<Operators>,
    /// From the root down.
    levels: Vec<Level>,
}

struct Level {
    boxes: usize,
    /// To the level above.
    edges: Vec<Edge>,
    /// With those of one bundle in a row.
    links: Vec<Link>,
    /// For each base kernel.
    tables: Vec<Bundles>,
}

/// The highest derivative that matters between boxes of some radius, at a distance.
pub(super) type Degree<'a> = &'a dyn Fn(f64, f64) -> usize;

/// Sets of axes, as bits, whose reflections leave the lattice as it is, and each base kernel up to its sign.
fn mirrors(taylor: &Taylor, lattice: &Lattice) -> Vec<u8> {
    let is_plain = |axis: usize| {
        lattice.basis.iter().all(|own| own[axis] == 0.0 || own[axis].abs() == norm(*own))
    };
    let tilted = (0..3).filter(|&axis| !is_plain(axis)).map(|axis| 1 << axis).sum();
    let sets = (0..3).filter(|&axis| is_plain(axis)).map(|axis| 1 << axis).chain([tilted]);
    let serves = |&axes: &u8| {
        let mut own = (0..3).filter(|axis| axes >> axis & 1 == 1);
        axes != 0 && own.all(|axis| lattice.bloch[axis] == 0.0 && taylor.is_symmetric(axis))
    };
    sets.filter(serves).collect()
}

/// An image with the weight of all its reflections, if it is the one that stands for them.
fn folded((shift, weight): Weighted, mirrors: &[u8]) -> Option<Weighted> {
    let fold = |weight: Complex64, axes: &u8| {
        let first =
            (0..3).filter(|axis| axes >> axis & 1 == 1).map(|axis| shift[axis]).find(|&x| x != 0.0);
        first.map_or(Some(weight), |x| (x > 0.0).then_some(2.0 * weight))
    };
    Some((shift, mirrors.iter().try_fold(weight, fold)?))
}

impl Far {
    /// `distant` stand for the images from the distance `nearest` on. None matters beyond `reach` from a box.
    pub(super) fn new(
        taylor: &Taylor,
        top: &Arc<Top>,
        (order, degree): (usize, Degree<'_>),
        (distant, [nearest, reach]): (&[Weighted], [f64; 2]),
    ) -> Far {
        let (lattice, sizes) =
            (&top.cell.lattice, top.layers.iter().map(|layer| (layer.side, order)));
        let level = |depth: usize| {
            let (layer, above) =
                (&top.layers[depth], depth.checked_sub(1).map(|above| &top.layers[above]));
            let (places, radius) = (layer.places(), norm(layer.reach));
            let bundle = |apart: Position, shifts: &mut dyn Iterator<Item = Weighted>| {
                let images = shifts.map(|(shift, weight)| (minus(apart, shift), weight));
                let within = images.filter(|own| norm(own.0) < reach + 2.0 * radius);
                let image = |(apart, weight): (Position, Complex64)| Image {
                    apart,
                    weight,
                    degree: degree(radius, norm(apart)),
                };
                let mut images = Vec::from_iter(within.map(image));
                images.sort_by_key(|image| image.degree);
                Bundle { order, images, mirrors: Vec::new() }
            };
            let (mut bundles, mut links, mut numbers) = (Vec::new(), Vec::new(), HashMap::new());
            for (target, to) in (0..).zip(&places) {
                for (source, from) in (0..).zip(&places) {
                    let steps = [0, 1].map(|up| [0, 1, 2].map(|k| (to[k] >> up) - (from[k] >> up)));
                    let apart =
                        |up: usize| steps[up].map(|step| f64::from(step << up) * layer.side);
                    let number = *numbers.entry(steps).or_insert_with(|| {
                        let own = match above {
                            None => {
                                let mirrors = mirrors(taylor, lattice);
                                let between = lattice
                                    .within([0.0; 3], nearest)
                                    .into_iter()
                                    .filter(|&own| !is_within(own, [0.0; 3], layer.apart));
                                let all = between
                                    .map(|own| (own, lattice.phase(own)))
                                    .chain(distant.iter().copied());
                                Bundle {
                                    mirrors: mirrors.clone(),
                                    ..bundle(
                                        apart(0),
                                        &mut all.filter_map(|own| folded(own, &mirrors)),
                                    )
                                }
                            }
                            Some(above) => {
                                let near_above = lattice.within(apart(1), above.apart).into_iter();
                                let far = near_above.filter(|&own| {
                                    own != [0.0; 3] && !is_within(own, apart(0), layer.apart)
                                });
                                bundle(apart(0), &mut far.map(|own| (own, lattice.phase(own))))
                            }
                        };
                        let number = (!own.images.is_empty()).then_some(bundles.len() as u32);
                        bundles.extend(number.map(|_| own));
                        number
                    });
                    links.extend(number.map(|bundle| Link { target, source, bundle }));
                }
            }
            links.sort_by_key(|link| link.bundle);
            let edge = |(child, place): (usize, &[i32; 3])| {
                let octant = (0..3).map(|k| (place[k] as u8 & 1) << k).sum();
                Some(Edge { child, parent: above?.number(place.map(|at| at >> 1)), octant })
            };
            let mut edges = Vec::from_iter(places.iter().enumerate().filter_map(edge));
            edges.sort_by_key(|edge| edge.parent);
            Level {
                boxes: places.len(),
                edges,
                links,
                tables: taylor.bundles((layer.side, order), &bundles),
            }
        };
        Far {
            top: top.clone(),
            order,
            operators: taylor.without_m2l(sizes),
            levels: (0..top.layers.len()).map(level).collect(),
        }
    }

    /// The operators of the last level, for one base kernel.
    pub(super) fn operators(&self, base: usize) -> &dyn crate::expansions::Translations {
        self.operators[base].of(self.levels.len() - 1, Pass::L2P).expect("every level has them")
    }

    /// Both have a row for each box of the last level, at this order.
    pub(crate) fn locals(&self, base: usize, multipoles: Aligned, columns: usize) -> Aligned {
        let (operators, len) =
            (&self.operators[base], self.operators(base).outline().len * columns);
        let mut rows = vec![multipoles];
        for depth in (1..self.levels.len()).rev() {
            let mut parents = Aligned::zeros(self.levels[depth - 1].boxes * len);
            if let Some(own) = operators.of(depth, Pass::M2M) {
                own.m2m(&self.levels[depth].edges, columns, &rows[rows.len() - 1], &mut parents);
            }
            rows.push(parents);
        }
        let mut above = Aligned::zeros(0);
        for (depth, (level, multipoles)) in self.levels.iter().zip(rows.iter().rev()).enumerate() {
            let mut locals = Aligned::zeros(level.boxes * len);
            if let Some(own) = operators.of(depth, Pass::L2L) {
                own.l2l(&level.edges, columns, &above, &mut locals);
            }
            // The tables of a mirror image need not be finite on the side where it has no sources.
            let is_full =
                Vec::from_iter(multipoles.chunks(len).map(|row| row.iter().any(|&x| x != 0.0)));
            let links = Vec::from_iter(
                level.links.iter().copied().filter(|link| is_full[link.source as usize]),
            );
            level.tables[base].apply(&links, columns, multipoles, &mut locals);
            above = locals;
        }
        above
    }

    /// Raises a plan's orders, so that its expansions carry the far images too. `lowest` is the least order there is.
    pub(crate) fn raise(&self, plan: &mut Plan, lowest: usize) {
        let (mut order, mut radius) = (self.order, norm(self.top.last().reach));
        for level in plan.levels.iter_mut().skip(self.top.depth()) {
            // The boxes below a large root may be no smaller than its points are.
            let own = level.side * (self.top.cell.axes.len() as f64).sqrt() / 2.0;
            if own < 0.7 * radius {
                (order, radius) = (inherited(order, lowest), own);
            }
            level.order = level.order.max(Some(order));
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        self.levels.iter().flat_map(|level| &level.tables).map(Bundles::bytes).sum()
    }
}
