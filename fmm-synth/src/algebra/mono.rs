//! Monomials as packed exponents, so that multiplying and comparing them are integer operations.

use super::fuel::give_up;

/// Each exponent is a signed digit in base 256, from −64 to 63.
const BIAS: i128 = i128::from_ne_bytes([0x40; 16]);
const OVERFLOW: i128 = i128::from_ne_bytes([0x80; 16]);

/// A monomial in the coordinates keeps its degree in this variable, which makes the order graded.
const DEGREE: usize = 3;

/// Ordered by slot, then by the exponents from the last variable to the first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Mono {
    /// The component, where a polynomial stands for a vector of them.
    pub slot: u32,
    high: i128,
    low: i128,
}

impl Mono {
    pub(crate) const ONE: Mono = Mono { slot: 0, high: 0, low: 0 };
    pub(crate) const VARIABLES: usize = 32;

    pub(crate) fn power(variable: usize, exponent: i32) -> Mono {
        if !(-64..64).contains(&exponent) || variable >= Mono::VARIABLES {
            return give_up(Mono::ONE);
        }
        let digit = i128::from(exponent) << (8 * (variable % 16));
        let (low, high) = if variable < 16 { (digit, 0) } else { (0, digit) };
        Mono { low, high, ..Mono::ONE }
    }

    /// A label for entry `index` of a vector, below every slot but the first.
    pub(super) fn label(index: usize) -> Mono {
        Mono { low: index as i128, ..Mono::ONE }
    }

    pub(super) fn index(self) -> usize {
        self.low as usize
    }

    /// A coordinate, or the derivative along it.
    pub(crate) fn axis(axis: usize) -> Mono {
        Mono { low: (1 << (8 * axis)) + (1 << (8 * DEGREE)), ..Mono::ONE }
    }

    /// The monomials of one degree in `dim` coordinates, in increasing order.
    pub(crate) fn shell(dim: usize, degree: usize) -> Vec<Mono> {
        let most = |axis: usize, left: usize| if axis < dim { left } else { 0 };
        let mut shell = Vec::new();
        for z in 0..=most(2, degree) {
            for y in 0..=most(1, degree - z) {
                let digits = (degree - y - z) + (y << 8) + (z << 16) + (degree << (8 * DEGREE));
                shell.push(Mono { low: digits as i128, ..Mono::ONE });
            }
        }
        shell
    }

    pub(crate) fn exponent(self, variable: usize) -> i32 {
        let word = if variable < 16 { self.low } else { self.high };
        (((word + BIAS) >> (8 * (variable % 16))) & 0xff) as i32 - 64
    }

    pub(crate) fn degree(self) -> usize {
        self.exponent(DEGREE) as usize
    }

    /// The exponents of the coordinates.
    pub(crate) fn exponents(self) -> [u8; 3] {
        [0, 1, 2].map(|axis| self.exponent(axis) as u8)
    }

    /// Each variable that occurs, and its exponent.
    pub(crate) fn factors(self) -> Vec<(usize, i32)> {
        let mut factors = Vec::new();
        let (mut rest, mut variable) = (self, 0);
        while rest.low != 0 || rest.high != 0 {
            let exponent = self.exponent(variable);
            if exponent != 0 {
                factors.push((variable, exponent));
                *(if variable < 16 { &mut rest.low } else { &mut rest.high }) -=
                    (exponent as i128) << (8 * (variable % 16));
            }
            variable += 1;
        }
        factors
    }

    pub(crate) fn in_slot(self, slot: usize) -> Mono {
        Mono { slot: slot as u32, ..self }
    }

    pub(crate) fn times(self, other: Mono) -> Mono {
        let (high, low) = (self.high + other.high, self.low + other.low);
        Mono { slot: self.slot + other.slot, high, low }.checked()
    }

    /// The quotient, in the first slot; exponents may turn negative.
    pub(crate) fn over(self, other: Mono) -> Mono {
        Mono { slot: 0, high: self.high - other.high, low: self.low - other.low }.checked()
    }

    fn checked(self) -> Mono {
        if (self.high.wrapping_add(BIAS) | self.low.wrapping_add(BIAS)) & OVERFLOW != 0 {
            return give_up(Mono { slot: self.slot, ..Mono::ONE });
        }
        self
    }

    pub(crate) fn divides(self, other: Mono) -> bool {
        let quotient = other.over(self);
        self.slot == other.slot && (quotient.high + BIAS) & (quotient.low + BIAS) & BIAS == BIAS
    }

    /// The lower exponent of each variable.
    pub(crate) fn gcd(self, other: Mono) -> Mono {
        let excess = self.over(other).factors().into_iter().filter(|(_, exponent)| *exponent > 0);
        excess.fold(self, |gcd, (variable, exponent)| gcd.over(Mono::power(variable, exponent)))
    }

    /// The least common multiple of two monomials in the coordinates.
    pub(crate) fn lcm(self, other: Mono) -> Mono {
        let missing = (0..3).flat_map(|axis| {
            (self.exponent(axis)..other.exponent(axis)).map(move |_| Mono::axis(axis))
        });
        missing.fold(self, Mono::times)
    }

    pub(crate) fn sqrt(self) -> Option<Mono> {
        let is_even = self.factors().iter().all(|(_, exponent)| exponent % 2 == 0);
        is_even.then_some(Mono { slot: 0, high: self.high / 2, low: self.low / 2 })
    }
}
