//! Every public path and method of the releases so far. A line may be added here, and none taken away.

use fmm_blackbox::{Cauchy, Chebyshev, Closure, Eim, Entry};
use fmm_mpi::Communicator;
use fmm_runtime::{
    Argument, Builder, Comparison, Complex64, CompressedTaylor, Cost, Derivation, Error, Fmm,
    FullTaylor, Inputs, Kernel, LevelReport, Measurement, Method, Operator, PI, Pass, Report,
    Sweep, Traversal, bessel_k0, bessel_k1, compare, cross, delta, direct, dot, erf, erfc,
    fmm_kernel, hankel_h0, hankel_h1, matrix, norm, prelude, vector,
};
use fmm_solve::{
    Cg, Direct, Factorization, Gmres, Iterate, NearBlocks, Preconditioner, Solution, System,
    Unknown, WithData, faer,
};

fn shared<T: Send + Sync>() {}

fn on_one_machine<K: Kernel<Data = (f64,)>>(
    kernel: K,
    points: &[K::Point],
    q: &[f64],
) -> Result<(), Error> {
    let comparison: Comparison = compare(&kernel, points, points, q, &[4])?;
    let (sweep, first): (&Sweep, &Measurement) =
        (&comparison.full, &comparison.compressed.measurements[0]);
    let _: [Option<f64>; 2] = [sweep.growth(Operator::M2M), sweep.storage_growth()];
    let _: Vec<Cost> = Operator::all().filter_map(|operator| first.cost(operator)).collect();
    let mut sums: Vec<K::Output> = direct(&kernel, points, points, q)?;

    let builder: Builder<K> = Fmm::builder(kernel).tolerance(1e-6).order(8).leaf_size(9);
    let builder = builder.method(FullTaylor).method(Eim).method(Chebyshev).method(Cauchy);
    let fmm: Fmm<K> = builder.traversal(Traversal::SingleLevel).build(points, points)?;
    fmm.evaluate_into(q, &mut sums)?;
    let _: Vec<Vec<K::Output>> = fmm.evaluate_many([q, q])?;
    let _: f64 = fmm.estimate_error(q, &fmm.evaluate(q)?)?;
    let _: (Vec<(usize, usize)>, Vec<K::Output>) =
        (fmm.near_pairs().collect(), fmm.evaluate_far(q)?);
    let report: Report = fmm.report();
    let Report {
        kernel,
        sources,
        targets,
        instructions,
        measured_error,
        memory,
        working_memory,
        ..
    } = &report;
    let LevelReport { side, boxes, leaves, order, coefficients, m2l, .. } = report.levels[0];
    let _: (Vec<u64>, usize) =
        (Pass::all().map(|pass| report.operations(pass)).collect(), K::derivation().fmm_count());
    shared::<(Fmm<K>, Builder<fmm_kernels::Laplace3d>, Error, Report, Derivation)>();
    Ok(())
}

fn on_many_machines<K: Kernel<Data = (f64,)>>(
    (kernel, method): (K, impl fmm_mpi::Method),
    world: &impl Communicator,
    points: &[K::Point],
    q: &[f64],
) -> Result<(), fmm_mpi::Error> {
    let builder: fmm_mpi::Builder<K> =
        fmm_mpi::Fmm::builder(kernel).tolerance(1e-6).order(8).leaf_size(9);
    let fmm: fmm_mpi::Fmm<K> = builder.method(method).build(world, points, points)?;
    let mut sums = fmm.evaluate(q)?;
    fmm.evaluate_into(q, &mut sums)?;
    let _: (Vec<Vec<K::Output>>, f64) = (fmm.evaluate_many([q])?, fmm.estimate_error(q, &sums)?);
    let fmm_mpi::Report { sources, targets, ghost_sources, ghost_multipoles, work, .. } =
        fmm.report();
    let fmm_mpi::Report { orders, measured_error, bytes_sent, .. } = fmm.report();
    let _: Option<fmm_solve::Error> = None;
    Ok(())
}
