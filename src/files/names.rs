//! Matches the wanted columns to the names in a header.

use super::columns::{Source, by_position, list};
use super::error::{count, quote};
use super::{Column, Request};

/// Units that may follow a name without brackets, or stand under it.
pub(super) const UNITS: [&str; 14] =
    ["m", "km", "cm", "mm", "um", "µm", "nm", "Å", "angstrom", "bohr", "e", "C", "N", "kg"];
/// What may stand before or after a name, for the parts of a complex number.
const REAL: [&str; 4] = ["re", "real", "realpart", "r"];
const IMAGINARY: [&str; 6] = ["im", "imag", "imaginary", "imagpart", "imaginarypart", "i"];
/// The same for a coordinate.
const POSITION: [&str; 6] = ["pos", "position", "coord", "coordinate", "r", "p"];

/// A name reduced to its letters and digits, in lower case: `F_x` is `fx`.
fn key(name: &str) -> String {
    let kept = name.chars().filter(|c| c.is_alphanumeric());
    kept.flat_map(char::to_lowercase).collect()
}

/// A name and its unit, as in `x (mm)`, `x/mm` or `x_mm`.
fn with_unit(name: &str) -> (&str, &str) {
    let suffix = name.rfind(['_', ' ']).filter(|&at| UNITS.contains(&&name[at + 1..]));
    name.split_at(name.rfind(['(', '[']).or(name.find('/')).or(suffix).unwrap_or(name.len()))
}

fn is_coordinate(column: &Column) -> bool {
    ["x", "y", "z"].contains(&column.name.as_str())
}

/// `name` with each of the `words` before it and after it.
fn beside(name: &str, words: &[&str]) -> Vec<String> {
    words.iter().flat_map(|word| [format!("{name}{word}"), format!("{word}{name}")]).collect()
}

/// The names in a header row.
pub(super) struct Names {
    written: Vec<String>,
    /// Of each name as a whole (`Re(q)`), and without a unit (`x (mm)`).
    keys: Vec<[String; 2]>,
}

impl Names {
    pub(super) fn new(cells: &[impl AsRef<str>]) -> Self {
        let written = Vec::from_iter(cells.iter().map(|name| name.as_ref().trim().to_owned()));
        let keys = written.iter().map(|name| [key(name), key(with_unit(name).0)]).collect();
        Self { written, keys }
    }

    /// The same, after a column that has no name.
    pub(super) fn after_row_names(self) -> Self {
        Self::new(&[vec![String::new()], self.written].concat())
    }

    pub(super) fn len(&self) -> usize {
        self.written.len()
    }

    pub(super) fn into_written(self) -> Vec<String> {
        self.written
    }

    /// Checks the names that the user gave against a file's width.
    pub(super) fn check_count(&self, width: usize, request: Request<'_>) -> Result<(), String> {
        let (flag, given) = (request.hints.columns_flag(), self.written.len());
        match given == width {
            true => Ok(()),
            false => Err(format!(
                "found {}, but {flag} names {given}; write _ for each one to ignore",
                count(width, "column")
            )),
        }
    }

    /// The columns with one of these keys.
    fn find(&self, spellings: &[String]) -> Vec<usize> {
        let matches = |&index: &usize| self.keys[index].iter().any(|k| spellings.contains(k));
        (0..self.keys.len()).filter(matches).collect()
    }

    /// The columns for the whole value, the real part and the imaginary part, under the first of a
    /// column's names that the header uses.
    fn candidates(&self, column: &Column, wanted: &[Column]) -> [Vec<usize>; 3] {
        let mut names = Vec::from_iter(
            std::iter::once(&column.name).chain(&column.aliases).map(|name| key(name)),
        );
        if is_coordinate(column) {
            names.extend(beside(&column.name, &POSITION));
        }
        // Where there is one complex column, `re` and `im` can mean no other.
        let is_alone = column.complex && wanted.iter().filter(|own| own.complex).count() == 1;
        let part = |name: &str, words: &[&str]| {
            let bare =
                words.iter().filter(|word| is_alone && word.len() > 1).map(|&word| word.to_owned());
            if column.complex {
                self.find(&Vec::from_iter(beside(name, words).into_iter().chain(bare)))
            } else {
                Vec::new()
            }
        };
        let found = |name: &String| {
            let (real, imaginary) = (part(name, &REAL), part(name, &IMAGINARY));
            let mut whole = self.find(std::slice::from_ref(name));
            whole.retain(|index| !real.contains(index) && !imaginary.contains(index));
            // Beside `q`, `q/m` is a ratio and no charge in metres.
            if whole.iter().any(|&index| self.keys[index][0] == *name) {
                whole.retain(|&index| !self.written[index].contains('/'));
            }
            [whole, real, imaginary]
        };
        let mut all = names.iter().map(found);
        let with_value = all.clone().find(|[whole, real, _]| !whole.is_empty() || !real.is_empty());
        with_value.or_else(|| all.find(|[.., imaginary]| !imaginary.is_empty())).unwrap_or_default()
    }

    /// The position of each wanted column that the header names.
    pub(super) fn positions(&self, wanted: &[Column]) -> Vec<usize> {
        let first = |column| self.candidates(column, wanted)[..2].concat().first().copied();
        wanted.iter().filter_map(first).collect()
    }

    fn source(&self, column: &Column, request: Request<'_>) -> Result<Option<Source>, String> {
        let (name, flag) = (&column.name, request.hints.columns_flag());
        let [whole, real, imaginary] = self.candidates(column, request.wanted);
        match (&[&whole[..], &real].concat()[..], &imaginary[..]) {
            ([], []) => Ok(None),
            (&[value], []) if real.is_empty() => Ok(Some(Source::single(value))),
            (&[value], &[im]) => Ok(Some(Source { value, imaginary: Some(im) })),
            ([a, b, ..], _) | (_, [a, b, ..]) => Err(format!(
                "columns {} and {} both give {name}; rename one, in the file or with {flag}",
                a + 1,
                b + 1
            )),
            _ => Err(format!(
                "the header has only one part of {name}; name two columns {name}_re and {name}_im, or one \
                 column {name}, in the file or with {flag}"
            )),
        }
    }

    /// Matches the wanted columns by name, or by position where the names allow nothing else.
    pub(super) fn select(&self, request: Request<'_>) -> Result<Vec<Source>, String> {
        let (wanted, hints) = (request.wanted, request.hints);
        let named = wanted.iter().map(|column| self.source(column, request));
        let named = named.collect::<Result<Vec<_>, _>>()?;
        if let Some(sources) = named.iter().copied().collect::<Option<Vec<_>>>() {
            return self.doubt(&sources, request).map_or(Ok(sources), Err);
        }

        let is_index =
            |[key, _]: &&[String; 2]| ["", "index", "id", "unnamed0"].contains(&key.as_str());
        let first = self.keys.iter().take_while(is_index).count();
        let end = self.written.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        let is_numbered = (first..end).all(|index| self.is_column_number(index, first));
        if let Ok(sources) = by_position(end.saturating_sub(first), request, is_numbered) {
            let sources = Vec::from_iter(
                sources.into_iter().map(|source| source.moved(|index| first + index)),
            );
            let agrees = |index: usize| match named[index] {
                Some(source) => source == sources[index],
                None => is_numbered || self.is_placeholder((index, first), wanted),
            };
            if (0..wanted.len()).all(agrees) {
                return Ok(sources);
            }
        }

        let missing = wanted.iter().zip(&named).filter(|(_, source)| source.is_none());
        let missing = Vec::from_iter(missing.map(|(column, _)| match column.aliases.as_slice() {
            [] => column.name.clone(),
            aliases => format!("{} (or {})", column.name, aliases.join(", ")),
        }));
        let (written, missing, flag) =
            (quote(&self.written.join(", ")), missing.join(", "), hints.columns_flag());
        Err(match hints.columns {
            Some(_) => {
                format!("{flag} {written} has no column {missing}; it must name {}", list(wanted))
            }
            None => format!(
                "the header {written} has no column {missing}; name the columns {}, in the file or with {flag}",
                list(wanted)
            ),
        })
    }

    /// Whether the names only number the columns, and so say nothing of an index among them.
    pub(super) fn are_numbers(&self) -> bool {
        (0..self.keys.len()).all(|index| self.is_column_number(index, 0))
    }

    /// Why columns that all have their names may still be misread.
    fn doubt(&self, sources: &[Source], request: Request<'_>) -> Option<String> {
        let (flag, both) = (request.hints.columns_flag(), || request.wanted.iter().zip(sources));
        let axes = Vec::from_iter(
            both()
                .filter(|(column, _)| is_coordinate(column))
                .map(|(_, source)| &self.written[source.value]),
        );
        let unit = |name: &str| key(with_unit(name).1);
        let mut with_units =
            axes.iter().filter(|name| !["", "x", "y", "z"].contains(&&*unit(name)));
        if let Some(first) = with_units.next()
            && let Some(other) = with_units.find(|other| unit(other) != unit(first))
        {
            return Some(format!(
                "{} and {} have different units, which are not converted; convert them, or name the columns with {flag}",
                quote(first),
                quote(other)
            ));
        }
        let (column, _) =
            both().find(|(column, source)| column.complex && source.imaginary.is_none())?;
        let is_part =
            |word: &str| ["im", "imag", "imaginary", "phase", "arg", "angle"].contains(&word);
        let may_belong = |&index: &usize| {
            let mut words = self.written[index].split(|c: char| !c.is_alphanumeric()).map(key);
            let is_own = |word: &str| {
                word == key(&column.name) || column.aliases.iter().any(|alias| word == key(alias))
            };
            !sources.iter().any(|source| source.uses(index))
                && words.any(|word| is_part(&word) || is_own(&word))
        };
        let (index, name) = ((0..self.written.len()).find(may_belong)?, &column.name);
        Some(format!(
            "column {} {} may be a part of the complex {name}; call it {name}_im, or _ to ignore it, in the file or with {flag}",
            index + 1,
            quote(&self.written[index])
        ))
    }

    /// Whether a name such as `2`, `col3` or `V3` continues a count that starts in column `first`.
    fn is_column_number(&self, index: usize, first: usize) -> bool {
        const WORDS: [&str; 9] = ["", "c", "col", "column", "field", "v", "var", "x", "points"];
        let [Some((stem, start)), Some(own)] = [first, index].map(|index| self.numbered(index))
        else {
            return false;
        };
        WORDS.contains(&stem) && start <= 1 && own == (stem, start + index - first)
    }

    /// Whether the name of a wanted column says no more than its position does: `col3`, `x2` for the
    /// second coordinate, `f1` for `fx`, or `value` for the one last column. They start at `first`.
    fn is_placeholder(&self, (position, first): (usize, usize), wanted: &[Column]) -> bool {
        const VALUE_WORDS: [&str; 9] =
            ["value", "values", "weight", "w", "mass", "density", "f", "u", "rhs"];
        let (index, column) = (first + position, &wanted[position]);
        let Some((stem, number)) = self.numbered(index) else {
            let is_last = position + 1 == wanted.len() && index + 1 == self.keys.len();
            return is_last
                && !is_coordinate(column)
                && VALUE_WORDS.contains(&&*self.keys[index][1]);
        };
        let counts_up = match index.checked_sub(1).and_then(|before| self.numbered(before)) {
            Some((before, n)) if before == stem => number.checked_sub(1) == Some(n),
            _ => number <= 1 || number == position + 1,
        };
        let is_component = !stem.is_empty() && key(&column.name).starts_with(stem)
            || is_coordinate(column) && (stem == "x" || POSITION.contains(&stem));
        counts_up && is_component || self.is_column_number(index, first)
    }

    /// A name such as `col3` as its stem and its number.
    fn numbered(&self, index: usize) -> Option<(&str, usize)> {
        let name = &self.keys.get(index)?[1];
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        Some((stem, name[stem.len()..].parse().ok()?))
    }
}
