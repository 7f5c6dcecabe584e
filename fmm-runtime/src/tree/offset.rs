//! Where one box lies relative to another of its level.

/// Target box minus source box, in box sides: −3 to 3 along each axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Offset(u16);

impl Offset {
    /// The length of a table with one entry an offset.
    pub const COUNT: usize = 343;

    #[inline]
    pub(crate) fn new(steps: [i32; 3]) -> Offset {
        Offset(((steps[0] + 3) + 7 * (steps[1] + 3) + 49 * (steps[2] + 3)) as u16)
    }

    pub(crate) fn all() -> impl Iterator<Item = Offset> {
        (0..Self::COUNT as u16).map(Offset)
    }

    /// Its place in such a table.
    #[inline]
    pub fn index(self) -> usize {
        usize::from(self.0)
    }

    pub(crate) fn steps(self) -> [i32; 3] {
        [1, 7, 49].map(|stride| i32::from(self.0) / stride % 7 - 3)
    }

    /// The number of boxes between the two: −1 for the same box, 0 for neighbours.
    pub(crate) fn gap(self) -> i32 {
        self.steps().iter().fold(0, |most, step| most.max(step.abs())) - 1
    }

    /// Target centre minus source centre.
    pub fn vector(self, side: f64) -> [f64; 3] {
        self.steps().map(|step| f64::from(step) * side)
    }
}
