//! From the options to a tree and a plan.

use std::sync::Arc;

use crate::Error;
use crate::builder::Options;
use crate::engine::Scheme;
use crate::kernel::Compiled;
use crate::limits::MAX_ORDER;
use crate::near::Care;
use crate::plan::Plan;
use crate::points::Geometry;
use crate::schedule::Stage;
use crate::taylor::{M2lChoice, Taylor};
use crate::tree::census::Census;
use crate::tree::{Bounds, Tree};

pub(crate) fn choose(
    kernel: &Arc<Compiled>,
    geometry: Geometry,
    options: &Options,
) -> Result<Scheme, Error> {
    let taylor = Taylor::new(kernel, options.compress);
    let Some(order) = options.order.filter(|_| geometry.pairs() > 0.0) else {
        return Ok(Scheme::Direct(geometry));
    };
    if !(taylor.lowest_order()..=MAX_ORDER).contains(&order) {
        return Err(Error::Order { given: order, lowest: taylor.lowest_order() });
    }
    let root = Bounds::of(&geometry).root(kernel.spec.dim, 1.0);
    let tree = Tree::new(geometry, kernel.spec.dim, root, options.leaf_size.unwrap_or(128));
    let stage = |(depth, level): (usize, &crate::tree::Level)| Stage {
        order: (depth >= 2).then_some(order),
        ..Stage::uniform(level.side, order, 16)
    };
    let stages = tree.levels.iter().enumerate().map(stage).collect();
    let plan =
        Plan::new(&tree, &Census::new(&tree), &taylor, stages, M2lChoice::Dense, Care::Exact);
    Ok(Scheme::Fast(tree, plan))
}
