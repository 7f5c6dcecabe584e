//! Sources and targets, and the data that they carry, in the order in which they are summed.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use crate::emitted::{Slice, Spec, Species};
use crate::error::Error;
use crate::lattice::{Cell, padded};
use crate::limits::{MAX_COORDINATE, MAX_POINTS};
use crate::random::Random;
use crate::resources::{memory, threads};

/// A position in any dimension, padded with zeros.
pub type Position = [f64; 3];

/// One input: a slice for each of the kernel's arguments.
pub type Slices<'a> = Vec<Box<dyn Slice + 'a>>;

/// Points handled by one task where the work a point is small.
pub(crate) const CHUNK: usize = 8192;
/// An input with a value this large counts as being of size 1, and need not be read further.
const AMPLE: f64 = 0.25;

/// `a − b`.
#[inline(always)]
pub fn minus(a: Position, b: Position) -> Position {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

/// The position with these coordinates along the first `dim` axes.
pub fn in_dimensions(dim: usize, mut coordinate: impl FnMut(usize) -> f64) -> Position {
    [0, 1, 2].map(|axis| if axis < dim { coordinate(axis) } else { 0.0 })
}

/// Positions, each with its index in the caller's order.
#[derive(Clone, Default)]
pub(crate) struct Set {
    pub positions: Vec<Position>,
    pub order: Vec<u32>,
}

impl Set {
    fn checked(positions: Vec<Position>, role: &'static str) -> Result<Set, Error> {
        if positions.len() > MAX_POINTS {
            return Err(Error::TooManyPoints { given: positions.len() });
        }
        let is_bad = |x: &f64| x.is_nan() | (x.abs() > MAX_COORDINATE);
        let coordinates = positions.as_flattened();
        let has_bad = coordinates
            .par_chunks(CHUNK)
            .any(|some| some.iter().fold(false, |any, x| any | is_bad(x)));
        if has_bad && let Some(at) = coordinates.iter().position(is_bad) {
            return Err(Error::Coordinate { role, index: at / 3, value: coordinates[at] });
        }
        let order = (0..positions.len() as u32).collect();
        Ok(Set { positions, order })
    }

    pub(crate) fn len(&self) -> usize {
        self.order.len()
    }

    /// Where each of the caller's points is.
    pub(crate) fn places(&self) -> Vec<u32> {
        let mut places = vec![0; self.len()];
        (0..).zip(&self.order).for_each(|(place, &index)| places[index as usize] = place);
        places
    }
}

/// The targets, and the sources of each species. Targets that equal the sources share their set.
#[derive(Clone)]
pub(crate) struct Geometry {
    pub targets: Arc<Set>,
    pub sources: Vec<Arc<Set>>,
    /// For a periodic sum, the cell that they all lie in.
    pub cell: Option<Arc<Cell>>,
}

impl Geometry {
    pub(crate) fn new<P: AsRef<[f64]> + Sync>(
        spec: &Spec,
        sources: &[P],
        targets: &[P],
    ) -> Result<Geometry, Error> {
        let pad = |points: &[P]| -> Vec<Position> {
            let points = points.par_iter().with_min_len(CHUNK);
            points.map(|p| padded(p.as_ref())).collect()
        };
        let same = std::ptr::eq(sources, targets)
            || sources.iter().map(P::as_ref).eq(targets.iter().map(P::as_ref));
        let points = sources.len() * spec.species().len() + if same { 0 } else { targets.len() };
        threads::prepare();
        memory::ensure(points * (size_of::<Position>() + 2 * size_of::<u32>()))?;
        let real = Arc::new(Set::checked(pad(sources), "source")?);
        let targets =
            if same { real.clone() } else { Arc::new(Set::checked(pad(targets), "target")?) };
        let mut sources = vec![real];
        if let Some(axis) = spec.image_axis {
            let mut mirrored = Set::clone(&sources[0]);
            mirrored.positions.iter_mut().for_each(|y| y[axis] = -y[axis]);
            sources.push(Arc::new(mirrored));
        }
        Ok(Geometry { targets, sources, cell: None })
    }

    /// About one point in `step`, in free space.
    pub(crate) fn thinned(&self, step: usize) -> Geometry {
        let thin = |set: &Arc<Set>| {
            // A varying place within each stretch keeps the choice from resonating with a lattice.
            let mut random = Random::new(4);
            let pick =
                |stretch: &[Position]| stretch[(random.unit() * stretch.len() as f64) as usize];
            let positions: Vec<Position> = set.positions.chunks(step).map(pick).collect();
            Arc::new(Set { order: (0..positions.len() as u32).collect(), positions })
        };
        let sources: Vec<Arc<Set>> = self.sources.iter().map(thin).collect();
        let shared = self.is_shared();
        Geometry {
            targets: if shared { sources[0].clone() } else { thin(&self.targets) },
            sources,
            cell: None,
        }
    }

    /// Whether the targets are the sources.
    pub(crate) fn is_shared(&self) -> bool {
        Arc::ptr_eq(&self.targets, &self.sources[0])
    }

    /// Whether the near field may take both directions of a pair at once.
    pub(crate) fn is_mutual(&self) -> bool {
        self.sources.len() == 1 && self.is_shared()
    }

    /// The distance within which two points coincide.
    pub(crate) fn blur(&self) -> f64 {
        self.cell.as_ref().map_or(0.0, |cell| cell.blur)
    }

    /// Mirror images included.
    pub(crate) fn source_count(&self) -> usize {
        self.sources.iter().map(|set| set.len()).sum()
    }

    /// The number of source-target pairs, mirror images included.
    pub(crate) fn pairs(&self) -> f64 {
        self.source_count() as f64 * self.targets.len() as f64
    }

    pub(crate) fn bytes(&self) -> usize {
        let shared = self.is_shared();
        let targets = if shared { 0 } else { self.targets.len() };
        (targets + self.source_count()) * (size_of::<Position>() + size_of::<u32>())
    }
}

/// Some points with their data: for each point, `stride` inputs of equal length.
#[derive(Clone, Copy)]
pub struct Cloud<'a> {
    /// Where they are.
    pub positions: &'a [Position],
    /// What they carry.
    pub data: &'a [f64],
    /// Real numbers that a point has in `data`.
    pub stride: usize,
}

impl<'a> Cloud<'a> {
    /// Points that share out all of `data`.
    pub fn new(positions: &'a [Position], data: &'a [f64]) -> Cloud<'a> {
        Cloud { positions, data, stride: data.len() / positions.len().max(1) }
    }

    /// One point at the origin.
    pub(crate) fn at_origin(data: &'a [f64]) -> Cloud<'a> {
        Cloud::new(&[[0.0; 3]], data)
    }

    /// One of the points.
    pub(crate) fn one(self, point: usize) -> Cloud<'a> {
        self.part(&(point as u32..point as u32 + 1))
    }

    pub(crate) fn part(self, range: &Range<u32>) -> Cloud<'a> {
        let (start, end) = (range.start as usize, range.end as usize);
        let data = &self.data[start * self.stride..end * self.stride];
        Cloud { positions: &self.positions[start..end], data, ..self }
    }

    /// A copy of some of the points.
    pub(crate) fn pick(self, points: &[u32]) -> Picked {
        let positions = points.iter().map(|&point| self.positions[point as usize]).collect();
        Picked { positions, data: pick(self.data, points, self.stride), stride: self.stride }
    }

    /// The `len` numbers of one input at one point.
    #[inline(always)]
    pub fn datum(self, point: usize, column: usize, len: usize) -> &'a [f64] {
        &self.data[point * self.stride + column * len..][..len]
    }
}

/// A [`Cloud`] that owns its points.
#[derive(Clone)]
pub(crate) struct Picked {
    pub positions: Vec<Position>,
    pub data: Vec<f64>,
    pub stride: usize,
}

impl Picked {
    pub(crate) fn cloud(&self) -> Cloud<'_> {
        Cloud { positions: &self.positions, data: &self.data, stride: self.stride }
    }
}

/// One or more inputs, side by side as columns, in the order of a [`Geometry`].
pub(crate) struct Data {
    /// The number of inputs.
    pub columns: usize,
    /// The number that there is room for; the others are zero.
    pub room: usize,
    pub sources: Vec<Vec<f64>>,
    pub targets: Vec<f64>,
}

impl Data {
    /// Checks the caller's slices, and copies them into the geometry's order.
    pub(crate) fn gather(
        spec: &Spec,
        geometry: &Geometry,
        inputs: &[Slices<'_>],
        room: usize,
    ) -> Result<Data, Error> {
        let fill = |set: &Set, on_target: bool| -> Result<Vec<f64>, Error> {
            let (role, len) =
                if on_target { ("target", spec.target_len) } else { ("source", spec.source_len) };
            let mut data = vec![0.0; set.len() * room * len];
            let mut offset = 0;
            for slices in inputs {
                for (input, slice) in spec.inputs.iter().zip(slices) {
                    if input.on_target == on_target {
                        let place = offset..offset + input.len;
                        let (slice, stride) = (slice.as_ref(), room * len);
                        gather_checked(slice, input.name, role, set, &mut data, stride, place)?;
                        offset += input.len;
                    }
                }
            }
            Ok(data)
        };
        let sources = geometry.sources.iter().map(|set| fill(set, false));
        let sources = sources.collect::<Result<_, _>>()?;
        Ok(Data { columns: inputs.len(), room, sources, targets: fill(&geometry.targets, true)? })
    }

    /// One of the inputs by itself.
    pub(crate) fn column(&self, spec: &Spec, column: usize) -> Data {
        let of = |values: &[f64], len: usize| take_column(values, self.room, column, len);
        let sources = self.sources.iter().map(|values| of(values, spec.source_len)).collect();
        Data { columns: 1, room: 1, sources, targets: of(&self.targets, spec.target_len) }
    }

    /// For some places in the sources' data, then in the targets', the greatest of the negated values
    /// and of the values, over all points and inputs.
    pub(crate) fn extremes(&self, spec: &Spec, places: [&[usize]; 2]) -> Vec<[f64; 2]> {
        let roles = [(&self.sources[0], spec.source_len), (&self.targets, spec.target_len)];
        let of_role = |((data, len), places): ((&Vec<f64>, usize), &[usize])| {
            let of_place = |&place: &usize| {
                let points = data.chunks_exact(self.room * len);
                let values =
                    points.flat_map(|point| point[place..].iter().step_by(len).take(self.columns));
                values.fold([f64::NEG_INFINITY; 2], |[low, high], x| [low.max(-x), high.max(*x)])
            };
            Vec::from_iter(places.iter().map(of_place))
        };
        roles.into_iter().zip(places).flat_map(of_role).collect()
    }

    /// The least product, for any input, of its arguments' largest magnitudes, each taken as 1 from
    /// [`AMPLE`] on. Arguments that are all zero are passed over. `sources` is the data of some
    /// sources.
    pub(crate) fn size(&self, spec: &Spec, sources: &[f64]) -> f64 {
        let of_column = |column: usize| {
            let mut starts = [column * spec.source_len, column * spec.target_len];
            let sizes = spec.inputs.iter().map(|input| {
                let (data, len) = if input.on_target {
                    (self.targets.as_slice(), spec.target_len)
                } else {
                    (sources, spec.source_len)
                };
                let start = &mut starts[usize::from(input.on_target)];
                let place = std::mem::replace(start, *start + input.len)..*start;
                let values =
                    data.chunks_exact(self.room * len).flat_map(|point| &point[place.clone()]);
                let mut most = 0.0;
                for size in values.map(|x| x.abs()) {
                    most = if size > most { size } else { most };
                    if most >= AMPLE {
                        return 1.0;
                    }
                }
                most
            });
            sizes.filter(|&size| size > 0.0).product()
        };
        (0..self.columns).map(of_column).fold(1.0, f64::min)
    }

    pub(crate) fn sources<'a>(
        &'a self,
        spec: &Spec,
        geometry: &'a Geometry,
        species: Species,
    ) -> Cloud<'a> {
        let (set, data) = (&geometry.sources[species as usize], &self.sources[species as usize]);
        Cloud { positions: &set.positions, data, stride: self.room * spec.source_len }
    }

    pub(crate) fn targets<'a>(&'a self, spec: &Spec, positions: &'a [Position]) -> Cloud<'a> {
        Cloud { positions, data: &self.targets, stride: self.room * spec.target_len }
    }
}

/// Rows `order[0]`, `order[1]`, … of `values`.
pub(crate) fn pick(values: &[f64], order: &[u32], width: usize) -> Vec<f64> {
    let mut rows = vec![0.0; order.len() * width];
    if width > 0 {
        let tasks = rows.par_chunks_mut(CHUNK * width).zip(order.par_chunks(CHUNK));
        tasks.for_each(|(rows, order)| copy_rows((values, width), order, rows, width));
    }
    rows
}

/// Copies the first `width` numbers of rows `order[0]`, `order[1]`, …, which are `stride` apart.
pub(crate) fn copy_rows(
    (from, stride): (&[f64], usize),
    order: &[u32],
    to: &mut [f64],
    width: usize,
) {
    // The shorter the loop, the more of its loads are under way at once.
    for k in 0..width {
        let (from, to) = (&from[k..], to[k..].iter_mut().step_by(width));
        to.zip(order).for_each(|(to, &row)| *to = from[row as usize * stride]);
    }
}

/// The place of the first value that is NaN or infinite.
pub(crate) fn first_not_finite(values: &[f64]) -> Option<usize> {
    // Without an early exit, the usual case takes vector instructions.
    let are_finite = values.iter().fold(true, |all, x| all & (x.abs() < f64::INFINITY));
    if are_finite { None } else { values.iter().position(|x| !x.is_finite()) }
}

/// The Euclidean norm, without overflow or underflow; infinite if a value is NaN.
pub fn length(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let square: f64 = values.clone().map(|x| x * x).sum();
    if (1e-280..f64::INFINITY).contains(&square) {
        return square.sqrt();
    }
    let largest = values
        .clone()
        .fold(0.0, |most: f64, x| if x.is_nan() { f64::INFINITY } else { most.max(x.abs()) });
    if largest == 0.0 || largest.is_infinite() {
        return largest;
    }
    largest * values.map(|x| (x / largest).powi(2)).sum::<f64>().sqrt()
}

/// One of the `columns` runs of `len` values that each point has.
pub(crate) fn take_column(values: &[f64], columns: usize, column: usize, len: usize) -> Vec<f64> {
    let mut taken = Vec::with_capacity(values.len() / columns);
    for point in values.chunks_exact((columns * len).max(1)) {
        taken.extend(point[column * len..][..len].iter().copied());
    }
    taken
}

/// A run of points, as indices of a slice.
pub(crate) fn span(run: &Range<u32>) -> Range<usize> {
    run.start as usize..run.end as usize
}

/// Copies `slice`, in the order of `set`, to `place` within each run of `stride` in `data`.
pub(crate) fn gather_checked(
    slice: &dyn Slice,
    name: &'static str,
    role: &'static str,
    set: &Set,
    data: &mut [f64],
    stride: usize,
    place: Range<usize>,
) -> Result<(), Error> {
    if slice.count() != set.len() {
        return Err(Error::Length { name, role, given: slice.count(), expected: set.len() });
    }
    let tasks = data.par_chunks_mut(CHUNK * stride).zip(set.order.par_chunks(CHUNK));
    let first_bad = tasks.filter_map(|(data, order)| {
        slice.gather(order, &mut data[place.start..], stride);
        first_not_finite(data)?;
        let is_bad = |values: &[f64]| !values[place.clone()].iter().all(|x| x.is_finite());
        let points = data.chunks_exact(stride).zip(order);
        points.filter(|point| is_bad(point.0)).map(|(_, &index)| index as usize).min()
    });
    first_bad.min().map_or(Ok(()), |index| Err(Error::NonFiniteInput { name, index }))
}
