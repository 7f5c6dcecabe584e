//! Each operator on its own, for compressed series at a low, a middle and a high order.

use criterion::{BenchmarkId, Criterion, Throughput};
use fmm_engine::compare::OperatorTimer;
use fmm_engine::emitted::Value;
use fmm_kernels::{Helmholtz3d, Laplace3d, Stokeslet3d};
use fmm_runtime::{CompressedTaylor, Error, Kernel, Operator, direct};

fn operators<K, T>(criterion: &mut Criterion, name: &str, kernel: K) -> Result<(), Error>
where
    K: Kernel<Point = [f64; 3], Data = (T,)>,
    T: Value,
{
    let mut group = criterion.benchmark_group(name);
    for order in [4, 12, 20] {
        let mut timer = OperatorTimer::new(&kernel, CompressedTaylor, order, 0.125)?;
        for operator in Operator::all() {
            group.throughput(Throughput::Elements(timer.uses(operator) as u64));
            let id = BenchmarkId::new(operator.to_string(), order);
            group.bench_function(id, |bencher| bencher.iter(|| timer.run(operator)));
        }
    }
    let spiral = |k: u32| f64::from(k).sqrt();
    let points: Vec<_> = (0..1024).map(spiral).map(|t| [t.cos(), t.sin(), 0.1 * t]).collect();
    let strengths = vec![T::read(&[1.0; 8]); points.len()];
    group.throughput(Throughput::Elements(points.len().pow(2) as u64));
    group.bench_function("P2P", |bencher| {
        bencher.iter(|| direct(&kernel, &points, &points, &strengths));
    });
    group.finish();
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global()?;
    let second = std::time::Duration::from_secs(1);
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(second / 5)
        .measurement_time(second)
        .configure_from_args();
    operators(&mut criterion, "laplace3d", Laplace3d)?;
    operators(&mut criterion, "helmholtz3d", Helmholtz3d::default())?;
    operators(&mut criterion, "stokeslet3d", Stokeslet3d::default())?;
    criterion.final_summary();
    Ok(())
}
