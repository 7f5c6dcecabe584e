//! The number of FMMs under each plan. [`derivation`] asserts that each expands back exactly.

use super::{Source, derivation, ready_made};

/// Such as "3 biharmonic FMMs".
fn count(text: &str) -> &str {
    text.split_once(": ").unwrap().1.split_once(';').unwrap().0
}

#[test]
fn ready_made_kernels_under_each_plan() {
    let mut wrong = Vec::new();
    for Source { name, options, item } in ready_made() {
        let expected = match name.as_str() {
            _ if name.starts_with("laplace") || name.starts_with("stokes_pressure") => {
                ["1 harmonic FMM"; 2]
            }
            _ if name.starts_with("yukawa") || name.starts_with("helmholtz") => {
                ["1 compressed FMM"; 2]
            }
            "softened_gravity3d" => ["1 harmonic FMM"; 2],
            "biharmonic2d" | "biharmonic3d" => ["1 biharmonic FMM"; 2],
            // The one FMM is for the stream function.
            "stokeslet2d" => ["1 biharmonic FMM", "3 harmonic FMMs"],
            "Brinkman2d" => ["2 compressed FMMs"; 2],
            "Brinkman3d" | "Maxwell3d" => ["3 compressed FMMs"; 2],
            "mindlin3d" => {
                ["3 biharmonic FMMs + 1 harmonic FMM", "7 harmonic FMMs + 1 harmonic FMM"]
            }
            _ if name.ends_with("2d") => ["2 biharmonic FMMs", "3 harmonic FMMs"],
            _ => ["3 biharmonic FMMs", "4 harmonic FMMs"],
        };
        for (plan, expected) in ["derivatives", "weighted"].into_iter().zip(expected) {
            let text = derivation(&format!("plan = {plan}, {options}"), &item.to_string());
            if count(&text) != expected {
                wrong.push(format!("{name}, {plan}: {}, not {expected}", count(&text)));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn singularities_that_harmonic_functions_can_carry_take_no_further_fmm() {
    let item = "fn flow(r: [f64; 3], #[source] f: [f64; 3], #[source] t: [f64; 3], #[source] s: [[f64; 3]; 3]) -> [f64; 3] {
        let (d, turn) = (norm(r), cross(t, r));
        let along = dot(r, f) / d.powi(3) - 3.0 * dot(r, vector(|i| dot(s[i], r))) / d.powi(5);
        vector(|i| f[i] / d + turn[i] / d.powi(3) + along * r[i])
    }";
    for options in ["", "outputs(u, curl(u))"] {
        assert_eq!(count(&derivation(options, item)), "4 harmonic FMMs");
    }
}

#[test]
fn large_systems_with_symbols_take_an_fmm_for_each_source() {
    let parameters = "struct System { a: f64, b: f64, c: f64, w: f64 }";
    for (fmms, fields, equations) in [
        (
            6,
            "unknowns(u: vector, v: vector), sources(f: vector, m: vector)",
            "[
            (1.0 + c) * laplacian(u) + a * grad(div(u)) + c * curl(v) + f == 0,
            w * laplacian(v) + b * grad(div(v)) + c * curl(u) - 2.0 * c * v + m == 0]",
        ),
        (
            4,
            "unknowns(u: vector, t: scalar), sources(f: vector, q: scalar)",
            "[
            laplacian(u) + a * grad(div(u)) + w * w * u - b * grad(t) + f == 0,
            laplacian(t) + Complex64::I * w * (t + c * div(u)) + q == 0]",
        ),
        (
            3,
            "unknowns(u: vector), sources(f: vector)",
            "Complex64::new(a, b) * laplacian(u) + c * grad(div(u)) + w * w * u + f == 0",
        ),
    ] {
        let text = derivation(&format!("dim = 3, {fields}, pde = {equations}"), parameters);
        assert!(
            count(&text).starts_with(&format!("{fmms} ")) && !count(&text).contains('+'),
            "{text}"
        );
    }
}

#[test]
fn the_cheaper_plan_is_the_default() {
    let stokeslet = ready_made().into_iter().find(|source| source.name == "stokeslet3d").unwrap();
    let text = derivation("", &stokeslet.item.to_string());
    assert!(text.starts_with("Stokeslet3d (3D): 4 harmonic FMMs; naive count 9\n"), "{text}");
    // 4 × 169² against 3 × 290².
    assert!(
        text.contains("114244 multiply-adds") && text.contains("252300 multiply-adds"),
        "{text}"
    );
}

#[test]
fn both_layers_and_their_target_derivatives_take_one_fmm() {
    let item = "fn layers(r: [f64; 3], #[source] q: f64, #[source] n: [f64; 3]) -> f64 {
        q / norm(r) + dot(r, n) / norm(r).powi(3)
    }";
    assert_eq!(count(&derivation("outputs(u, grad(u), grad(grad(u)))", item)), "1 harmonic FMM");
}

#[test]
fn a_long_output_is_named_by_its_place() {
    let options = "outputs(u, grad(u), matrix(|i, j| grad(grad(u))[i][j] + delta(i, j) * u))";
    let text = derivation(options, "fn log(r: [f64; 2]) -> f64 { norm(r).ln() }");
    assert!(text.contains(" grad(u)[1] = ") && text.contains(" output₃[0][1] = "), "{text}");
}

/// Its base kernel, z ln(|r| + z) − |r|, is nowhere in the input.
#[test]
fn mindlins_b_part_takes_one_harmonic_fmm() {
    let item = "fn b_part(r: [f64; 3]) -> [[f64; 3]; 3] {
        let (d, sigma) = (norm(r), [1.0, 1.0, -1.0]);
        let w = d + r[2];
        matrix(|i, j| sigma[j] * if i == 2 && j == 2 {
            1.0 / d
        } else if i == 2 || j == 2 {
            r[i + j - 2] / (d * w)
        } else {
            r[i] * r[j] / (d * w * w) - delta(i, j) / w
        })
    }";
    assert_eq!(count(&derivation("plan = derivatives", item)), "1 harmonic FMM");
}

/// The matrix [[ξ₁ξ₂, −2ξ₁² − 2ξ₃²], [ξ₁ξ₃, 2ξ₂ξ₃]] has rank 1 modulo |ξ|², and 2 otherwise.
#[test]
fn operators_are_factored_modulo_the_pde() {
    let options = "outputs([
        dx(dy(u[0])) - 2.0 * (dx(dx(u[1])) + dz(dz(u[1]))),
        dx(dz(u[0])) + 2.0 * dy(dz(u[1])),
    ])";
    let item = |base: &str| {
        format!(
            "fn pair(r: [f64; 3], #[source] q: [f64; 2]) -> [f64; 2] {{ vector(|i| q[i] / {base}) }}"
        )
    };
    assert_eq!(count(&derivation(options, &item("norm(r)"))), "1 harmonic FMM");
    assert_eq!(count(&derivation(options, &item("dot(r, r)"))), "2 full Taylor FMMs");
}

#[test]
fn output_does_not_depend_on_the_thread_or_on_earlier_kernels() {
    let code =
        |source: Source| crate::derive(source.options, source.item).unwrap().code.to_string();
    let forwards = Vec::from_iter(ready_made().into_iter().map(code));
    let backwards = move || Vec::from_iter(ready_made().into_iter().rev().map(code));
    let backwards = std::thread::spawn(backwards).join().unwrap();
    assert!(forwards.iter().eq(backwards.iter().rev()));
}
