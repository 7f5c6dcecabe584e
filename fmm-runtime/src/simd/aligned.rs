//! Arrays that start on a cache line, so that no vector straddles two.

use std::ops::{Deref, DerefMut};

use super::MAX_WIDTH;

pub(crate) struct Aligned {
    values: Vec<f64>,
    start: usize,
}

impl Aligned {
    pub(crate) fn zeros(len: usize) -> Aligned {
        let mut values = vec![0.0; len + MAX_WIDTH];
        let start = values.as_ptr().align_offset(MAX_WIDTH * size_of::<f64>()).min(MAX_WIDTH);
        values.truncate(start + len);
        Aligned { values, start }
    }
}

impl Deref for Aligned {
    type Target = [f64];
    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.values[self.start..]
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.values[self.start..]
    }
}
