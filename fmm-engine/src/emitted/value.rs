//! Users' types as runs of real numbers.

use num_complex::Complex64;

/// A number, or an array or tuple of them.
pub trait Value: Copy + Send + Sync + 'static {
    /// How many real numbers it holds.
    const LEN: usize;
    /// Overwrites the first `LEN` values of `to`.
    fn write(&self, to: &mut [f64]);
    /// The value in the first `LEN` values of `from`.
    fn read(from: &[f64]) -> Self;

    /// Appends the real numbers to `to`.
    fn push_to(&self, to: &mut Vec<f64>) {
        let start = to.len();
        to.resize(start + Self::LEN, 0.0);
        self.write(&mut to[start..]);
    }
}

impl Value for f64 {
    const LEN: usize = 1;
    #[inline]
    fn write(&self, to: &mut [f64]) {
        to[0] = *self;
    }
    #[inline]
    fn read(from: &[f64]) -> Self {
        from[0]
    }
}

impl Value for Complex64 {
    const LEN: usize = 2;
    #[inline]
    fn write(&self, to: &mut [f64]) {
        (to[0], to[1]) = (self.re, self.im);
    }
    #[inline]
    fn read(from: &[f64]) -> Self {
        Complex64::new(from[0], from[1])
    }
}

impl<T: Value, const N: usize> Value for [T; N] {
    const LEN: usize = N * T::LEN;
    #[inline]
    fn write(&self, to: &mut [f64]) {
        for (i, item) in self.iter().enumerate() {
            item.write(&mut to[i * T::LEN..]);
        }
    }
    fn read(from: &[f64]) -> Self {
        std::array::from_fn(|i| T::read(&from[i * T::LEN..]))
    }
}

/// The values in a run of real numbers.
pub fn outputs<T: Value>(values: &[f64]) -> impl Iterator<Item = T> {
    values.chunks_exact(T::LEN).map(T::read)
}

/// A slice of values, with its type erased.
pub trait Slice: Sync {
    /// The number of entries.
    fn count(&self) -> usize;
    /// Writes entry `order[i]` at `to[i * stride]`.
    fn gather(&self, order: &[u32], to: &mut [f64], stride: usize);
}

impl<T: Value> Slice for &[T] {
    fn count(&self) -> usize {
        self.len()
    }
    fn gather(&self, order: &[u32], to: &mut [f64], stride: usize) {
        let values: &[T] = self;
        to.chunks_mut(stride).zip(order).for_each(|(to, &index)| values[index as usize].write(to));
    }
}

/// Real numbers, and how many of them make an entry.
pub struct Flat<'a>(pub &'a [f64], pub usize);

impl Slice for Flat<'_> {
    fn count(&self) -> usize {
        self.0.len() / self.1
    }

    fn gather(&self, order: &[u32], to: &mut [f64], stride: usize) {
        let &Flat(values, len) = self;
        for (i, &index) in order.iter().enumerate() {
            to[i * stride..][..len].copy_from_slice(&values[index as usize * len..][..len]);
        }
    }
}

/// What a kernel's points carry, as a strength and the rest.
pub trait WithStrength {
    /// The first item.
    type Strength: Value;
    /// The same tuple with `T` in its place.
    type With<T>;
}

macro_rules! with_strength {
    ($(($($rest:ident)*))*) => {$(
        impl<S: Value, $($rest),*> WithStrength for (S, $($rest),*) {
            type Strength = S;
            type With<T> = (T, $($rest),*);
        }
    )*};
}

with_strength!(() (A) (A B) (A B C) (A B C D) (A B C D E) (A B C D E F) (A B C D E F G));

/// What `evaluate` takes for a kernel whose points carry `Data`: one slice (or `Vec`, or array) for
/// each `#[source]` or `#[target]` argument in order, as a tuple when there are several. A Green's
/// function takes its strengths first.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not hold this kernel's inputs",
    note = "pass one slice for each type in `{Data}`, as a tuple when there are several"
)]
pub trait Inputs<Data> {
    #[doc(hidden)]
    fn __slices(&self) -> Vec<Box<dyn Slice + '_>>;
}

impl<T: Value, S: AsRef<[T]>> Inputs<(T,)> for S {
    fn __slices(&self) -> Vec<Box<dyn Slice + '_>> {
        vec![Box::new(self.as_ref())]
    }
}

macro_rules! tuple_value {
    ($($T:ident $index:tt),+) => {
        impl<$($T: Value),+> Value for ($($T,)+) {
            const LEN: usize = 0 $(+ $T::LEN)+;
            fn write(&self, to: &mut [f64]) {
                let lens = [$($T::LEN),+];
                $(self.$index.write(&mut to[lens[..$index].iter().sum()..]);)+
            }
            fn read(from: &[f64]) -> Self {
                let lens = [$($T::LEN),+];
                ($($T::read(&from[lens[..$index].iter().sum()..]),)+)
            }
        }
    };
}

macro_rules! tuple {
    ($($T:ident $S:ident $index:tt),+) => {
        tuple_value!($($T $index),+);

        impl<$($T: Value, $S: AsRef<[$T]>),+> Inputs<($($T,)+)> for ($($S,)+) {
            fn __slices(&self) -> Vec<Box<dyn Slice + '_>> {
                vec![$(Box::new(self.$index.as_ref())),+]
            }
        }

        impl<$($T: Value, $S: AsRef<[$T]>),+> Inputs<($($T,)+)> for &($($S,)+) {
            fn __slices(&self) -> Vec<Box<dyn Slice + '_>> {
                Inputs::<($($T,)+)>::__slices(*self)
            }
        }
    };
}

tuple_value!(A 0);
tuple!(A P 0, B Q 1);
tuple!(A P 0, B Q 1, C R 2);
tuple!(A P 0, B Q 1, C R 2, D S 3);
tuple!(A P 0, B Q 1, C R 2, D S 3, E T 4);
tuple!(A P 0, B Q 1, C R 2, D S 3, E T 4, F U 5);
tuple!(A P 0, B Q 1, C R 2, D S 3, E T 4, F U 5, G V 6);
tuple!(A P 0, B Q 1, C R 2, D S 3, E T 4, F U 5, G V 6, H W 7);
