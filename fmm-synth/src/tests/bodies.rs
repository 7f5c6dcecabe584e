//! A body means to the generator what it means to Rust.

use super::{derivation, refusal};

fn function(body: &str) -> String {
    format!("fn kernel(r: [f64; 3]) -> f64 {{ {body} }}")
}

#[test]
fn an_array_from_a_closure_has_the_length_that_rust_infers() {
    let expected = derivation("", &function("norm([r[0], r[1]]).ln()"));
    for body in [
        "norm::<2>(vector(|i| r[i])).ln()",
        "norm(vector::<_, 2>(|i| r[i])).ln()",
        "norm(std::array::from_fn::<_, 2, _>(|i| r[i])).ln()",
        "let v = vector(|i| r[i]); dot::<_, _, 2>(v, v).sqrt().ln()",
        "let v: [_; 2] = vector(|i| r[i]); norm(v).ln()",
        "let (v, _): ([f64; 2], usize) = (vector(|i| r[i]), 0); norm(v).ln()",
        "let m: [[_; 2]; 1] = matrix(|_, j| r[j]); norm(m[0]).ln()",
        "let plane = || -> [f64; 2] { vector(|i| r[i]) }; norm(plane()).ln()",
    ] {
        assert_eq!(derivation("", &function(body)), expected, "{body}");
    }
}

#[test]
fn a_length_that_the_generator_cannot_see_is_refused() {
    for body in [
        "norm::<N>(vector(|i| r[i]))",
        "norm(vector::<f64, N>(|i| r[i]))",
        "let v: [f64; N] = vector(|i| r[i]); norm(v)",
        "let v: Plane = vector(|i| r[i]); norm(v)",
    ] {
        let message = refusal("", &function(body));
        assert!(message.contains("write the length") || message.contains("write this type"));
    }
}

#[test]
fn a_rounded_quotient_is_no_real_number() {
    for body in [
        "1.0 / dot(r, r).powf(3 / 2)",
        "4 / 3 * PI / norm(r)",
        "let n = 2; -(1 / n) / norm(r)",
        "f64::powf(norm(r), -1 / 2)",
    ] {
        assert!(refusal("", &function(body)).contains("drops its remainder"), "{body}");
    }
    let expected = derivation("", &function("1.0 / norm(r)"));
    for body in [
        "norm(r).powi(-3 / 2)",
        "f64::powi(norm(r), -3 / 2)",
        "(3 / 2) as f64 / norm(r)",
        "f64::from(3 / 2) / norm(r)",
        "let one: f64 = (3 / 2).into(); one / norm(r)",
        "[0.0, 1.0][3 / 2] / norm(r)",
        "2 / 2 / norm(r)",
    ] {
        assert_eq!(derivation("", &function(body)), expected, "{body}");
    }
}
