//! Arrays that start on a cache line, so that no vector straddles two.

use std::ops::{Deref, DerefMut};

use crate::Real;

const LINE: usize = 64;

/// A slice of numbers whose first lies at the start of a cache line.
pub struct Aligned<T = f64> {
    values: Vec<T>,
    start: usize,
}

impl<T: Real> Aligned<T> {
    /// This many zeros.
    pub fn zeros(len: usize) -> Aligned<T> {
        let spare = LINE / size_of::<T>();
        let mut values = vec![T::default(); len + spare];
        let start = values.as_ptr().align_offset(LINE).min(spare);
        values.truncate(start + len);
        Aligned { values, start }
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];
    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.values[self.start..]
    }
}

impl<T> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.values[self.start..]
    }
}
