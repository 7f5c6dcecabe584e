//! The parts of a derivation on where its plan holds: the variables, the branches and the self term.

use super::Report;
use super::notation::expression;
use crate::algebra::{Field, Rational};
use crate::graph::{Func, Id, Node};
use crate::plan::SelfTerm;

impl Report<'_> {
    pub(super) fn variables(&mut self) {
        let graph = &mut self.algebra.graph;
        if !self.plan.map.is_empty() {
            let heading = "Change of variables: r below stands for T r, in which the kernel is isotropic, with any drift along x";
            self.lines.extend([String::new(), heading.to_owned()]);
        }
        for row in self.plan.map.chunks(graph.dim) {
            let entries = Vec::from_iter(row.iter().map(|&entry| expression(graph, entry)));
            self.lines.push(format!("  [{}]", entries.join(", ")));
        }
    }

    /// What limits a PDE.
    pub(super) fn where_it_holds(&mut self) -> String {
        if !self.plan.bounds.is_empty() {
            return ", beyond the last branch".to_owned();
        }
        // The root of a square is an absolute value.
        let graph = &mut self.algebra.graph;
        let is_even = |power: &Rational| power.mul(&Rational::HALF).to_integer().is_some();
        let (square, mut kinks) = (graph.distance_squared(), Vec::new());
        for id in graph.reachable(&self.plan.near.concat()) {
            let roots = graph
                .factors(id)
                .1
                .into_iter()
                .filter(|own| own.1.to_integer().is_none() && own.0 != square);
            for (radicand, _) in roots.filter(|own| !graph.is_complex(own.0)) {
                let moving = Vec::from_iter(
                    graph.factors(radicand).1.into_iter().filter(|own| graph.has_position(own.0)),
                );
                let is_square = moving.iter().all(|own| is_even(&own.1));
                kinks.extend(
                    moving.into_iter().map(|own| own.0).filter(|&own| is_square && own != square),
                );
            }
        }
        let is_plain = |id: &&Id| {
            graph.dim > 1 || !matches!(graph[**id], Node::Symbol(_) | Node::Call(Func::Exp, _))
        };
        let kink = kinks.iter().find(is_plain).copied();
        kink.map_or(String::new(), |kink| {
            format!(", on either side of {} = 0 but not across it", expression(graph, kink))
        })
    }

    pub(super) fn near_the_source(&mut self) {
        let (graph, near_zero) = (&mut self.algebra.graph, &self.plan.near_zero);
        self.lines.extend([String::new(), "Near the source".to_owned()]);
        let thresholds = self.kernel.body.iter().flat_map(|body| &body.thresholds);
        let mut radii =
            Vec::from_iter(thresholds.map(|own| (graph.typical(own.radius), own.radius)));
        radii.sort_by(|a, b| a.0.total_cmp(&b.0));
        if !radii.is_empty() {
            let texts = Vec::from_iter(radii.iter().map(|own| expression(graph, own.1)));
            self.lines.push(format!(
                "  The kernel branches at the distance {}. Closer pairs are summed directly.",
                texts.join(", and at ")
            ));
        }
        if radii.iter().any(|own| graph.has_data(own.1)) {
            self.lines.push(
                "  That depends on data, so the builder needs its largest value as `.near_radius`."
                    .to_owned(),
            );
        }
        if near_zero.has_series {
            self.lines
                .push("  The formula cancels near r = 0, and a series takes over.".to_owned());
        }
        let has_image = self.kernel.interface.image_axis().is_some();
        let self_term = match (near_zero.self_term, near_zero.takes_limit) {
            (SelfTerm::Finite, _) => "its value",
            (SelfTerm::Removable, true) => "the limit",
            (SelfTerm::Removable, false) => {
                "nothing: the term is left out, as the formula is 0/0. With `self_term = limit` it adds the limit"
            }
            (SelfTerm::Nothing, true) if has_image => "its mirror image alone",
            (SelfTerm::Nothing, false) if has_image => {
                "nothing: the term is left out, mirror image too. With `self_term = limit` the image counts"
            }
            (SelfTerm::Nothing, _) => "nothing",
            (SelfTerm::Unknown, _) => {
                "its value if the formula is finite there, and is left out otherwise"
            }
        };
        self.lines.push(format!("  At r = 0 a source adds {self_term}."));
        if self.kernel.interface.outputs.len() > 1 && self_term.starts_with("nothing") {
            self.lines
                .push("  That is for each output; one that is finite there counts.".to_owned());
        }
    }
}
