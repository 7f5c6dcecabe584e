//! Measures this library and its peers on the same points, and prints Markdown tables.
//!
//! Arguments name the sections to run; the default is all of them.
//! `case KERNEL POINTS COUNT TOLERANCE THREADS INPUTS` runs one measurement, for a profiler.

mod case;
mod hand_written;
mod kernels;
mod machine;
mod peers;
mod points;

use case::{Case, Figures};
use fmm_runtime::Pass;
use peers::Peers;
use points::Spread::{self, Cube, Heap, Huge, Plummer, Sphere};

type Fallible<T> = Result<T, Box<dyn std::error::Error>>;
type Section = fn() -> Fallible<()>;

const SECTIONS: [(&str, Section); 15] = [
    ("peers", hand_written::compare),
    ("passes", passes),
    ("pypi", pypi),
    ("moving", moving),
    ("cliffs", cliffs),
    ("relatives", relatives),
    ("check", check),
    ("kernels", kernels),
    ("threads", threads),
    ("scaling", scaling),
    ("small", small),
    ("many", many),
    ("methods", methods),
    ("rbf", rbf),
    ("interpolation", interpolation),
];

/// Kernel, points and tolerance.
const ROWS: [(&str, Spread, f64); 12] = [
    ("laplace3d", Cube, 9e-4),
    ("laplace3d", Cube, 2.5e-6),
    ("laplace3d", Cube, 3e-9),
    ("laplace3d", Sphere, 6e-4),
    ("laplace3d", Sphere, 1e-6),
    ("laplace3d", Sphere, 7e-10),
    ("stokeslet3d", Cube, 8e-4),
    ("stokeslet3d", Cube, 7e-7),
    ("stokeslet3d", Cube, 2e-9),
    ("stokeslet3d", Sphere, 4e-4),
    ("stokeslet3d", Sphere, 3e-7),
    ("stokeslet3d", Sphere, 5e-10),
];

fn main() -> Fallible<()> {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|word| word != "--bench").collect();
    if let Some(mode @ ("case" | "quiet-case")) = arguments.first().map(String::as_str) {
        return Case::parse(&arguments[1..])?.run(mode == "case");
    }
    let names = SECTIONS.map(|(name, _)| name);
    if let Some(unknown) = arguments.iter().find(|word| !names.contains(&word.as_str())) {
        return Err(format!("no section `{unknown}`: choose from {}", names.join(", ")).into());
    }
    for (name, section) in SECTIONS {
        if arguments.is_empty() || arguments.iter().any(|word| word == name) {
            println!("\n## {name}");
            section()?;
        }
    }
    Ok(())
}

fn header(columns: &str) {
    println!("\n| {columns} |\n|{}", "---|".repeat(columns.split('|').count()));
}

const COSTS: &str = "Error | Set-up, s | Evaluation, s | Peak MB";

fn costs(figures: &Figures) -> String {
    let [error, set_up, evaluation, memory] =
        ["error", "set-up", "evaluation", "memory"].map(|name| figures.get(name));
    format!("{error:.1e} | {set_up:.3} | {evaluation:.3} | {:.0}", memory / 1e6)
}

fn label(case: Case<'_>) -> String {
    format!("{} | {} | {:e}", case.kernel, case.spread.name(), case.tolerance)
}

/// What the check of each evaluation costs.
fn check() -> Fallible<()> {
    header("Kernel | Points | Tolerance | Unchecked, s | Checked, s | Ratio");
    for (kernel, spread, tolerance) in ROWS {
        let (case, name) = (Case::new(kernel, spread, tolerance), format!("{kernel}/unchecked"));
        let both = Case::in_turn(&[Case { kernel: &name, ..case }, case], 2)?;
        let [without, with] = [0, 1].map(|k| both[k].get("evaluation"));
        println!("| {} | {without:.3} | {with:.3} | {:.2} |", label(case), with / without);
    }
    Ok(())
}

fn passes() -> Fallible<()> {
    let (peak, bandwidth) = (machine::multiply_adds(), machine::bandwidth());
    println!("\nOne core: {:.1e} multiply-adds/s, {:.0} GB/s.", peak, bandwidth / 1e9);
    let cases = ROWS.map(|(kernel, spread, tolerance)| Case::new(kernel, spread, tolerance));
    let measured = cases.into_iter().zip(Case::in_turn(&cases, 2)?);
    println!(
        "\nMilliseconds in each pass; in brackets ns a pair, or the share of the peak in f64."
    );
    let passes = Vec::from_iter(Pass::all().map(|pass| pass.to_string()));
    header(&format!("Kernel | Points | Tolerance | {}", passes.join(" | ")));
    for (case, figures) in measured {
        let cell = |pass: Pass| {
            let (time, work) =
                (figures.get(&format!("{pass}")), figures.get(&format!("{pass} work")));
            match pass {
                _ if work == 0.0 => "0".to_owned(),
                Pass::P2P => format!("{:.0} ({:.2})", time * 1e3, time / work * 1e9),
                _ => format!("{:.0} ({:.0}%)", time * 1e3, 100.0 * work / time / peak),
            }
        };
        println!("| {} | {} |", label(case), Vec::from_iter(Pass::all().map(cell)).join(" | "));
    }
    Ok(())
}

/// The codes that PyPI has, on Laplace's kernel.
fn pypi() -> Fallible<()> {
    let peers = Peers::install()?;
    header(&format!("Points | Code | {COSTS} | Ours at that error, s | Ratio"));
    for spread in [Cube, Sphere] {
        for code in ["fmm3dpy", "ferreus Laplacian 6", "ferreus Laplacian 9"] {
            let theirs = peers.measure(&Vec::from_iter(code.split(' ')), spread, 200_000)?;
            let ours = Case::new("laplace3d", spread, 0.0)
                .at_error(theirs.get("error"))?
                .get("evaluation");
            let ratio = theirs.get("evaluation") / ours;
            println!(
                "| {} | {code} | {} | {ours:.3} | {ratio:.0} |",
                spread.name(),
                costs(&theirs)
            );
        }
    }
    Ok(())
}

fn moving() -> Fallible<()> {
    header("Kernel | Points | Tolerance | Largest error | Update, ms | Evaluation, ms | Ratio");
    let laplace = ["1", "3", "0.1"].map(|growth| (format!("laplace3d/growth={growth}"), 1e-6));
    let others = [
        ("laplace3d/unchecked/growth=0.1", 1e-6),
        ("laplace3d/growth=1", 1e-3),
        ("stokeslet3d/growth=1", 1e-3),
    ];
    for (kernel, tolerance) in
        laplace.into_iter().chain(others.map(|own| (own.0.to_owned(), own.1)))
    {
        let case = Case::new(&kernel, Cube, tolerance);
        let figures = case.measure()?;
        let [update, evaluation] = ["update", "evaluation"].map(|name| figures.get(name) * 1e3);
        print!("| {} | {:.1e} ", label(case), figures.get("error"));
        println!("| {update:.1} | {evaluation:.1} | {:.2} |", update / evaluation);
    }
    Ok(())
}

/// Awkward inputs, each after its ordinary neighbour.
fn cliffs() -> Fallible<()> {
    header(&format!("Kernel | Points | Tolerance | {COSTS} | ns a pair"));
    let cases = [
        ("laplace3d", Cube, 1e-6),
        ("laplace3d", Huge, 1e-6),
        ("laplace3d", Heap, 1e-6),
        ("wendland3d", Cube, 1e-6),
        ("plate2d", Cube, 1e-6),
        ("complex_plate2d", Cube, 1e-6),
        ("laplace2d", Cube, 1e-6),
        ("laplace3d/chebyshev", Cube, 1e-9),
        ("laplace3d/eim", Cube, 1e-9),
    ];
    for case in cases.map(|(kernel, spread, tolerance)| Case::new(kernel, spread, tolerance)) {
        let figures = case.measure()?;
        let a_pair = figures.get("P2P") / figures.get("P2P work") * 1e9;
        println!("| {} | {} | {a_pair:.2} |", label(case), costs(&figures));
    }
    Ok(())
}

/// Kernels with near branches, anisotropy or drift, each after the plain kernel that it should match.
fn relatives() -> Fallible<()> {
    header(&format!("Kernel | {COSTS} | Over the plain kernel | Pairs summed directly"));
    for names in [
        &["laplace3d", "soft_core3d", "anisotropic3d"][..],
        &["far_spheres3d", "rotne_prager3d"],
        &["short_yukawa3d", "plume3d=10", "plume3d=50", "plume3d=100"],
    ] {
        let cases = Vec::from_iter(names.iter().map(|name| Case::new(name, Cube, 1e-6)));
        let all = Case::in_turn(&cases, 2)?;
        for (case, figures) in cases.iter().zip(&all) {
            let ratio = figures.get("evaluation") / all[0].get("evaluation");
            let direct = 100.0 * figures.get("P2P work") / (case.count as f64).powi(2);
            println!("| {} | {} | {ratio:.2} | {direct:.1}% |", case.kernel, costs(figures));
        }
    }
    Ok(())
}

fn kernels() -> Fallible<()> {
    header(&format!("Kernel | Points | Tolerance | {COSTS}"));
    for kernel in ["yukawa3d", "helmholtz3d", "kelvin3d", "laplace2d"] {
        for tolerance in [1e-3, 1e-6, 1e-9] {
            let case = Case::new(kernel, Cube, tolerance);
            println!("| {} | {} |", label(case), costs(&case.measure()?));
        }
    }
    Ok(())
}

fn threads() -> Fallible<()> {
    header("Kernel | Points | Tolerance | One thread, s | Two threads, s | Ratio");
    for (kernel, spread, tolerance) in ROWS.into_iter().skip(1).step_by(3) {
        let case = Case::new(kernel, spread, tolerance);
        let both = Case::in_turn(&[case, Case { threads: 2, ..case }], 4)?;
        let [one, two] = [0, 1].map(|k| both[k].get("set-up") + both[k].get("evaluation"));
        println!("| {} | {one:.3} | {two:.3} | {:.2} |", label(case), one / two);
    }
    Ok(())
}

fn scaling() -> Fallible<()> {
    header("Points | Count | Error | Set-up, µs a point | Evaluation, µs a point | Bytes a point");
    let uniform = [200_000, 1_000_000, 2_000_000, 10_000_000].map(|count| (Cube, count));
    let sizes = uniform.into_iter().chain([(Plummer, 200_000), (Plummer, 1_000_000)]);
    let cases = Vec::from_iter(
        sizes.map(|(spread, count)| Case { count, ..Case::new("laplace3d", spread, 2.5e-6) }),
    );
    for (&Case { spread, count, .. }, figures) in cases.iter().zip(Case::in_turn(&cases, 2)?) {
        let [set_up, evaluation, memory] =
            ["set-up", "evaluation", "memory"].map(|name| figures.get(name) / count as f64);
        print!("| {} | {count} | {:.1e} ", spread.name(), figures.get("error"));
        println!("| {:.2} | {:.2} | {memory:.0} |", set_up * 1e6, evaluation * 1e6);
    }
    Ok(())
}

fn small() -> Fallible<()> {
    header(
        "Count | `direct`, ms | Set-up and evaluation over `direct` | Evaluated often: set-up, ms | Evaluation over `direct`",
    );
    for count in [100, 1000, 3000, 5000, 10_000, 30_000] {
        let cases = ["laplace3d", "laplace3d/often/unchecked"]
            .map(|kernel| Case { count, ..Case::new(kernel, Cube, 1e-6) });
        let both = Case::in_turn(&cases, 3)?;
        let [once, often] =
            [0, 1].map(|k| ["direct", "set-up", "evaluation"].map(|name| both[k].get(name) * 1e3));
        print!("| {count} | {:.2} | {:.2} ", once[0], (once[1] + once[2]) / once[0]);
        println!("| {:.1} | {:.2} |", often[1], often[2] / often[0]);
    }
    Ok(())
}

fn many() -> Fallible<()> {
    header("Kernel | Points | Tolerance | One input, s | Eight inputs, s | Ratio");
    for (kernel, spread, tolerance) in ROWS.into_iter().take(3) {
        let case = Case { inputs: 8, ..Case::new(kernel, spread, tolerance) };
        let figures = case.measure()?;
        let (one, eight) = (figures.get("one"), figures.get("many"));
        println!("| {} | {one:.3} | {eight:.3} | {:.1} |", label(case), eight / one);
    }
    Ok(())
}

fn methods() -> Fallible<()> {
    header(&format!("Kernel | Method | {COSTS}"));
    let smooth = ["", "/eim", "/chebyshev", "/eim/single-level", "/chebyshev/single-level"];
    let others: [(&str, &[&str]); 6] = [
        ("gaussian1d", &["", "/eim", "/chebyshev", "/cauchy"]),
        ("gaussian2d", &["", "/eim", "/chebyshev"]),
        ("inverse_multiquadric2d", &["", "/eim", "/chebyshev", "/eim/treecode"]),
        ("gaussian3d", &smooth),
        ("inverse_multiquadric3d", &["", "/eim", "/chebyshev"]),
        ("matern3d", &["", "/eim"]),
    ];
    for (kernel, methods) in others {
        for method in methods {
            let figures = Case::new(&format!("{kernel}{method}"), Cube, 1e-6).measure()?;
            println!(
                "| {kernel} | {} | {} |",
                method.get(1..).unwrap_or("Taylor").replace('/', ", "),
                costs(&figures)
            );
        }
    }
    Ok(())
}

fn rbf() -> Fallible<()> {
    header(&format!("Kernel | Code | {COSTS}"));
    let (kernel, peer) = ("inverse_multiquadric3d", ["ferreus", "InverseMultiquadraticRbf", "6"]);
    let theirs = Peers::install()?.measure(&peer, Cube, 200_000)?;
    println!("| {kernel} | ferreus-bbfmm, order {} | {} |", peer[2], costs(&theirs));
    let ours = Case::new(kernel, Cube, 0.0).at_error(theirs.get("error"))?;
    println!("| {kernel} | Taylor | {} |", costs(&ours));
    Ok(())
}

fn interpolation() -> Fallible<()> {
    header(&format!("Kernel | Method | {COSTS}"));
    for (kernel, tolerance) in [("gaussian3d", 1e-6), ("ripple3d", 1e-4)] {
        let names = ["chebyshev", "eim"].map(|method| format!("{kernel}/{method}"));
        let [chebyshev, eim] = names
            .each_ref()
            .map(|name| Case { count: 1_000_000, ..Case::new(name, Cube, tolerance) });
        let baseline = chebyshev.measure()?;
        println!("| {kernel} | chebyshev | {} |", costs(&baseline));
        println!("| {kernel} | eim | {} |", costs(&eim.at_error(baseline.get("error"))?));
    }
    Ok(())
}
