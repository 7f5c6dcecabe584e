//! A kernel with another formula in each range of distances.

use super::{Graph, Id};

/// One source's contribution to each number: from the source, then from its image.
pub(crate) type Contribution = [Vec<Id>; 2];

#[derive(Clone)]
pub(crate) enum Pieces {
    Smooth(Contribution),
    Branch {
        /// Of |r|².
        bound: Id,
        /// Whether the bound itself is inside.
        is_closed: bool,
        inside: Box<Pieces>,
        outside: Box<Pieces>,
    },
}

impl Pieces {
    /// The formula beyond all bounds.
    pub(crate) fn far(&self) -> &Contribution {
        match self {
            Pieces::Smooth(formula) => formula,
            Pieces::Branch { outside, .. } => outside.far(),
        }
    }

    /// The same branches with other formulas. They are changed from the far one inwards.
    pub(crate) fn map(&self, change: &mut dyn FnMut(&Contribution) -> Contribution) -> Pieces {
        match self {
            Pieces::Smooth(formula) => Pieces::Smooth(change(formula)),
            &Pieces::Branch { bound, is_closed, ref inside, ref outside } => {
                let outside = Box::new(outside.map(change));
                Pieces::Branch { bound, is_closed, inside: Box::new(inside.map(change)), outside }
            }
        }
    }

    /// One formula for all distances.
    pub(crate) fn joined(&self, graph: &mut Graph) -> Contribution {
        let &Pieces::Branch { bound, is_closed, ref inside, ref outside } = self else {
            return self.far().clone();
        };
        let (inside, outside, square) =
            (inside.joined(graph), outside.joined(graph), graph.distance_squared());
        let mut choose = |(&inside, &outside): (&Id, &Id)| match is_closed {
            true => graph.choose(bound, square, outside, inside),
            false => graph.choose(square, bound, inside, outside),
        };
        [0, 1]
            .map(|species| inside[species].iter().zip(&outside[species]).map(&mut choose).collect())
    }
}
