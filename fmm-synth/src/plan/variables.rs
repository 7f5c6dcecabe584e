//! A change of variables r' = T r in which a kernel is isotropic, and any drift is along the first axis.
//!
//! It is found from the formula. One quadratic form under all its roots and functions gives a Cholesky
//! factor, and a linear form in an exponential gives a reflection.

use std::array;
use std::collections::BTreeSet;

use crate::algebra::fuel::stop_if_spent;
use crate::algebra::{Field, Rational};
use crate::graph::radial::{self, Quadratic};
use crate::graph::{Func, Graph, Id, Node, Symbol};
use crate::report::subscript;
use crate::syntax::{Body, Kernel};

/// An entry of T with more nodes than this is printed as a name.
const LONGEST_SHOWN: usize = 8;

type Vector = [Id; 3];
type Matrix = [Vector; 3];

pub(crate) struct Change {
    /// The kernel as a function of r'.
    pub kernel: Kernel,
    /// T, by rows.
    pub map: Vec<Vec<Id>>,
}

impl Change {
    /// Unless the kernel has no such variables, or is written in them.
    pub(crate) fn find(graph: &mut Graph, kernel: &Kernel) -> Option<Change> {
        let (dim, body) = (graph.dim, kernel.body.as_ref()?);
        if dim == 1 || graph.image_axis.is_some() || !body.thresholds.is_empty() {
            return None;
        }
        let (form, roots) = in_one_form(graph, &body.pieces.far()[0])?;
        let drift = drift(graph, &roots);
        let is_oblique = drift
            .as_ref()
            .is_some_and(|own| own.0.iter().filter(|&&part| part != Id::ZERO).count() > 1);
        if form == identity() && !is_oblique {
            return None;
        }
        let mut map = cholesky(graph, &form);
        let (mut inverse, mut replacements) = (upper_inverse(graph, &map), Vec::new());
        if let Some((direction, exponents)) = drift {
            let direction = transposed(&inverse).map(|column| graph.dot(&column, &direction));
            let (turn, speed) = reflection(graph, direction);
            (map, inverse) =
                (product(graph, &turn, &map), product(graph, &inverse, &transposed(&turn)));
            let (x, speed) = (graph.coordinate(0), graph.held(speed));
            stop_if_spent()?;
            graph.names.entry(speed).or_insert("drift".to_owned());
            let along = graph.mul(speed, x);
            replacements
                .extend(exponents.into_iter().map(|(node, rest)| (node, graph.add(rest, along))));
        }

        let coordinates = Vec::from_iter((0..dim).map(|axis| graph.coordinate(axis)));
        let linear = |graph: &mut Graph, form: &Vector| {
            let coefficients = transposed(&inverse).map(|column| graph.dot(&column, form));
            let coefficients = coefficients.map(|own| graph.held(own));
            graph.dot(&coefficients, &coordinates)
        };
        for (node, degree) in radial::degrees(graph, &roots) {
            let is_form =
                matches!(graph[node], Node::Sum(..) | Node::Symbol(_)) && !graph.has_data(node);
            if degree == Some(1) && is_form && replacements.iter().all(|own| own.0 != node) {
                let own = Quadratic::of(graph, node)?;
                let changed = linear(graph, &own.first);
                replacements.push((node, graph.add(changed, own.zeroth)));
            }
        }
        let (roots, square) = (
            graph.substitute(&roots, &replacements),
            (graph.symbol(Symbol::Square), graph.distance_squared()),
        );
        let (roots, zeros) = (graph.substitute(&roots, &[square]), vec![Id::ZERO; roots.len()]);

        for (i, j) in (0..dim).flat_map(|i| (0..dim).map(move |j| (i, j))) {
            map[i][j] = graph.held(map[i][j]);
            if graph.reachable(&[map[i][j]]).len() > LONGEST_SHOWN {
                stop_if_spent()?;
                graph.names.entry(map[i][j]).or_insert(format!(
                    "T{}{}",
                    subscript(i + 1),
                    subscript(j + 1)
                ));
            }
        }
        // In an operator the coordinates stand for derivatives, and ∇ = Tᵀ ∇'.
        let derivatives = coordinates.iter().zip(transposed(&map));
        let derivatives = Vec::from_iter(
            derivatives.map(|(&old, column)| (old, graph.dot(&column, &coordinates))),
        );
        let mut kernel = Kernel {
            body: Some(Body::smooth([roots, zeros])),
            equations: Vec::new(),
            ..kernel.clone()
        };
        kernel.outputs.iter_mut().for_each(|output| {
            output.operators = graph.substitute(&output.operators, &derivatives)
        });
        Some(Change { kernel, map: map[..dim].iter().map(|row| row[..dim].to_vec()).collect() })
    }

    /// Functions of r' as functions of r.
    pub(crate) fn undo(&self, graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
        let old = Vec::from_iter((0..graph.dim).map(|axis| graph.coordinate(axis)));
        let new = Vec::from_iter(self.map.iter().map(|row| graph.dot(row, &old)));
        graph.substitute(roots, &Vec::from_iter(old.into_iter().zip(new)))
    }
}

fn identity() -> Matrix {
    array::from_fn(|i| array::from_fn(|j| if i == j { Id::ONE } else { Id::ZERO }))
}

fn transposed(matrix: &Matrix) -> Matrix {
    array::from_fn(|i| matrix.map(|row| row[i]))
}

fn product(graph: &mut Graph, a: &Matrix, b: &Matrix) -> Matrix {
    a.map(|row| transposed(b).map(|column| graph.dot(&row, &column)))
}

/// The one quadratic form under all roots and functions, and the roots with [`Symbol::Square`] for it.
fn in_one_form(graph: &mut Graph, roots: &[Id]) -> Option<(Matrix, Vec<Id>)> {
    let (dim, degrees, mut waiting) = (graph.dim, radial::degrees(graph, roots), Vec::new());
    for &id in degrees.keys().filter(|&&id| graph.has_position(id)) {
        let is_whole = |power: &Rational| power.to_integer().is_some_and(|count| count > 0);
        match &graph[id] {
            Node::Call(_, arguments) => waiting.extend(arguments),
            Node::Product(_, factors) => {
                waiting.extend(factors.iter().filter(|own| !is_whole(&own.1)).map(|own| own.0))
            }
            _ => {}
        }
    }
    let is_found = |id: Id| {
        degrees[&id]
            .is_some_and(|degree| degree < 2 || degree == 2 && matches!(graph[id], Node::Sum(..)))
    };
    let found = graph
        .reachable_until(&waiting, is_found)
        .into_iter()
        .filter(|&id| degrees[&id] == Some(2) && is_found(id));
    let (found, square) = (BTreeSet::from_iter(found), graph.symbol(Symbol::Square));
    let (mut form, mut replacements) = (None, Vec::new());
    for node in found {
        let own = Quadratic::of(graph, node)
            .filter(|own| own.first == [Id::ZERO; 3] && !graph.is_complex(node))?;
        if (0..dim).any(|axis| own.second[axis][axis] == Id::ZERO) {
            return None;
        }
        let form = *form.get_or_insert_with(|| {
            let sign =
                Rational::integer(if graph.typical(own.second[0][0]) < 0.0 { -1 } else { 1 });
            let entry = |i: usize, j: usize| own.isotropic(dim).is_none() && i < dim && j < dim;
            array::from_fn(|i| {
                array::from_fn(|j| {
                    if entry(i, j) {
                        graph.scale(sign.clone(), own.second[i][j])
                    } else {
                        identity()[i][j]
                    }
                })
            })
        });
        let factor = graph.div(own.second[0][0], form[0][0]);
        if !(0..dim).all(|i| (0..dim).all(|j| graph.mul(factor, form[i][j]) == own.second[i][j])) {
            return None;
        }
        replacements.push((node, graph.dot(&[factor, own.zeroth], &[square, Id::ONE])));
    }
    Some((form?, graph.substitute(roots, &replacements)))
}

/// The real b of an exponential of b·r and a function of the distance, and the exponents that have it,
/// each with that function.
fn drift(graph: &mut Graph, roots: &[Id]) -> Option<(Vector, Vec<(Id, Id)>)> {
    let mut found: Option<(Vector, Vec<(Id, Id)>)> = None;
    for id in graph.reachable_until(roots, |id| !graph.has_position(id)) {
        if let Node::Call(Func::Exp, arguments) = graph[id].clone()
            && let Some(Quadratic { second, first, zeroth }) = Quadratic::of(graph, arguments[0])
            && second == [[Id::ZERO; 3]; 3]
            && first != [Id::ZERO; 3]
            && first.iter().all(|&own| graph.is_constant(own) && !graph.is_complex(own))
        {
            let (direction, exponents) = found.get_or_insert((first, Vec::new()));
            exponents.extend((*direction == first).then_some((arguments[0], zeroth)));
        }
    }
    found
}

/// The upper triangular U with Uᵀ U = `form`.
fn cholesky(graph: &mut Graph, form: &Matrix) -> Matrix {
    let mut upper = [[Id::ZERO; 3]; 3];
    for (i, j) in (0..3).flat_map(|i| (i..3).map(move |j| (i, j))) {
        let columns = transposed(&upper);
        let taken = graph.dot(&columns[i][..i], &columns[j][..i]);
        let rest = graph.sub(form[i][j], taken);
        let entry = if i == j { graph.sqrt(rest) } else { graph.div(rest, upper[i][i]) };
        upper[i][j] = graph.held(entry);
    }
    upper
}

fn upper_inverse(graph: &mut Graph, upper: &Matrix) -> Matrix {
    let mut inverse = [[Id::ZERO; 3]; 3];
    for (i, j) in (0..3).rev().flat_map(|i| (i..3).map(move |j| (i, j))) {
        let taken = graph.dot(&upper[i][i + 1..], &transposed(&inverse)[j][i + 1..]);
        let rest = graph.sub(identity()[i][j], taken);
        inverse[i][j] = graph.div(rest, upper[i][i]);
    }
    inverse
}

/// An orthogonal matrix that takes a vector to the first axis, by Householder's reflection, and its
/// length. It is exact for a vector along any axis.
fn reflection(graph: &mut Graph, vector: Vector) -> (Matrix, Id) {
    let square = graph.dot(&vector, &vector);
    let length = graph.sqrt(square);
    let length = graph.held(length);
    let (mut normal, minus_one) = (vector.map(|own| graph.div(own, length)), graph.integer(-1));
    // Of the two mirrors, this one never cancels.
    let sign = graph.choose(vector[0], Id::ZERO, minus_one, Id::ONE);
    normal[0] = graph.add(normal[0], sign);
    let (square, flip) = (graph.dot(&normal, &normal), graph.mul(minus_one, sign));
    let entry = |i: usize, j: usize, graph: &mut Graph| {
        let factors = vec![
            (normal[i], Rational::ONE),
            (normal[j], Rational::ONE),
            (square, Rational::integer(-1)),
        ];
        let term = graph.product(Rational::integer(-2), factors);
        let entry = graph.add(identity()[i][j], term);
        graph.mul(entry, if i == 0 { flip } else { Id::ONE })
    };
    (array::from_fn(|i| array::from_fn(|j| entry(i, j, graph))), length)
}
