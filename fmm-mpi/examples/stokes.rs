//! The velocities of point forces in a Stokes flow, on many ranks.
//!
//! ```text
//! cargo build --release -p fmm-mpi --features mpi --example stokes
//! mpirun -n 4 target/release/examples/stokes [POINTS] [TOLERANCE]
//! ```

mod support;

use std::error::Error;
use std::process::ExitCode;

use fmm_kernels::Stokeslet3d;
use fmm_mpi::Fmm;
use fmm_mpi::mpi::topology::SimpleCommunicator;
use fmm_mpi::mpi::traits::Communicator;
use fmm_mpi::mpi::{self, Threading};
use support::{most, own, particle, timed};

fn main() -> ExitCode {
    let (universe, _) =
        mpi::initialize_with_threading(Threading::Funneled).expect("MPI starts once");
    let world = universe.world();
    // Every rank has the same error, so one prints it.
    let Err(error) = run(&world) else { return ExitCode::SUCCESS };
    if world.rank() == 0 {
        eprintln!("error: {error}");
    }
    ExitCode::FAILURE
}

fn run(world: &SimpleCommunicator) -> Result<(), Box<dyn Error>> {
    const USAGE: &str = "usage: stokes [POINTS] [TOLERANCE], such as 200000 1e-6";
    let mut arguments = std::env::args().skip(1);
    let count: usize = arguments.next().map_or(Ok(200_000), |text| text.parse()).or(Err(USAGE))?;
    let tolerance: f64 = arguments.next().map_or(Ok(1e-6), |text| text.parse()).or(Err(USAGE))?;

    // Each rank makes its own points, which lie all over the cube.
    let (points, forces): (Vec<_>, Vec<_>) = own(world, count).map(particle).unzip();

    let builder = Fmm::builder(Stokeslet3d { mu: 1.0 }).tolerance(tolerance);
    let (fmm, building) = timed(world, || builder.build(world, &points, &points));
    let fmm = fmm?;
    let built = fmm.report().bytes_sent;
    let (velocities, evaluating) = timed(world, || fmm.evaluate(&forces));
    let sent =
        [built, fmm.report().bytes_sent - built].map(|bytes| most(world, bytes as f64) / 1e6);
    let error = fmm.estimate_error(&forces, &velocities?)?;

    if world.rank() == 0 {
        println!("{count} Stokeslets on {} ranks", world.size());
        println!("build     {building:7.3} s, at most {:.2} MB sent by a rank", sent[0]);
        println!("evaluate  {evaluating:7.3} s, at most {:.2} MB sent by a rank", sent[1]);
        println!("error against direct sums {error:.1e}, tolerance {tolerance:e}");
    }
    if error <= tolerance { Ok(()) } else { Err("the tolerance is missed".into()) }
}
