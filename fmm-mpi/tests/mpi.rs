//! Tests over real MPI. Started by itself, this program starts `mpirun` on copies of itself, for
//! each number of ranks, on this machine's shared memory. Each cloud is dealt out in one of two
//! ways, which alternate; the argument `--all` runs both.

mod common;

use std::env;
use std::process::Command;

use common::{Deal, Point, Seat, clustered, solve, strengths, uniform};
use fmm_engine::emitted::Value;
use fmm_kernels::{Laplace3d, Mindlin3d, Stokeslet3d};
use fmm_mpi::mpi::collective::SystemOperation;
use fmm_mpi::mpi::topology::SimpleCommunicator;
use fmm_mpi::mpi::traits::*;
use fmm_mpi::mpi::{self, Threading};
use fmm_mpi::{Builder, Fmm};
use fmm_runtime::Kernel;

const NAME: &str = "ranks_meet_their_tolerance";
/// If this is set, the ranks ask MPI for no threads.
const SINGLE: &str = "FMM_MPI_SINGLE";
const POINTS: usize = 8000;

fn has(flag: &str) -> bool {
    env::args().any(|argument| argument == flag)
}

fn main() {
    if has("--rank") {
        return rank();
    }
    if has("--list") || has("--ignored") {
        return if has("--ignored") {
        } else {
            println!("{NAME}: test")
        };
    }
    for ranks in [1, 2, 3, 4, 7] {
        let status = Command::new("mpirun")
            .args(
                "--oversubscribe --bind-to none --timeout 300 --mca mpi_yield_when_idle 1"
                    .split(' '),
            )
            .args("--mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo".split(' '))
            .args(["-n", &ranks.to_string()])
            .arg(env::current_exe().unwrap())
            .arg("--rank")
            .args(has("--all").then_some("--all"))
            .envs(
                ["OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"]
                    .map(|name| (name, "1")),
            )
            .env("RAYON_NUM_THREADS", if matches!(ranks, 2 | 3) { "2" } else { "1" })
            .envs((ranks == 3).then_some((SINGLE, "1")))
            .status()
            .expect("Open MPI's mpirun is installed");
        assert!(status.success(), "failed on {ranks} ranks");
    }
    println!("test {NAME} ... ok");
}

fn rank() {
    // A panic that unwinds would wait for the other ranks in MPI_Finalize.
    std::panic::set_hook(Box::new(|panic| {
        eprintln!("{panic}");
        std::process::exit(101);
    }));
    let asked = if env::var_os(SINGLE).is_some() { Threading::Single } else { Threading::Funneled };
    let (universe, granted) = mpi::initialize_with_threading(asked).unwrap();
    let world = universe.world();
    let threads =
        fmm_mpi::Fmm::builder(Laplace3d).build(&world, &[], &[]).unwrap().report().threads;
    let allowed = env::var("RAYON_NUM_THREADS").unwrap().parse().unwrap();
    assert_eq!(threads, if granted == Threading::Single { 1 } else { allowed });
    meets(&world, "Laplace", Laplace3d, 1e-6);
    meets(&world, "Stokes", Stokeslet3d::default(), 1e-5);
    meets(&world, "Mindlin", Mindlin3d::default(), 1e-4);

    let (last, points) = (world.size() - 1, uniform(300, world.rank() as usize));
    let mut fmm = Fmm::builder(Laplace3d).order(4).build(&world, &points[..250], &points).unwrap();
    fmm.update(&points, &points).unwrap();
    let mut charges: Vec<f64> = strengths(300);
    if world.rank() == last {
        charges[7] = f64::NAN;
    }
    let message = fmm.evaluate(&charges).unwrap_err().to_string();
    assert!(
        message.starts_with(&format!("on rank {last}:")) && message.ends_with("index 7"),
        "{message}"
    );

    // An FMM may outlive MPI.
    drop(universe);
    drop(fmm);
}

fn meets<K: Kernel<Point = Point, Data = (T,)> + Clone, T: Value>(
    world: &SimpleCommunicator,
    name: &str,
    kernel: K,
    tolerance: f64,
) {
    let (rank, size) = (world.rank() as usize, world.size() as usize);
    let clouds = [("uniform", uniform(POINTS, 0)), ("clustered", clustered(POINTS, 0))];
    for (turn, (cloud, points)) in (size..).zip(clouds) {
        let deals = [Deal::Round, Deal::Last].into_iter().cycle().skip(turn);
        for deal in deals.take(if has("--all") && size > 1 { 2 } else { 1 }) {
            // With a leaf size set, direct sums never stand in for the tree.
            let options = |builder: Builder<K>| builder.tolerance(tolerance).leaf_size(60);
            let (own, report) =
                solve(world, Seat { rank, size, deal }, &kernel, options, &points, &points)
                    .unwrap();
            let mut sums = [0.0_f64; 3];
            let own = [own[0], own[1], report.ghost_multipoles as f64];
            world.all_reduce_into(&own[..], &mut sums[..], SystemOperation::sum());
            let error = (sums[0] / sums[1]).sqrt();
            if rank == 0 {
                println!(
                    "{size} ranks, {name}, {cloud}, {deal:?}: {:.2} of the tolerance",
                    error / tolerance
                );
            }
            assert!(error <= tolerance);
            assert!(report.orders.iter().any(Option::is_some) && (size == 1 || sums[2] > 0.0));
            assert!(report.check.is_some_and(|check| check.is_met && !check.is_direct));
        }
    }
}
