//! The way between the rows that boxes store and the arrays of a printed translation, which have a box in
//! each lane.

use fmm_simd::{Doubles, Lanes, MAX_WIDTH, load_across, transpose};

use crate::emitted::{Frame, fit};

/// Where the coefficients of some polynomials lie in an array.
pub(super) struct Packing {
    /// Of each number in a padded row, for the first polynomial.
    pub offsets: Vec<u32>,
    pub entries: usize,
    /// The numbers that one polynomial has in an entry, and that all have.
    pub own: usize,
    pub width: usize,
}

impl Packing {
    /// Gives an array its length.
    pub(super) fn fit<V: Lanes>(&self, zero: V, array: &mut Vec<V>) {
        fit(array, self.entries, self.width, &zero);
    }

    /// Makes some rows the input, one in each lane. A row has all the polynomials in turn.
    #[inline(always)]
    pub(super) fn load_all<V: Doubles>(&self, frame: &mut Frame<V>, rows: &[usize], from: &[f64]) {
        let (count, len) = (self.width / self.own, self.offsets.len());
        self.fit(frame.zero, &mut frame.input);
        for polynomial in 0..count {
            let row =
                |lane: usize| &from[(rows[lane.min(rows.len() - 1)] * count + polynomial) * len..];
            self.load(frame.zero, std::array::from_fn(row), polynomial, &mut frame.input);
        }
    }

    /// Adds the output to such rows.
    #[inline(always)]
    pub(super) fn add_all<V: Doubles>(&self, frame: &Frame<V>, rows: &[usize], to: &mut [f64]) {
        let (count, len) = (self.width / self.own, self.offsets.len());
        for polynomial in 0..count {
            let starts =
                std::array::from_fn(|lane| Some((rows.get(lane)? * count + polynomial) * len));
            self.unload::<V, true>((&frame.output, polynomial), to, starts);
        }
    }

    /// Sets one polynomial of an array to a row in each lane.
    #[inline(always)]
    pub(super) fn load<V: Doubles>(
        &self,
        zero: V,
        mut rows: [&[f64]; MAX_WIDTH],
        polynomial: usize,
        array: &mut [V],
    ) {
        let (array, len) = (&mut array[polynomial * self.own..], self.offsets.len());
        for lane in 0..V::WIDTH {
            rows[lane] = &rows[lane][..len];
        }
        for (block, offsets) in self.offsets.chunks_exact(V::WIDTH).enumerate() {
            let values = load_across(zero, &rows, block * V::WIDTH);
            for k in 0..V::WIDTH {
                array[offsets[k] as usize] = values[k];
            }
        }
    }

    /// Adds the lanes of one polynomial to the rows at `starts`, or else overwrites those.
    #[inline(always)]
    pub(super) fn unload<V: Doubles, const ADDS: bool>(
        &self,
        (array, polynomial): (&[V], usize),
        to: &mut [f64],
        starts: [Option<usize>; MAX_WIDTH],
    ) {
        if starts[..V::WIDTH].iter().all(Option::is_none) {
            return;
        }
        let array = &array[polynomial * self.own..];
        for (block, offsets) in self.offsets.chunks_exact(V::WIDTH).enumerate() {
            let mut values = [array[0]; MAX_WIDTH];
            for k in 0..V::WIDTH {
                values[k] = array[offsets[k] as usize];
            }
            let values = transpose(values);
            for lane in 0..V::WIDTH {
                if let Some(start) = starts[lane] {
                    let (value, to) = (values[lane], &mut to[start + block * V::WIDTH..]);
                    (if ADDS { value + value.read(to) } else { value }).write(to);
                }
            }
        }
    }
}
