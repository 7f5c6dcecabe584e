//! The equations and outputs as operators, and the scalar PDEs that a system implies.

use syn::{Error, Result};

use crate::algebra::{Algebra, Matrix, Op, groebner};
use crate::limits::{MAX_EQUATION_ORDER, MAX_OUTPUT_ORDER};
use crate::syntax::{Kernel, Linear};

const POTENTIAL: &str = "write the system for a potential and ask for its derivative, as in `unknowns(a: vector), pde = laplacian(a) + j == 0, outputs(curl(a))` for a vector potential";

pub(super) struct System {
    /// Equations by components.
    pub equations: Matrix,
    /// Outputs by components.
    pub outputs: Matrix,
    /// Each component's name, and the index of its field.
    pub components: Vec<(String, usize)>,
}

impl System {
    pub(super) fn new(kernel: &Kernel, algebra: &mut Algebra) -> Result<System> {
        let mut matrix = |rows: &[Linear], most: usize| -> Result<Matrix> {
            let mut operator = |row: &Linear, node| {
                let too_high = || {
                    Error::new_spanned(
                        &row.written,
                        format!("this has too many derivatives; write at most {most}"),
                    )
                };
                algebra.polynomial(node).filter(|op| op.degree() <= most).ok_or_else(too_high)
            };
            rows.iter()
                .map(|row| row.operators.iter().map(|&node| operator(row, node)).collect())
                .collect()
        };
        let components = kernel.fields.iter().enumerate().flat_map(|(index, field)| {
            field
                .shape
                .components()
                .into_iter()
                .map(move |(path, _)| (format!("{}{path}", field.name), index))
        });
        Ok(System {
            equations: matrix(&kernel.equations, MAX_EQUATION_ORDER)?,
            outputs: matrix(&kernel.outputs, MAX_OUTPUT_ORDER)?,
            components: components.collect(),
        })
    }

    pub(super) fn is_shown(&self, component: usize) -> bool {
        self.outputs.iter().any(|output| !output[component].is_zero())
    }

    /// The consequence of lowest order that holds one component and the `sources` alone.
    pub(super) fn scalar_equation(
        &self,
        kernel: &Kernel,
        component: usize,
        sources: &[usize],
    ) -> Result<Vec<Op>> {
        let (name, field) = &self.components[component];
        let written = kernel.equations.first().map(|first| &first.written);
        let at = |message: String| Error::new_spanned(written, message);
        let consequences = groebner::eliminate(&self.equations, &[&[component], sources].concat());
        match consequences.iter().position(|equation| !equation[component].is_zero()) {
            Some(0) => Ok(consequences[0].clone()),
            Some(_) => Err(at(format!(
                "these equations put a condition on the source, such as a divergence of zero, which no point source meets; {POTENTIAL}"
            ))),
            None => {
                let field = &kernel.fields[*field].name;
                Err(at(format!(
                    "this system implies no scalar PDE for `{name}`, since it leaves `{field}` undetermined; add the missing equations, or {POTENTIAL}"
                )))
            }
        }
    }
}
