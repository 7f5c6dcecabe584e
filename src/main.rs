//! The `fmm` command. `docs/command.md` is its manual.

mod catalogue;
mod compare;
mod console;
mod eval;
mod explain;
mod failure;
mod files;
mod listing;
mod solve;

use std::process::ExitCode;

use clap::Parser;

/// Fast multipole sums of point files, for kernels whose operators are derived from their formulas.
#[derive(Parser)]
#[command(name = "fmm", version, after_help = listing::overview())]
enum Command {
    /// Sum a kernel over all sources at each target
    #[command(after_help = eval::EXAMPLES)]
    Eval(eval::Arguments),
    /// Find the strengths whose sums give the values in a point file
    #[command(after_help = solve::EXAMPLES)]
    Solve(solve::Arguments),
    /// List the kernels with their formulas, parameters and columns
    Kernels,
    /// Show the PDEs, base kernels and plan that are derived for a kernel, or its generated Rust
    #[command(override_usage = "fmm explain (FILE.rs | --kernel NAME) [--emit]")]
    Explain(explain::Arguments),
    /// Compare compressed with full Taylor series by order, or methods and traversals by tolerance
    Compare(compare::Arguments),
}

/// Large allocations are asked for beforehand. Should another fail, Rust prints its size and aborts, and
/// this makes that an ordinary failure. So does a limit on the size of files, which would kill the process.
#[cfg(unix)]
fn fail_without_signals() {
    use signal_hook::{consts, flag};
    let always = std::sync::Arc::new(std::sync::atomic::AtomicBool::new(true));
    // The command works without them, too.
    let _ = flag::register_conditional_shutdown(consts::SIGABRT, 1, always.clone());
    let _ = flag::register(consts::SIGXFSZ, always);
}

fn main() -> ExitCode {
    #[cfg(unix)]
    fail_without_signals();
    let outcome = match Command::parse() {
        Command::Eval(arguments) => eval::run(&arguments),
        Command::Solve(arguments) => solve::run(&arguments),
        Command::Kernels => console::print(&listing::all()),
        Command::Explain(arguments) => explain::run(&arguments),
        Command::Compare(arguments) => compare::run(&arguments),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            console::note(&format!("error: {failure}"));
            failure.exit_code()
        }
    }
}
