//! Errors, and how all ranks come to have the same one.

use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::comm::Comm;
use crate::emitted::Spec;
use crate::error::Error as Cause;
use crate::resources::memory;

/// A value, or the error that all ranks have.
pub(crate) type Agreed<T> = Result<T, Error>;

/// Why a distributed FMM could not be built or evaluated. Every rank gets the same one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Error {
    /// One rank's points, inputs or results are at fault, or its memory is short.
    #[non_exhaustive]
    Rank {
        /// The lowest such rank.
        rank: usize,
        /// What is wrong there. Its indices count in that rank's slices.
        cause: Cause,
    },
    /// The options or parameters are bad, or the tolerance cannot be met on the whole problem.
    Problem(Cause),
    /// The ranks disagree on something that they must all do alike.
    #[non_exhaustive]
    Mismatch {
        /// The lowest rank that differs from rank 0.
        rank: usize,
        /// What differs, such as `"tolerance"`.
        what: &'static str,
    },
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Error::Rank { rank, cause } => write!(f, "on rank {rank}: {cause}"),
            Error::Problem(cause) => cause.fmt(f),
            Error::Mismatch { rank, what } => {
                write!(f, "ranks 0 and {rank} differ in the {what}, which must be the same on all")
            }
        }
    }
}

impl std::error::Error for Error {}

impl Error {
    /// The error of an FMM on one rank.
    pub(crate) fn alone(self) -> Cause {
        match self {
            Error::Rank { cause, .. } | Error::Problem(cause) => cause,
            Error::Mismatch { .. } => unreachable!("a rank agrees with itself"),
        }
    }
}

/// A hash that an `f64` holds exactly.
pub(crate) fn fingerprint(value: impl Hash) -> f64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    (hasher.finish() >> 11) as f64
}

impl Comm {
    /// Fails unless each named value is the same on all ranks.
    pub(crate) fn check_same<const N: usize>(
        &self,
        values: [(&'static str, f64); N],
    ) -> Agreed<()> {
        let leaders = self.decide(|| values.map(|(_, value)| value));
        let differs = (0..N).find(|&at| values[at].1 != leaders[at]);
        let Some(rank) = self.first(differs.is_some()) else { return Ok(()) };
        let [at] = self.sum([differs.filter(|_| rank == self.rank).unwrap_or(0) as f64]);
        Err(Error::Mismatch { rank, what: values[at as usize].0 })
    }

    /// Fails unless each rank has room for its own count of further numbers.
    pub(crate) fn ensure_numbers(&self, count: usize) -> Agreed<()> {
        self.agree(&Spec::EMPTY, memory::ensure_numbers(count))
    }

    /// The rank's own result, unless any rank gives a reason why the sum cannot be periodic.
    pub(crate) fn agree_periodic<T>(&self, result: Result<T, String>) -> Agreed<T> {
        let refuse = |reason| Error::Problem(Cause::Periodic { reason });
        let Some(rank) = self.first(result.is_err()) else { return result.map_err(refuse) };
        let own = result.err().filter(|_| rank == self.rank).unwrap_or_default();
        let bytes = self.gather(&Vec::from_iter(own.bytes().map(f64::from))).0;
        Err(refuse(
            String::from_utf8_lossy(&Vec::from_iter(bytes.iter().map(|&byte| byte as u8)))
                .into_owned(),
        ))
    }

    /// The rank's own result, unless any rank has an error in its points, inputs or results.
    pub(crate) fn agree<T>(&self, spec: &Spec, result: Result<T, Cause>) -> Agreed<T> {
        let Some(rank) = self.first(result.is_err()) else {
            return result.map_err(Error::Problem);
        };
        let names = Vec::from_iter(
            spec.inputs.iter().map(|input| input.name).chain(["outputs", "source", "target"]),
        );
        let own = result.err().filter(|_| rank == self.rank);
        let words = self.sum(own.map_or([0.0; 5], |cause| encode(&cause, &names)));
        Err(Error::Rank { rank, cause: decode(words, &names) })
    }
}

fn encode(cause: &Cause, names: &[&str]) -> [f64; 5] {
    let at = |name: &str| names.iter().position(|other| *other == name).unwrap_or(0) as f64;
    match *cause {
        Cause::TooManyPoints { given } => [0.0, given as f64, 0.0, 0.0, 0.0],
        Cause::Coordinate { role, index, value } => [1.0, at(role), index as f64, value, 0.0],
        Cause::Length { name, role, given, expected } => {
            [2.0, at(name), at(role), given as f64, expected as f64]
        }
        Cause::NonFiniteInput { name, index } => [3.0, at(name), index as f64, 0.0, 0.0],
        Cause::NonFiniteResult { target } => [4.0, target as f64, 0.0, 0.0, 0.0],
        Cause::Memory { needed } => [5.0, needed as f64, 0.0, 0.0, 0.0],
        _ => unreachable!("all ranks find this error by themselves: {cause}"),
    }
}

fn decode(words: [f64; 5], names: &[&'static str]) -> Cause {
    let [kind, a, b, c, d] = words.map(|word| word as usize);
    match kind {
        0 => Cause::TooManyPoints { given: a },
        1 => Cause::Coordinate { role: names[a], index: b, value: words[3] },
        2 => Cause::Length { name: names[a], role: names[b], given: c, expected: d },
        3 => Cause::NonFiniteInput { name: names[a], index: b },
        4 => Cause::NonFiniteResult { target: a },
        _ => Cause::Memory { needed: a },
    }
}
