//! The matrix that is left to factor: the kernel on the unknowns that remain, plus fill-in between
//! pairs of boxes of one level. The system's correction is the first fill-in.

use std::collections::{BTreeMap, BTreeSet};

use crate::Error;
use crate::dense::Dense;
use crate::matrix::{Matrix, Selection};
use crate::tree::Tree;

/// What is left of one box.
#[derive(Default)]
pub(super) struct Group {
    pub unknowns: Vec<usize>,
    /// The fill-in of its rows, by the box of the columns.
    fill: BTreeMap<usize, Dense>,
    /// The boxes that share fill-in with it, in either direction.
    pub partners: BTreeSet<usize>,
}

pub(super) struct Remainder<'a> {
    pub matrix: &'a Matrix<'a>,
    pub groups: Vec<Group>,
    /// The memory that the fill-in takes.
    pub bytes: usize,
}

impl<'a> Remainder<'a> {
    /// The whole matrix, by leaves. Fails if that takes more than `limit` bytes.
    pub(super) fn new(matrix: &'a Matrix<'a>, tree: &Tree, limit: usize) -> Result<Self, Error> {
        let unknowns = |leaf: &Vec<usize>| matrix.unknowns_of(leaf.iter().copied());
        let group = |leaf| Group { unknowns: unknowns(leaf), ..Group::default() };
        let mut all =
            Remainder { matrix, groups: tree.leaves.iter().map(group).collect(), bytes: 0 };
        let (homes, len) = (tree.homes(), matrix.len);
        for (target, &(row, i)) in homes.iter().enumerate() {
            for (source, block) in matrix.correction.row(target) {
                let (column, j) = homes[source];
                all.fill_mut(row, column).add_by_rows(i * len, j * len, len, block);
            }
            if all.bytes > limit {
                return Err(Error::Memory { limit });
            }
        }
        Ok(all)
    }

    pub(super) fn len(&self, index: usize) -> usize {
        self.groups[index].unknowns.len()
    }

    /// The unknowns of some boxes, one box after another.
    pub(super) fn unknowns(&self, boxes: &[usize]) -> Vec<usize> {
        boxes.iter().flat_map(|&index| &self.groups[index].unknowns).copied().collect()
    }

    /// Each box, with the place of its first unknown in [`Remainder::unknowns`].
    fn starts(&self, boxes: &[usize]) -> Vec<(usize, usize)> {
        let place =
            |end: &mut usize, &index| Some((index, std::mem::replace(end, *end + self.len(index))));
        boxes.iter().scan(0, place).collect()
    }

    pub(super) fn select(&self, boxes: &[usize]) -> Selection {
        self.matrix.select(&self.unknowns(boxes))
    }

    /// The entries between two lists of boxes.
    pub(super) fn block(&self, rows: &[usize], columns: &[usize]) -> Result<Dense, Error> {
        let mut block = self.matrix.kernel_block(&self.select(rows), &self.select(columns))?;
        let columns = self.starts(columns);
        for (row, i) in self.starts(rows) {
            for (column, j) in &columns {
                if let Some(fill) = self.groups[row].fill.get(column) {
                    block.add_at(i, *j, fill);
                }
            }
        }
        Ok(block)
    }

    fn fill_mut(&mut self, row: usize, column: usize) -> &mut Dense {
        let (rows, columns) = (self.len(row), self.len(column));
        self.groups[row].partners.insert(column);
        self.groups[column].partners.insert(row);
        self.groups[row].fill.entry(column).or_insert_with(|| {
            let zeros = Dense::zeros(rows, columns);
            self.bytes += zeros.bytes();
            zeros
        })
    }

    /// Adds a square matrix over the unknowns of `boxes`.
    pub(super) fn add(&mut self, boxes: &[usize], update: &Dense) {
        let mut starts = self.starts(boxes);
        starts.retain(|&(index, _)| self.len(index) > 0);
        for &(row, i) in &starts {
            for &(column, j) in &starts {
                self.fill_mut(row, column).add_from(update, i, j);
            }
        }
    }

    /// Keeps only the unknowns of a box that are at these places in it.
    pub(super) fn keep(&mut self, index: usize, places: &[usize]) {
        let all = |count| Vec::from_iter(0..count);
        let mut shrink = |fill: &mut Dense, kept: Dense| {
            self.bytes -= fill.bytes() - kept.bytes();
            *fill = kept;
        };
        for partner in self.groups[index].partners.clone() {
            if let Some(fill) = self.groups[partner].fill.get_mut(&index) {
                shrink(fill, fill.pick_columns(places));
            }
        }
        let group = &mut self.groups[index];
        for fill in group.fill.values_mut() {
            shrink(fill, fill.pick(places, &all(fill.columns)));
        }
        group.unknowns = places.iter().map(|&place| group.unknowns[place]).collect();
    }

    /// The same matrix by the boxes of the level above.
    pub(super) fn coarsened(self) -> Self {
        let merge = |pair: &[Group]| Group {
            unknowns: [&pair[0].unknowns[..], &pair[1].unknowns].concat(),
            ..Group::default()
        };
        let groups = self.groups.chunks_exact(2).map(merge).collect();
        let start = |index: usize| if index % 2 == 1 { self.len(index - 1) } else { 0 };
        let starts = Vec::from_iter((0..self.groups.len()).map(start));
        let mut above = Remainder { matrix: self.matrix, groups, bytes: 0 };
        for (row, group) in self.groups.into_iter().enumerate() {
            for (column, fill) in group.fill.into_iter().filter(|(_, fill)| !fill.values.is_empty())
            {
                above.fill_mut(row / 2, column / 2).add_at(starts[row], starts[column], &fill);
            }
        }
        above
    }
}
