//! Reads XYZ files. A frame has the number of atoms, a comment, and a line `element x y z` for each atom.
//!
//! Further numbers are the kernel's data, unless the comment names the columns as extended XYZ does.

use super::error::{Problem, count, quote};
use super::layout::Layout;
use super::lines::{Line, lines};
use super::names::Names;
use super::number::{is_label, is_number};
use super::records::Record;
use super::{Extra, Reading, Request, columns, frames, rows};

/// The most columns of one property.
const WIDEST: usize = 1000;

/// Whether a text starts as a frame does. Only under its own suffix may the element be a number.
pub(super) fn recognises(all: &str, has_suffix: bool, request: Request<'_>) -> bool {
    let [first, comment, atom] = &Vec::from_iter(filled(all, request).take(3))[..] else {
        return false;
    };
    let (Some(atoms), words) = (atom_count(*first), Vec::from_iter(atom.text.split_whitespace()))
    else {
        return false;
    };
    let [element, x, y, z, ..] = words[..] else { return false };
    // A table may start with its number of rows too, and go on with a header or with those rows.
    let names = Vec::from_iter(comment.text.split_whitespace());
    let is_header = Names::new(&names).positions(request.wanted).len() == request.wanted.len();
    let is_table = names.len() == words.len()
        && (is_header
            || is_number(names[1])
                && filled(all, request).filter(|line| !line.text.trim().is_empty()).count() - 1
                    == atoms);
    let is_element =
        is_label(element) || element == "NA" || has_suffix && element.parse::<u8>().is_ok();
    is_element && [x, y, z].into_iter().all(is_number) && !is_table
}

pub(super) fn read(all: &str, request: Request<'_>) -> Result<Reading, Problem> {
    let (mut lines, mut frames, mut properties) = (filled(all, request), Vec::new(), None);
    while let Some(first) = lines.find(|line| !line.text.trim().is_empty()) {
        let fail = |message: String| Problem::at(first.number, message);
        let atoms = atom_count(first).ok_or_else(|| {
            fail(format!(
                "{} follows the last atom of a frame; correct the number of atoms above it",
                quote(first.text)
            ))
        })?;
        let own = lines.next().and_then(|comment| properties_in(comment.text));
        if *properties.get_or_insert(own) != own {
            return Err(fail(
                "this frame has other Properties than the first; save it by itself".to_owned(),
            ));
        }
        let frame = Vec::from_iter(
            lines.by_ref().take(atoms).take_while(|line| !line.text.trim().is_empty()),
        );
        if frame.len() < atoms {
            return Err(fail(format!(
                "this counts {}, but {} follow; correct the count",
                count(atoms, "atom"),
                frame.len()
            )));
        }
        frames.push(frame);
    }
    let mut remarks = Vec::new();
    let atoms = frames::pick(frames, request.hints, &mut remarks)?;
    let names = match properties.flatten() {
        _ if request.hints.columns.is_some() => Vec::new(),
        _ if request.wanted.iter().all(|column| column.name != "z") => {
            let flag = request.hints.columns_flag();
            return Err(Problem::new(format!(
                "an XYZ file has three coordinates, but the kernel has fewer; pick them with {flag}"
            )));
        }
        Some(properties) => extended_names(properties),
        None => plain_names(atoms[0], request)?,
    };
    let atoms = atoms.into_iter().map(Record::row).collect();
    let mut layout = Layout::of_rows(atoms, Names::new(&names), "an XYZ file", request)?;
    layout.account.remarks = remarks;
    rows::read(layout, request)
}

/// The lines from the first that is not empty.
fn filled<'a>(all: &'a str, request: Request<'_>) -> impl Iterator<Item = Line<'a>> + use<'a> {
    lines(all, request.hints.skip_rows.unwrap_or(0)).skip_while(|line| line.text.trim().is_empty())
}

fn atom_count(line: Line<'_>) -> Option<usize> {
    line.text.trim().parse().ok().filter(|&atoms| atoms > 0)
}

/// The value of `Properties=species:S:1:pos:R:3`.
fn properties_in(comment: &str) -> Option<&str> {
    let mut pairs = comment.split_whitespace().filter_map(|word| word.split_once('='));
    pairs
        .find(|(key, _)| key.eq_ignore_ascii_case("properties"))
        .map(|(_, value)| value.trim_matches('"'))
}

fn extended_names(properties: &str) -> Vec<String> {
    let words = Vec::from_iter(properties.split(':').take(3 * WIDEST));
    let names = |&[name, _, width]: &[&str; 3]| {
        // ASE's names are plurals.
        let name = name.strip_prefix("initial_").unwrap_or(name);
        let stem = [("pos", ""), ("charges", "charge"), ("masses", "mass"), ("forces", "force_")];
        let stem = stem.iter().find(|own| own.0 == name).map_or(name, |own| own.1);
        match width.parse().unwrap_or(1) {
            3 => ["x", "y", "z"].map(|axis| format!("{stem}{axis}")).into(),
            width => vec![stem.to_owned(); width.min(WIDEST)],
        }
    };
    words.as_chunks().0.iter().flat_map(names).collect()
}

fn plain_names(atom: Line<'_>, request: Request<'_>) -> Result<Vec<String>, Problem> {
    let width = atom.text.split_whitespace().count().saturating_sub(1);
    let sources = columns::by_position(width, request, true).map_err(|message| {
        let advice = match request.extra {
            Extra::Refuse if width < request.wanted.len() => {
                "add the kernel's data to each atom's line".to_owned()
            }
            _ => format!("name them with {}", request.hints.columns_flag()),
        };
        Problem::at(atom.number, format!("after the element, {message}; {advice}"))
    })?;
    let mut names = [vec!["element".to_owned()], vec![String::new(); width]].concat();
    for (column, source) in request.wanted.iter().zip(sources) {
        names[1 + source.value] = column.name.clone();
        source
            .imaginary
            .into_iter()
            .for_each(|index| names[1 + index] = format!("{}_im", column.name));
    }
    Ok(names)
}
