//! A comparison as CSV. What was not measured is an empty cell.

use fmm_runtime::{Comparison, Operator};

use super::methods;

/// A row for each method and order.
pub(super) fn measurements(comparison: &Comparison) -> String {
    let mut text = "method,order,coefficients,error,difference".to_owned();
    for name in Operator::all().map(column_name) {
        text += &format!(",{name}_operations,{name}_seconds");
    }
    for (method, sweep) in methods(comparison) {
        for (at, difference) in sweep.measurements.iter().zip(&comparison.differences) {
            text += &format!(
                "\n{method},{},{},{:e},{difference:e}",
                at.order, at.coefficients, at.error
            );
            for cost in Operator::all().map(|operator| at.cost(operator)) {
                text += &cost.map_or(",,".to_owned(), |cost| {
                    format!(",{},{:.3e}", cost.operations, cost.seconds)
                });
            }
        }
    }
    text + "\n"
}

/// A row of fitted exponents for each method.
pub(super) fn growth(comparison: &Comparison) -> String {
    let mut text = "method,coefficients".to_owned();
    for name in Operator::all().map(column_name) {
        text += &format!(",{name}");
    }
    for (method, sweep) in methods(comparison) {
        text += &format!("\n{method}");
        let operators = Operator::all().map(|operator| sweep.growth(operator));
        for exponent in [sweep.storage_growth()].into_iter().chain(operators) {
            text += &exponent.map_or(",".to_owned(), |exponent| format!(",{exponent:.2}"));
        }
    }
    text + "\n"
}

fn column_name(operator: Operator) -> String {
    operator.to_string().to_lowercase().replace(' ', "_")
}
