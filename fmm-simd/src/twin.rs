//! Two vectors that go through the same arithmetic, to hide its latency and share its indices.

use std::ops::{Add, Mul, Neg, Sub};

use crate::Lanes;

/// Two vectors, with the few operations of [`Lanes`] that printed translations use on them.
#[derive(Clone, Copy)]
pub struct Twin<V>(pub V, pub V);

#[allow(missing_docs)] // Each is that of `Lanes`.
impl<V: Lanes> Twin<V> {
    #[inline(always)]
    pub fn splat(self, value: f64) -> Self {
        self.0.splat(value).twin()
    }

    #[inline(always)]
    pub fn load(self, from: &[f64]) -> Self {
        let from = &from[..2 * V::WIDTH];
        Twin(self.0.load(from), self.0.load(&from[V::WIDTH..]))
    }

    #[inline(always)]
    pub fn store(self, to: &mut [f64]) {
        let to = &mut to[..2 * V::WIDTH];
        self.0.store(to);
        self.1.store(&mut to[V::WIDTH..]);
    }

    #[inline(always)]
    pub fn add_product(self, a: Self, b: Self) -> Self {
        Twin(a.0.mul_add(b.0, self.0), a.1.mul_add(b.1, self.1))
    }

    #[inline(always)]
    pub fn sub_product(self, a: Self, b: Self) -> Self {
        self.add_product(-a, b)
    }
}

macro_rules! operator {
    ($($name:ident $method:ident),*) => {$(
        impl<V: Lanes> $name for Twin<V> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Twin(self.0.$method(other.0), self.1.$method(other.1))
            }
        }
    )*};
}
operator!(Add add, Sub sub, Mul mul);

impl<V: Lanes> Neg for Twin<V> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Twin(-self.0, -self.1)
    }
}
