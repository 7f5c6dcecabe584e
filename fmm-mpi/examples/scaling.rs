//! Time, memory and traffic of the Laplace FMM on uniform points, at a tolerance of 1e-6. Each
//! figure is the largest of any rank.
//!
//! ```text
//! mpirun -n RANKS target/release/examples/scaling POINTS [EVALUATIONS]
//! ```

mod support;

use std::error::Error;

use fmm_kernels::Laplace3d;
use fmm_mpi::Fmm;
use fmm_mpi::mpi::traits::Communicator;
use fmm_mpi::mpi::{self, Threading};
use support::{most, own, particle, timed};

/// The process's peak resident memory in bytes, where the system tells it.
fn peak_memory() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(1024.0 * line.split_whitespace().next()?.parse::<f64>().ok()?)
}

fn main() -> Result<(), Box<dyn Error>> {
    const USAGE: &str = "usage: scaling POINTS [EVALUATIONS]";
    let (universe, _) =
        mpi::initialize_with_threading(Threading::Funneled).ok_or("MPI has started")?;
    let world = &universe.world();
    let mut arguments = std::env::args().skip(1).map(|text| text.parse::<usize>().or(Err(USAGE)));
    let (count, repeats) =
        (arguments.next().ok_or(USAGE)??, arguments.next().unwrap_or(Ok(1))?.max(1));
    let (points, charges): (Vec<_>, Vec<_>) =
        own(world, count).map(particle).map(|(x, q)| (x, q[0])).unzip();

    let (fmm, building) = timed(world, || Fmm::builder(Laplace3d).build(world, &points, &points));
    let fmm = fmm?;
    let report = fmm.report();
    let (mut potentials, mut quickest) = (vec![0.0; points.len()], f64::INFINITY);
    for _ in 0..repeats {
        let (result, seconds) = timed(world, || fmm.evaluate_into(&charges, &mut potentials));
        result?;
        quickest = quickest.min(seconds);
    }
    let sent = (fmm.report().bytes_sent - report.bytes_sent) as f64 / repeats as f64;
    let rows = [
        ("build, s", building),
        ("quickest evaluation, s", quickest),
        ("peak memory, MB", peak_memory().map_or(f64::NAN, |bytes| bytes / 1e6)),
        ("sent in build, MB", report.bytes_sent as f64 / 1e6),
        ("sent in an evaluation, MB", sent / 1e6),
        ("ghost sources, thousands", report.ghost_sources as f64 / 1e3),
        ("ghost multipoles, thousands", report.ghost_multipoles as f64 / 1e3),
        ("work, 1e9 multiply-adds", report.work / 1e9),
        ("error over tolerance", fmm.estimate_error(&charges, &potentials)? / 1e-6),
    ]
    .map(|(name, value)| (name, most(world, value)));
    if world.rank() == 0 {
        println!(
            "{count} points on {} ranks of {} threads",
            world.size(),
            rayon::current_num_threads()
        );
        rows.iter().for_each(|(name, value)| println!("  {name:<28} {value:9.3}"));
    }
    if world.size() == 1 {
        drop(fmm);
        let plain = fmm_runtime::Fmm::builder(Laplace3d).build(&points, &points)?;
        let once = |_| timed(world, || plain.evaluate_into(&charges, &mut potentials)).1;
        let quickest = (0..repeats).map(once).fold(f64::INFINITY, f64::min);
        println!("  {:<28} {quickest:9.3}", "fmm-runtime's evaluation, s");
    }
    Ok(())
}
