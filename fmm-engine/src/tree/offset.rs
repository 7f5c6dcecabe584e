//! Where one box lies relative to another of its level.

/// Target box minus source box, in box sides: −3 to 3 along each axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Offset(u16);

/// What a step from the lowest octant to each adds to an offset.
const OCTANTS: [u16; 8] = [0, 1, 7, 8, 49, 50, 56, 57];

impl Offset {
    /// The length of a table with one entry an offset.
    pub const COUNT: usize = 343;

    #[inline]
    pub(crate) fn new(steps: [i32; 3]) -> Offset {
        Offset(((steps[0] + 3) + 7 * (steps[1] + 3) + 49 * (steps[2] + 3)) as u16)
    }

    /// From a box in this octant of its parent to the lowest octant of another parent. `slot` numbers
    /// the parents' offset, from −1 to 1 along each axis, with the first axis fastest.
    #[inline]
    pub(crate) fn from_cousin(slot: usize, octant: u8) -> Offset {
        let parents = (2 * (slot % 3) + 14 * (slot / 3 % 3) + 98 * (slot / 9)) as u16;
        Offset(OCTANTS[7] + parents - OCTANTS[usize::from(octant & 7)])
    }

    /// To another octant of the target's parent than the lowest.
    #[inline]
    pub(crate) fn to_octant(self, octant: u8) -> Offset {
        Offset(self.0 + OCTANTS[usize::from(octant & 7)])
    }

    /// Whether the boxes do not touch.
    #[inline]
    pub(crate) fn is_separated(self) -> bool {
        const TABLE: [bool; Offset::COUNT] = {
            let (mut table, mut index) = ([false; Offset::COUNT], 0);
            while index < Offset::COUNT {
                table[index] =
                    !matches!([index % 7, index / 7 % 7, index / 49], [2..=4, 2..=4, 2..=4]);
                index += 1;
            }
            table
        };
        TABLE[self.index()]
    }

    /// Every offset, in the order of their indices.
    pub fn all() -> impl Iterator<Item = Offset> {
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
