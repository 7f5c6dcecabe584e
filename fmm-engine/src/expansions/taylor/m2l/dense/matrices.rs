//! M2L at low orders: a stored matrix for each class, with the lanes across coefficients.
//!
//! It takes more multiply-adds than folded products do. But it needs no transposes, and no work for the
//! mirror images that have no box, which on a surface are most of them.

use fmm_simd::{Aligned, Lanes, MAX_LANES, Real};

use super::transposer::Rows;
use super::{Class, Dense, Part};
use crate::expansions::taylor::costs;
use crate::expansions::taylor::m2l::Demand;
use crate::tree::{Offset, Pair};

/// The pairs of boxes that share each load of the matrix.
const PAIRS: usize = 6;

/// The pairs of boxes of one task, sorted by offset.
pub(super) struct ByOffset {
    /// Each target and source.
    boxes: Vec<[u32; 2]>,
    /// Where each offset's start, and where the last end.
    starts: [u32; Offset::COUNT + 1],
}

impl ByOffset {
    pub(super) fn new(pairs: &[Pair]) -> ByOffset {
        let (mut boxes, mut starts) = (vec![[0; 2]; pairs.len()], [0; Offset::COUNT + 1]);
        pairs.iter().for_each(|pair| starts[pair.offset.index()] += 1);
        (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        for pair in pairs.iter().rev() {
            starts[pair.offset.index()] -= 1;
            boxes[starts[pair.offset.index()] as usize] = [pair.target, pair.source];
        }
        ByOffset { boxes, starts }
    }

    fn at(&self, offset: Offset) -> &[[u32; 2]] {
        &self.boxes[self.starts[offset.index()] as usize..self.starts[offset.index() + 1] as usize]
    }
}

impl<T: Real> Part<T> {
    /// The length of a row of its matrix.
    fn row_len(&self) -> usize {
        self.len.next_multiple_of(64 / size_of::<T>())
    }
}

impl Dense {
    /// A part's matrix, if that would take less time than folding, with the time to mirror it.
    pub(super) fn matrix_if_quicker<T: Real>(
        &self,
        class: &Class,
        part: &Part<T>,
        exact: usize,
        Demand { pairs, boxes }: Demand<'_>,
    ) -> Option<Aligned<T>> {
        let pairs = class.members.iter().map(|offset| pairs[offset.index()]).sum::<u64>() as f64;
        // Half the boxes have a source three steps away on a given side.
        let far = class.offset.steps().iter().filter(|step| step.abs() == 3).count();
        let (members, boxes) = (class.members.len(), boxes as f64 / f64::from(1 << far));
        let absent = (1.0 - pairs / (boxes * members as f64)).max(0.0);
        let targets = (boxes * (1.0 - absent.powi(members as i32))).max(pairs / members as f64);
        let lanes = self.level.ring.kernel.isa.width() * size_of::<f64>() / size_of::<T>();
        let folded =
            targets * costs::folded_cycles(part.len, part.folded_work(class), members, lanes);
        let channels = self.level.ring.base.channels as f64;
        let stored = pairs * costs::matrix_cycles(part.len, lanes)
            + (members * part.len.pow(2)) as f64 / channels / 4.0;
        (part.len > 0 && stored < folded).then(|| self.matrix(part, exact))
    }

    /// A row for each moment. The terms among the first `exact` coefficients belong to another part.
    fn matrix<T: Real>(&self, part: &Part<T>, exact: usize) -> Aligned<T> {
        let (mut grid, entries) = (vec![T::default(); self.grid.len], &self.groups[0][..part.len]);
        self.grid.spread(&part.derivatives, &mut grid);
        let mut matrix = Aligned::zeros(part.len * part.row_len());
        for (row, moment) in matrix.chunks_exact_mut(part.row_len()).zip(entries) {
            let first = if (moment.index as usize) < exact { exact } else { 0 };
            for (to, local) in row.iter_mut().zip(entries).skip(first) {
                *to = grid[(moment.place + local.place) as usize];
            }
        }
        matrix
    }

    /// Adds the terms of the parts that have a matrix.
    #[inline(always)]
    pub(super) fn apply_matrices<V: Lanes>(
        &self,
        zero: V,
        parts: &[Part<V::Real>],
        pairs: &ByOffset,
        rows: &mut Rows<'_, V::Real>,
    ) {
        let (ring, stride, channels) = (rows.ring, rows.stride, rows.ring.base.channels);
        let a_box = rows.columns * channels * stride;
        let (mut matrix, mut signs) = (Vec::new(), Vec::new());
        let mut recentred = Aligned::zeros(PAIRS * rows.used);
        for (class, part) in self.classes.iter().zip(parts).filter(|own| own.1.matrix.is_some()) {
            let (len, vectors) = (part.len, part.len.div_ceil(V::WIDTH));
            for (member, &offset) in class.members.iter().enumerate() {
                let (pairs, moved) = (pairs.at(offset), offset.vector(-rows.side));
                if pairs.is_empty() {
                    continue;
                }
                self.mirror(zero, (class, member), part, &mut signs, &mut matrix);
                for expansion in 0..rows.columns * channels {
                    let (channel, start) = (expansion % channels, expansion * stride);
                    let is_moved = ring.base.gains(channel, moved).next().is_some();
                    for batch in pairs.chunks(PAIRS) {
                        let mut moments = [rows.multipoles; PAIRS];
                        let mut spare = recentred.chunks_exact_mut(rows.used);
                        for k in 0..PAIRS {
                            let first = batch[k.min(batch.len() - 1)][1] as usize * a_box + start;
                            moments[k] = &rows.multipoles[first..];
                            if is_moved && let Some(to) = spare.next() {
                                let all = &rows.multipoles[first - channel * stride..];
                                let to = &mut to[..vectors * V::WIDTH];
                                ring.recentre(zero, &all[..channels * stride], channel, moved, to);
                                moments[k] = to;
                            }
                        }
                        for (panel, matrix) in matrix.chunks(2 * len).enumerate() {
                            let locals = &mut rows.locals[start + 2 * panel * V::WIDTH..];
                            if matrix.len() > len {
                                multiply::<V, 2>(zero, matrix, moments, (batch, a_box), locals);
                            } else {
                                multiply::<V, 1>(zero, matrix, moments, (batch, a_box), locals);
                            }
                        }
                    }
                }
            }
        }
    }

    /// The matrix of one member of a class, in panels that are two vectors wide, but for the last.
    /// Reversing an axis changes the sign of the derivatives that are odd along it.
    #[inline(always)]
    fn mirror<V: Lanes>(
        &self,
        zero: V,
        (class, member): (&Class, usize),
        part: &Part<V::Real>,
        signs: &mut Vec<V::Real>,
        to: &mut Vec<V>,
    ) {
        let [own, first] = [class.members[member], class.offset].map(Offset::steps);
        let reversed = super::bits(|axis| own[axis] != first[axis]);
        let sign = |parity: u8| [1.0, -1.0][(parity & reversed).count_ones() as usize % 2];
        let by_parity: [V::Real; 8] =
            std::array::from_fn(|parity| Real::narrow(sign(parity as u8)));
        signs.clear();
        signs.extend(
            self.parities[..part.len].iter().map(|&parity| by_parity[usize::from(parity & 7)]),
        );
        signs.resize(part.len + MAX_LANES, V::Real::default());
        let (vectors, odd) = (part.len.div_ceil(V::WIDTH), zero.splat(sign(self.odd)));
        to.resize(vectors * part.len, zero);
        let Some(matrix) = &part.matrix else { return };
        for vector in 0..vectors {
            let (at, width) = (vector * V::WIDTH, (vectors - (vector & !1)).min(2));
            let (to, factor) =
                (&mut to[(vector & !1) * part.len + vector % 2..], zero.read(&signs[at..]) * odd);
            for (moment, row) in matrix.chunks_exact(part.row_len()).enumerate() {
                to[moment * width] =
                    zero.read(&row[at..]) * factor * zero.splat(signs[moment].widen());
            }
        }
    }
}

/// Adds a panel `N` vectors wide, times the moments of each pair's source, to its target's locals.
#[inline(always)]
fn multiply<V: Lanes, const N: usize>(
    zero: V,
    panel: &[V],
    mut moments: [&[V::Real]; PAIRS],
    (pairs, a_box): (&[[u32; 2]], usize),
    locals: &mut [V::Real],
) {
    let (panel, mut sums) = (panel.as_chunks::<N>().0, [[zero; N]; PAIRS]);
    for k in 0..PAIRS {
        moments[k] = &moments[k][..panel.len()];
    }
    // The small terms come first, for less round-off.
    for at in (0..panel.len()).rev() {
        for k in 0..PAIRS {
            let moment = zero.splat(moments[k][at].widen());
            for n in 0..N {
                sums[k][n] = moment.mul_add(panel[at][n], sums[k][n]);
            }
        }
    }
    for k in 0..PAIRS {
        if let Some(&[target, _]) = pairs.get(k) {
            let locals = &mut locals[target as usize * a_box..][..N * V::WIDTH];
            for n in 0..N {
                let to = &mut locals[n * V::WIDTH..];
                (zero.read(to) + sums[k][n]).write(to);
            }
        }
    }
}
