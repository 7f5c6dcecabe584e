//! Every kernel, on every layout, with every kind of strengths, at several tolerances.

use std::time::Instant;

use fmm_blackbox::{Chebyshev, Eim};
use fmm_kernels::*;
use fmm_runtime::prelude::*;
use fmm_runtime::{Builder, Pass};

use crate::judge::{Errors, exact};
use crate::layouts::{Layout, Random, SHAPES};
use crate::strengths::{KINDS, strengths};
use crate::subjects::Subject;

type Options<K> = (&'static str, fn(Builder<K>) -> Builder<K>);

/// What a sweep runs, and what it has found.
#[derive(Default)]
struct Sweep {
    points: usize,
    /// Without it, the tuner chooses the tree.
    leaf_size: Option<usize>,
    /// It takes one layout in this many, and as many of the three tolerances.
    stride: usize,
    seed: u64,
    cases: usize,
    /// Results that expansions had a part in.
    expanded: usize,
    refined: usize,
    /// Results that said that they fall short.
    reported: usize,
    /// The largest error of any other, in tolerances.
    worst: f64,
    misses: Vec<String>,
}

impl Sweep {
    fn kernel<K: Subject>(&mut self, kernel: K, methods: &[Options<K>]) {
        self.seed += 1;
        let random = &mut Random::new(self.seed);
        for shape in SHAPES.into_iter().skip(self.seed as usize % self.stride).step_by(self.stride)
        {
            let seed = (random.unit() * 1e9) as u64;
            let layout = Layout::new(shape, K::dim(), self.points, seed);
            let inputs = KINDS.map(|kind| strengths(kind, kernel, &layout, seed + 1));
            let exact = exact(kernel, &layout, &inputs);
            let (sources, targets) = (K::points(&layout.sources), K::points(&layout.targets));
            for digits in [2.0, 4.5, 7.0].into_iter().step_by(self.stride) {
                let tolerance = 10.0_f64.powf(-digits - 2.5 * random.unit());
                for &(method, options) in methods {
                    let builder = options(Fmm::builder(kernel).tolerance(tolerance));
                    let builder = self.leaf_size.into_iter().fold(builder, Builder::leaf_size);
                    let fmm = builder.build(&sources, &targets).unwrap();
                    let far = [Pass::M2L, Pass::M2P].map(|pass| fmm.report().operations(pass));
                    for ((kind, input), exact) in KINDS.iter().zip(&inputs).zip(&exact) {
                        let start = Instant::now();
                        let sums = K::sums(&fmm, input, &layout.directions).unwrap();
                        let (time, errors) = (start.elapsed(), Errors::new(&sums, exact));
                        let check = fmm.report().check.unwrap();
                        let [overall, median, tail] = [errors.overall, errors.median, errors.tail]
                            .map(|error| error / tolerance);
                        let case = format!(
                            "{kernel:?} {method} {shape:?} {kind:?} {tolerance:.1e} in {time:.0?}: \
                             L2 {overall:.2}, median {median:.2}, tail {tail:.2} tolerances; {check}"
                        );
                        println!("{case}");
                        self.cases += 1;
                        self.expanded += usize::from(far != [0; 2] && !check.is_direct);
                        self.refined += usize::from(check.refinements > 0);
                        self.reported += usize::from(!check.is_met);
                        // Only round-off excuses a shortfall.
                        if check.is_met || check.round_off < 0.05 * tolerance {
                            self.worst = self.worst.max(errors.worst() / tolerance);
                            self.misses.extend((errors.worst() > tolerance).then_some(case));
                        }
                    }
                }
            }
        }
    }

    fn run(mut self) -> Sweep {
        fn plain<K: Subject>() -> [Options<K>; 1] {
            [("Taylor", |builder| builder)]
        }
        self.kernel(Laplace3d, &plain());
        self.kernel(StokesPressure3d, &plain());
        self.kernel(Stokeslet3d::default(), &plain());
        self.kernel(Yukawa3d { k: 30.0 }, &plain());
        self.kernel(Helmholtz3d { k: 4.0.into() }, &plain());
        self.kernel(Gaussian3d { length: 0.1 }, &plain());
        self.kernel(
            LaplaceDipole2d,
            &[
                plain()[0],
                ("treecode", |builder| {
                    builder.traversal(Traversal::Treecode { opening_angle: 0.7 })
                }),
            ],
        );
        self.kernel(
            Multiquadric2d { length: 0.03 },
            &[
                plain()[0],
                ("EIM", |builder| builder.method(Eim)),
                ("Chebyshev", |builder| builder.method(Chebyshev)),
                ("single-level", |builder| builder.traversal(Traversal::SingleLevel)),
            ],
        );
        self.kernel(Helmholtz3d { k: 26.0.into() }, &plain());
        let Sweep { cases, expanded, refined, reported, worst, .. } = self;
        println!(
            "{cases} cases: {expanded} through expansions, {refined} refined, {reported} reported \
             as short; the worst of the others has {worst:.2} of its tolerance"
        );
        assert!(self.misses.is_empty(), "silent misses:\n{}", self.misses.join("\n"));
        assert!(3 * expanded > 2 * cases, "too few cases have a far field");
        self
    }
}

#[test]
fn a_part_of_the_sweep_has_no_silent_miss() {
    let sweep = Sweep { points: 3000, leaf_size: Some(40), stride: 4, ..Sweep::default() }.run();
    assert!(sweep.refined > 0);
}

/// `FMM_SEED` gives other cases.
fn seed() -> u64 {
    std::env::var("FMM_SEED").map_or(0, |seed| 101 * seed.parse::<u64>().unwrap())
}

#[test]
#[ignore = "takes some minutes"]
fn the_whole_sweep_on_small_leaves() {
    let sweep =
        Sweep { points: 6000, leaf_size: Some(50), stride: 1, seed: seed(), ..Sweep::default() };
    assert!(sweep.run().cases >= 1000);
}

#[test]
#[ignore = "takes some minutes"]
fn the_whole_sweep_on_tuned_trees() {
    Sweep { points: 24_000, stride: 2, seed: seed(), ..Sweep::default() }.run();
}
