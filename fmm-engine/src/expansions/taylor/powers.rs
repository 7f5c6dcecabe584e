//! E(h) = exp(h·ξ) modulo the PDE, for P2M and L2P, with the lanes across points.
//!
//! A homogeneous rule keeps degrees, so (h·ξ)ⁿ is built from (h·ξ)ⁿ⁻¹ and reduced as it goes:
//! O(p^(d−1)) a point. Otherwise each monomial of h is one product, O(p^d) a point, and the sum over
//! a box is reduced once.

use fmm_simd::{Lanes, padded};

use super::basis::{Basis, Shape, UNIT, degree, factorial, times};
use super::rule::Rule;
use super::{Block, UNROLL};

/// Entries that share their multipliers.
struct Run {
    /// Each tap multiplies by a constant and a component of h.
    taps: Vec<(f64, usize)>,
    /// For each entry, its index and then one index a tap.
    entries: Vec<u32>,
}

/// The most taps that stay in registers. An entry with more takes several runs.
const TAPS: usize = 5;

pub(super) struct Powers {
    pub basis: Basis,
    /// What each entry of the table is to be multiplied by.
    pub scales: Vec<f64>,
    runs: Vec<Run>,
}

impl Powers {
    pub(super) fn new(dim: usize, rule: Option<&Rule>, order: usize) -> Powers {
        let rule = rule.filter(|rule| rule.is_homogeneous());
        let complex =
            rule.is_some_and(|rule| rule.terms.iter().any(|(monomial, _)| monomial[UNIT] > 0));
        let basis = Basis::new(
            Shape { dim, cap: rule.map(|rule| (rule.axis, rule.order)), complex },
            order,
        );
        let scales = (basis.monomials.iter())
            .map(|&monomial| match rule {
                Some(_) => 1.0 / factorial(degree(monomial)),
                None => monomial[..dim]
                    .iter()
                    .map(|&exponent| 1.0 / factorial(exponent.into()))
                    .product(),
            })
            .collect();
        let mut powers = Powers { basis, scales, runs: Vec::new() };
        for degree in 1..=order {
            powers.add_shell(rule, degree);
        }
        powers
    }

    fn add_shell(&mut self, rule: Option<&Rule>, degree: usize) {
        let basis = &self.basis;
        let shell = basis.shell(degree);
        let mut feeds: Vec<Vec<((f64, usize), usize)>> = vec![Vec::new(); shell.len()];
        for from in basis.shell(degree - 1) {
            for axis in 0..basis.shape.dim {
                let (product, _) =
                    times(basis.monomials[from], std::array::from_fn(|a| u8::from(a == axis)));
                if let Some(to) = basis.index(product) {
                    let transposer = &mut feeds[to - shell.start];
                    if rule.is_none() {
                        transposer.clear();
                    }
                    transposer.push(((1.0, axis), from));
                } else if let Some(rule) = rule {
                    for (term, &(_, value)) in rule.terms.iter().enumerate() {
                        let (monomial, negated) = rule.apply(term, product);
                        if let Some(to) = basis.index(monomial) {
                            feeds[to - shell.start]
                                .push(((if negated { -value } else { value }, axis), from));
                        }
                    }
                }
            }
        }
        // Neighbours in a row have the same taps, but for those that would reach past its ends:
        // there they read a zero, to keep the run whole.
        let nothing = self.table_len() as u32 - 1;
        let groups: Vec<Vec<usize>> = match rule {
            Some(_) => basis.rows[degree].iter().map(|row| row.clone().collect()).collect(),
            None => (0..3)
                .map(|axis| {
                    shell.clone().filter(|to| feeds[to - shell.start][0].0.1 == axis).collect()
                })
                .collect(),
        };
        for group in groups {
            let mut taps: Vec<(f64, usize)> = Vec::new();
            for to in &group {
                let mut spare = taps.clone();
                for (tap, _) in &feeds[to - shell.start] {
                    match spare.iter().position(|known| known == tap) {
                        Some(at) => drop(spare.swap_remove(at)),
                        None => taps.push(*tap),
                    }
                }
            }
            let mut rest = taps.as_slice();
            while !rest.is_empty() {
                // A later run for the same entries spends its first tap on what they hold already.
                let resumes = rest.len() < taps.len();
                let now;
                (now, rest) = rest.split_at(rest.len().min(TAPS - usize::from(resumes)));
                let mut run = Run {
                    taps: resumes
                        .then_some((1.0, 3))
                        .into_iter()
                        .chain(now.iter().copied())
                        .collect(),
                    entries: Vec::new(),
                };
                for &to in &group {
                    run.entries.extend(std::iter::repeat_n(to as u32, 1 + usize::from(resumes)));
                    let transposer = &mut feeds[to - shell.start];
                    for tap in now {
                        let at = transposer.iter().position(|(known, _)| known == tap);
                        run.entries
                            .push(at.map_or(nothing, |at| transposer.swap_remove(at).1 as u32));
                    }
                }
                self.runs.push(run);
            }
        }
    }

    /// The length of the table: a padded row, and a zero.
    pub(super) fn table_len(&self) -> usize {
        padded(self.basis.len()) + 1
    }

    /// Multiply-adds for one point.
    pub(super) fn work(&self) -> u64 {
        self.runs
            .iter()
            .map(|run| (run.entries.len() / (run.taps.len() + 1) * run.taps.len()) as u64)
            .sum()
    }

    /// Fills a table that was all zeros before its first use.
    #[inline(always)]
    pub(super) fn fill<V: Lanes>(&self, zero: V, h: [Block<V>; 3], table: &mut [Block<V>]) {
        let one = [zero.splat(1.0); UNROLL];
        table[0] = one;
        let h = [h[0], h[1], h[2], one];
        for run in &self.runs {
            match run.taps.len() {
                1 => run.fill::<V, 1>(zero, &h, table),
                2 => run.fill::<V, 2>(zero, &h, table),
                3 => run.fill::<V, 3>(zero, &h, table),
                4 => run.fill::<V, 4>(zero, &h, table),
                _ => run.fill::<V, TAPS>(zero, &h, table),
            }
        }
    }
}

impl Run {
    #[inline(always)]
    fn fill<V: Lanes, const K: usize>(&self, zero: V, h: &[Block<V>; 4], table: &mut [Block<V>]) {
        let mut taps = [[zero; UNROLL]; K];
        for k in 0..K {
            let (constant, axis) = self.taps[k];
            for u in 0..UNROLL {
                taps[k][u] = zero.splat(constant) * h[axis][u];
            }
        }
        for entry in self.entries.chunks_exact(K + 1) {
            let mut sum = table[entry[1] as usize];
            for u in 0..UNROLL {
                sum[u] = sum[u] * taps[0][u];
            }
            for k in 1..K {
                let from = &table[entry[k + 1] as usize];
                for u in 0..UNROLL {
                    sum[u] = taps[k][u].mul_add(from[u], sum[u]);
                }
            }
            table[entry[0] as usize] = sum;
        }
    }
}
