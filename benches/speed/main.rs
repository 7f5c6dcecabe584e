//! Measures this library and its peers on the same points, and prints Markdown tables.
//!
//! Arguments name the sections to run; the default is all of them.
//! `case KERNEL POINTS COUNT TOLERANCE THREADS INPUTS` runs one measurement, for a profiler.

mod case;
mod machine;
mod peers;
mod points;

use case::{Case, Figures};
use fmm_runtime::Pass;
use peers::Peers;
use points::Spread::{self, Cube, Plummer, Sphere};

type Fallible<T> = Result<T, Box<dyn std::error::Error>>;
type Section = fn() -> Fallible<()>;

const SECTIONS: [(&str, Section); 10] = [
    ("peers", peers),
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

/// Kernel, points, tolerance, and the time of the fastest hand-written code there, in units of T.
const ROWS: [(&str, Spread, f64, f64); 12] = [
    ("laplace3d", Cube, 9e-4, 0.052),
    ("laplace3d", Cube, 2.5e-6, 0.133),
    ("laplace3d", Cube, 3e-9, 0.23),
    ("laplace3d", Sphere, 6e-4, 0.040),
    ("laplace3d", Sphere, 1e-6, 0.13),
    ("laplace3d", Sphere, 7e-10, 0.20),
    ("stokeslet3d", Cube, 8e-4, 0.195),
    ("stokeslet3d", Cube, 7e-7, 0.60),
    ("stokeslet3d", Cube, 2e-9, 1.29),
    ("stokeslet3d", Sphere, 4e-4, 0.27),
    ("stokeslet3d", Sphere, 3e-7, 0.81),
    ("stokeslet3d", Sphere, 5e-10, 2.0),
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
    for (kernel, spread, tolerance, _) in ROWS {
        let (case, name) = (Case::new(kernel, spread, tolerance), format!("{kernel}/unchecked"));
        let both = Case::in_turn(&[Case { kernel: &name, ..case }, case], 2)?;
        let [without, with] = [0, 1].map(|k| both[k].get("evaluation"));
        println!("| {} | {without:.3} | {with:.3} | {:.2} |", label(case), with / without);
    }
    Ok(())
}

fn peers() -> Fallible<()> {
    let (peers, peak) = (Peers::install()?, machine::multiply_adds());
    let yardstick = peers.measure(&["fmm3dpy"], Cube, 200_000)?;
    let unit = yardstick.get("evaluation");
    println!("\nT = {unit:.2} s, at an error of {:.1e}.", yardstick.get("error"));
    let bandwidth = machine::bandwidth();
    println!("One core: {:.1e} multiply-adds/s, {:.0} GB/s.", peak, bandwidth / 1e9);

    header(&format!(
        "Kernel | Points | Tolerance | {COSTS} | Evaluation, T | Fastest peer, T | Ratio"
    ));
    let cases = ROWS.map(|(kernel, spread, tolerance, _)| Case::new(kernel, spread, tolerance));
    let measured = Vec::from_iter(cases.into_iter().zip(Case::in_turn(&cases, 3)?));
    for (&(case, ref figures), (.., peer)) in measured.iter().zip(ROWS) {
        let ours = figures.get("evaluation") / unit;
        println!(
            "| {} | {} | {ours:.3} | {peer} | {:.1} |",
            label(case),
            costs(figures),
            peer / ours
        );
    }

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

    header(&format!("Points | ferreus-bbfmm order | {COSTS} | Ours at that error, s | Ratio"));
    for spread in [Cube, Sphere] {
        for order in ["4", "6", "9"] {
            let theirs = peers.measure(&["ferreus", "Laplacian", order], spread, 200_000)?;
            let ours = Case::new("laplace3d", spread, 0.0)
                .at_error(theirs.get("error"))?
                .get("evaluation");
            let ratio = theirs.get("evaluation") / ours;
            println!(
                "| {} | {order} | {} | {ours:.3} | {ratio:.0} |",
                spread.name(),
                costs(&theirs)
            );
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
    for (kernel, spread, tolerance, _) in ROWS.into_iter().skip(1).step_by(3) {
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
    header("Count | `direct`, ms | Set-up, ms | Evaluation, ms | Both over `direct`");
    for count in [100, 1000, 3000, 6000, 10_000, 15_000, 30_000] {
        let figures = Case { count, ..Case::new("laplace3d", Cube, 1e-6) }.measure()?;
        let [direct, set_up, evaluation] =
            ["direct", "set-up", "evaluation"].map(|name| figures.get(name) * 1e3);
        let ratio = (set_up + evaluation) / direct;
        println!("| {count} | {direct:.3} | {set_up:.3} | {evaluation:.3} | {ratio:.2} |");
    }
    Ok(())
}

fn many() -> Fallible<()> {
    header("Kernel | Points | Tolerance | One input, s | Eight inputs, s | Ratio");
    for (kernel, spread, tolerance, _) in ROWS.into_iter().take(3) {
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
