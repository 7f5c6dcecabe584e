//! A kernel as the command sees it: with a name, and with columns for its points and results.

mod algorithm;
mod choice;
mod layout;

use std::path::Path;

pub(crate) use algorithm::{Algorithm, Lattice, Method, OpeningAngle, Walk};
pub(crate) use choice::{Choice, read_source};
use fmm_any::ready_made::{self, ReadyMade};
use fmm_any::{Kernel, Shape};
use fmm_dynamic::source::snake_case;
use fmm_engine::resources::memory;

use crate::failure::Failure;
use crate::files::{self, Column, Table};

/// The ready-made kernel with this name, or a message that suggests one.
pub(crate) fn find(name: &str) -> Result<&'static ReadyMade, String> {
    ready_made::find(name).map_err(|message| format!("{message} (`fmm kernels` lists them)"))
}

/// A kernel whose parameters are not set yet.
pub(crate) struct Entry {
    /// In snake case.
    pub(crate) name: String,
    pub(crate) kernel: Kernel,
    /// The real numbers of its parameters, if it has defaults.
    pub(crate) defaults: Option<&'static [f64]>,
    /// The first columns of a source or a target.
    pub(crate) coordinates: Vec<Column>,
    /// The columns of each input.
    pub(crate) inputs: Vec<Vec<Column>>,
    pub(crate) results: Vec<Column>,
}

/// Real numbers, for one point after another.
pub(crate) struct Points {
    pub(crate) positions: Vec<f64>,
    /// One run for each of some inputs.
    pub(crate) data: Vec<Vec<f64>>,
}

impl Points {
    /// The coordinates of a table's rows, and then runs of columns with these lengths.
    pub(crate) fn split(table: &Table, dim: usize, lengths: &[usize]) -> Result<Points, Failure> {
        memory::ensure_numbers(table.values.len())?;
        let (row_length, mut start) = (dim + lengths.iter().sum::<usize>(), 0);
        let mut part = |len: usize| {
            let mut part = Vec::with_capacity(table.rows * len);
            table
                .values
                .chunks_exact(row_length)
                .for_each(|row| part.extend(&row[start..start + len]));
            start += len;
            part
        };
        Ok(Points { positions: part(dim), data: lengths.iter().map(|&len| part(len)).collect() })
    }

    pub(crate) fn input(&self) -> Vec<&[f64]> {
        self.data.iter().map(Vec::as_slice).collect()
    }
}

impl Entry {
    pub(crate) fn ready_made(own: &'static ReadyMade) -> Entry {
        Entry {
            defaults: Some(&own.defaults),
            ..Entry::new(own.kernel.clone(), own.inputs, own.outputs)
        }
    }

    /// A user's kernel from a Rust file. A Green's function's strength is `q`, or `f` if it is a vector.
    fn from_file(path: &Path, name: Option<&str>) -> Result<Entry, Failure> {
        let (text, shown) = (read_source(path)?, path.display());
        let kernel = Kernel::from_text(&text, name).map_err(|error| match error.place {
            Some(_) => Failure::Run(format!("{shown}:{error}")),
            None if error.message.contains("name one") => {
                Failure::Usage(format!("{shown}: {error}, as in --kernel {shown}:NAME"))
            }
            None => Failure::Run(format!("{shown}: {error}")),
        })?;
        let spec = kernel.spec();
        let is_free = |name: &&str| spec.inputs.iter().all(|own| own.name != *name);
        let inputs = Vec::from_iter(spec.inputs.iter().map(|own| {
            let letter = Some(if own.shape.lengths.is_empty() { "q" } else { "f" });
            letter.filter(|_| own.name == "strengths").filter(is_free).unwrap_or(own.name)
        }));
        let entry =
            Entry::new(kernel, &inputs, &Vec::from_iter(spec.outputs.iter().map(|own| own.name)));
        let names =
            Vec::from_iter(entry.columns(&[false, true]).iter().map(|own| own.name.to_lowercase()));
        match (1..names.len()).find(|&at| names[..at].contains(&names[at])) {
            Some(at) => Err(Failure::Run(format!(
                "{shown}: two columns would be called `{}`; rename the argument",
                names[at]
            ))),
            None => Ok(entry),
        }
    }

    fn new(kernel: Kernel, inputs: &[&str], outputs: &[&str]) -> Entry {
        let spec = kernel.spec();
        let columns = |name: &str, shape: Shape| layout::columns(name, shape, spec.dim);
        Entry {
            name: snake_case(spec.name),
            defaults: None,
            coordinates: layout::AXES[..spec.dim]
                .iter()
                .flat_map(|axis| columns(axis, Shape::REAL))
                .collect(),
            inputs: inputs
                .iter()
                .zip(spec.inputs)
                .map(|(name, own)| columns(name, own.shape))
                .collect(),
            results: outputs
                .iter()
                .zip(spec.outputs)
                .flat_map(|(name, own)| columns(name, own.shape))
                .collect(),
            kernel,
        }
    }

    pub(crate) fn dim(&self) -> usize {
        self.kernel.spec().dim
    }

    /// Whether a source carries one strength, of the same kind as the one item of a result.
    pub(crate) fn is_square(&self) -> bool {
        let spec = self.kernel.spec();
        matches!((spec.inputs, spec.outputs), ([input], [output]) if input.shape == output.shape)
    }

    /// The columns of the inputs whose `on_target` is among these.
    fn inputs_of(&self, roles: &[bool]) -> impl Iterator<Item = &Vec<Column>> {
        let both = self.inputs.iter().zip(self.kernel.spec().inputs);
        both.filter(|(_, own)| roles.contains(&own.on_target)).map(|own| own.0)
    }

    /// The coordinates, and then the columns of those inputs.
    pub(crate) fn columns(&self, roles: &[bool]) -> Vec<Column> {
        self.coordinates.iter().chain(self.inputs_of(roles).flatten()).cloned().collect()
    }

    /// The real numbers in each of those inputs.
    pub(crate) fn lengths(&self, roles: &[bool]) -> Vec<usize> {
        self.inputs_of(roles).map(|columns| files::row_length(columns)).collect()
    }
}
