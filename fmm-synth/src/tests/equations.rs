//! Scalar PDEs: from systems, from expressions, and where there is none.

use super::{derivation, refusal};

/// The lines under "Scalar PDEs".
#[track_caller]
fn scalar_pdes(options: &str, item: &str) -> Vec<String> {
    let text = derivation(options, item);
    let lines = text.lines().skip_while(|line| !line.starts_with("Scalar PDEs")).skip(1);
    lines.take_while(|line| !line.is_empty()).map(|line| line.trim().to_owned()).collect()
}

const FLOW: &str = "unknowns(u: vector, p: scalar), sources(f: vector)";
const PARAMETERS: &str = "struct System { mu: f64, lambda: f64, k: f64 }";

#[test]
fn stokes_brinkman_and_navier() {
    for dim in [2, 3] {
        let of = |fields: &str, pde: &str| {
            scalar_pdes(&format!("dim = {dim}, {fields}, pde = [{pde}]"), PARAMETERS)
        };
        assert_eq!(
            of(FLOW, "mu * laplacian(u) - grad(p) + f == 0, div(u) == 0"),
            ["Δ² u = 0", "Δ p = 0"]
        );
        assert_eq!(
            of(FLOW, "mu * (laplacian(u) - k * k * u) - grad(p) + f == 0, div(u) == 0"),
            ["Δ(Δ − k²) u = 0", "Δ p = 0"]
        );
        let navier = "mu * laplacian(u) + (lambda + mu) * grad(div(u)) + f == 0";
        assert_eq!(of("unknowns(u: vector), sources(f: vector)", navier), ["Δ² u = 0"]);
    }
}

#[test]
fn maxwell() {
    let options =
        "dim = 3, unknowns(e: vector), sources(j: vector), pde = curl(curl(e)) - k * k * e == j";
    assert_eq!(scalar_pdes(options, PARAMETERS), ["(Δ + k²) e = 0"]);
}

#[test]
fn plane_elasticity_in_five_first_order_equations() {
    let options = "dim = 2, sources(f: vector),
        unknowns(sx: scalar, sy: scalar, tau: scalar, u: scalar, v: scalar),
        pde = [
            dx(sx) + dy(tau) + f[0] == 0,
            dx(tau) + dy(sy) + f[1] == 0,
            sx == (lambda + 2.0 * mu) * dx(u) + lambda * dy(v),
            sy == lambda * dx(u) + (lambda + 2.0 * mu) * dy(v),
            tau == mu * (dy(u) + dx(v)),
        ]";
    let expected = ["sx", "sy", "tau", "u", "v"].map(|name| format!("Δ² {name} = 0"));
    assert_eq!(scalar_pdes(options, PARAMETERS), expected);
}

#[test]
fn a_system_along_one_axis() {
    let options = "unknowns(u: scalar, v: scalar), pde = [dy(u) == v, dy(v) == -u]";
    let item = "fn wave(r: [f64; 2]) -> (f64, f64) { (r[1].sin() / r[0], r[1].cos() / r[0]) }";
    assert_eq!(scalar_pdes(options, item), ["(∂y² + 1) u = 0", "(∂y² + 1) v = 0"]);
}

#[test]
fn an_unknown_that_the_function_does_not_return_is_eliminated() {
    let options = "unknowns(u: vector, p: scalar), pde = [laplacian(u) == grad(p), div(u) == 0]";
    let item = |weight: &str| {
        format!(
            "fn flow(r: [f64; 3]) -> [[f64; 3]; 3] {{
                matrix(|i, j| {weight} * delta(i, j) / norm(r) + r[i] * r[j] / norm(r).powi(3))
            }}"
        )
    };
    assert_eq!(scalar_pdes(options, &item("1.0")), ["Δ² u = 0", "Δ p = 0"]);
    assert!(refusal(options, &item("2.0")).contains("does not satisfy"));
}

fn scalar(dim: usize, body: &str) -> String {
    format!("fn kernel(r: [f64; {dim}], a: f64, k: f64) -> f64 {{ let d = norm(r); {body} }}")
}

#[test]
fn the_lowest_pde_is_found_with_its_parameters() {
    let mut wrong = Vec::new();
    for (dim, body, pde) in [
        (3, "1.0 / d", "Δ G"),
        (3, "d", "Δ² G"),
        (3, "d.powi(3)", "Δ³ G"),
        (2, "d * d * d.ln()", "Δ² G"),
        (1, "(-k * d).exp()", "(∂x² − k²) G"),
        (2, "bessel_k0(k * d)", "(Δ − k²) G"),
        (3, "(-k * d).exp() / d", "(Δ − k²) G"),
        (3, "(k * d).cos() / d", "(Δ + k²) G"),
        (3, "(1.0 - (-k * d).exp()) / d", "Δ(Δ − k²) G"),
        (3, "(k * (r[0] - d)).exp() / d", "(Δ − 2 k ∂x) G"),
        (2, "(r[0] * r[0] + a * r[1] * r[1]).ln()", "Δ G"),
    ] {
        let text = derivation("", &scalar(dim, body));
        if !text.contains(&format!("PDE: {pde} = 0")) {
            wrong.push(format!("{body} should give {pde}:\n{text}"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n\n"));
}

#[test]
fn a_kernel_without_a_pde_says_so() {
    for (dim, body) in [(2, "(-k * d * d).exp()"), (3, "1.0 / (d * d)"), (3, "erf(k * d) / d")] {
        let text = derivation("", &scalar(dim, body));
        assert!(text.contains("1 full Taylor FMM"), "{text}");
        assert!(text.contains("no PDE with constant coefficients, up to order"), "{text}");
    }
}

#[test]
fn a_sheared_kernel_is_harmonic_in_other_variables_with_or_without_its_pde() {
    let item = "fn sheared(r: [f64; 3], m: [[f64; 3]; 3]) -> f64 {
        1.0 / norm([dot(m[0], r), dot(m[1], r), dot(m[2], r)])
    }";
    let twice = |k: usize| {
        let along = format!("cross(m[{}], m[{}])", (k + 1) % 3, (k + 2) % 3);
        format!("dot({along}, grad(dot({along}, grad(u))))")
    };
    for options in [String::new(), format!("pde = {} + {} + {} == 0", twice(0), twice(1), twice(2))]
    {
        let text = derivation(&options, item);
        assert!(text.contains("1 harmonic FMM") && text.contains("Change of variables"), "{text}");
    }
}

#[test]
fn a_given_pde_is_checked_exactly() {
    let item = scalar(3, "(-k * d).exp() / d");
    derivation("pde = laplacian(u) == k * k * u", &item);
    for factor in ["-1.0", "1.000000000000000000001", "a"] {
        let message = refusal(&format!("pde = laplacian(u) == {factor} * k * k * u"), &item);
        assert!(message.contains("it satisfies (Δ − k²) u = 0"), "{message}");
    }
}
