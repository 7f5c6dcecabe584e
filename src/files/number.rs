//! Real and complex numbers as programs and people spell them.

use num_complex::Complex64;

/// Parses a finite number such as `2`, `-1.5e3`, `2.5+1i`, `2.5+i`, `3j` or `(1+2j)`.
pub(crate) fn parse_complex(text: &str) -> Option<Complex64> {
    parse_cell(text).filter(|z| z.is_finite() && !text.contains(','))
}

/// Parses a cell of a table. Unlike [`parse_complex`], it takes a comma for the decimal mark
/// and lets NaN and infinity through, for the caller to judge.
#[inline]
pub(super) fn parse_cell(text: &str) -> Option<Complex64> {
    match text.parse::<f64>() {
        Ok(value) => Some(value.into()),
        Err(_) => parse_respelled(text),
    }
}

fn parse_respelled(text: &str) -> Option<Complex64> {
    let text = text.trim();
    let text = between(text, '\'', '\'').unwrap_or(text);
    // In parentheses, `(1.0,2.0)` is Fortran's pair, but `(1,2)` and `(1.5)` may be an accountant's negative numbers.
    let enclosed = between(text, '(', ')');
    if let Some((re, im)) = enclosed
        .and_then(|pair| pair.split_once(','))
        .filter(|(re, im)| re.contains('.') && im.contains('.'))
    {
        return Some(Complex64::new(
            respell(re.trim()).parse().ok()?,
            respell(im.trim()).parse().ok()?,
        ));
    }
    let plain = respell(enclosed.unwrap_or(text).trim());
    let Some(sum) = plain.strip_suffix(['i', 'j', 'I', 'J']).or(plain.strip_suffix("im")) else {
        let value = plain.parse::<f64>().ok().filter(|_| enclosed.is_none());
        return value.map(Complex64::from);
    };

    let operator = sum
        .match_indices(['+', '-'])
        .map(|(at, _)| at)
        .find(|&at| at > 0 && !sum[..at].ends_with(['e', 'E']));
    let Some(at) = operator else {
        return Some(Complex64::new(0.0, coefficient(sum)?));
    };
    let re = sum[..at].trim_end().parse().ok()?;
    let im = coefficient(sum[at + 1..].trim_start())?;
    let negative = sum[at..].starts_with('-');
    Some(Complex64::new(re, if negative { -im } else { im }))
}

/// The factor in front of the imaginary unit, where a 1 may be left out.
fn coefficient(text: &str) -> Option<f64> {
    match text {
        "" | "+" => Some(1.0),
        "-" => Some(-1.0),
        _ => text.strip_suffix('*').unwrap_or(text).parse().ok(),
    }
}

/// Replaces decimal commas, Fortran's and Mathematica's exponents, and typographic minus signs.
fn respell(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    plain.extend(text.chars().map(|c| match c {
        ',' => '.',
        'd' | 'D' => 'e',
        '\u{2212}' | '\u{2013}' => '-',
        _ => c,
    }));
    if plain.contains('^') { plain.replace("*^", "e") } else { plain }
}

fn between(text: &str, open: char, close: char) -> Option<&str> {
    text.strip_prefix(open)?.strip_suffix(close)
}

/// Whether a cell is a number and not a name. A lone `i` or `j` is a name.
pub(super) fn is_number(text: &str) -> bool {
    if text.bytes().any(|b| b.is_ascii_digit()) {
        !text.ends_with(',') && !text.starts_with(',') && parse_cell(text).is_some()
    } else {
        text.parse::<f64>().is_ok()
    }
}

/// Whether a cell is a name or a date, and neither a damaged number nor a sign that one is missing.
pub(super) fn is_label(text: &str) -> bool {
    const MISSING: [&str; 6] = ["NA", "N/A", "n/a", "None", "NULL", "null"];
    let word = text.trim_start_matches(['#', '%', '!']);
    let is_marked_number =
        word.len() < text.len() && word.starts_with(|c: char| c.is_ascii_digit());
    let is_date = word.len() >= 10
        && word.bytes().take(10).enumerate().all(|(at, byte)| {
            if at == 4 || at == 7 { byte == b'-' } else { byte.is_ascii_digit() }
        });
    (word.starts_with(char::is_alphabetic) || is_marked_number || is_date)
        && !is_number(text)
        && !MISSING.contains(&word)
        && !word.contains(['.', '!', '?'])
}

/// Whether a cell is a number that is written with decimals or an exponent.
pub(super) fn has_decimals(text: &str) -> bool {
    text.contains(['.', ',', 'e', 'E']) && is_number(text)
}

pub(super) fn is_whole(text: &str) -> bool {
    parse_cell(text).is_some_and(|z| z.re.fract() == 0.0)
}

pub(super) fn decimal_mark(text: &str) -> Option<char> {
    text.bytes().find(|byte| matches!(byte, b'.' | b',')).map(char::from)
}

/// Whether text starts the way a number does, whatever follows.
pub(super) fn starts_like_number(text: &str) -> bool {
    text.trim_start_matches([' ', '\t', '"', '\'', '(', '['])
        .trim_start_matches(['+', '-', '\u{2212}', '.'])
        .starts_with(|c: char| c.is_ascii_digit())
}

/// Whether the only `mark` in a number could separate thousands, as in `12,345`.
pub(super) fn could_be_grouped(text: &str, mark: char) -> bool {
    let digits = |part: &str| part.bytes().all(|b| b.is_ascii_digit());
    let unsigned = text.trim_start_matches(['+', '-', '\u{2212}', '\u{2013}']);
    unsigned.split_once(mark).is_some_and(|(high, low)| {
        (1..=3).contains(&high.len())
            && !high.starts_with('0')
            && low.len() == 3
            && digits(high)
            && digits(low)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn complex_spellings() {
        for (text, re, im) in [
            ("2", 2.0, 0.0),
            ("-1.5e3", -1500.0, 0.0),
            ("1.0D-3", 1e-3, 0.0),
            ("2.5+1i", 2.5, 1.0),
            ("2.5+i", 2.5, 1.0),
            ("2.5-I", 2.5, -1.0),
            ("3j", 0.0, 3.0),
            ("-i", 0.0, -1.0),
            ("-1e-3i", 0.0, -1e-3),
            ("1e+2-1E-2j", 100.0, -0.01),
            (" (1+2j) ", 1.0, 2.0),
            ("(1+-2j)", 1.0, -2.0),
            ("1 - 2*i", 1.0, -2.0),
            ("\u{2212}4", -4.0, 0.0),
            ("1.5*^2 - 2.0im", 150.0, -2.0),
        ] {
            assert_eq!(parse_complex(text), Some(Complex64::new(re, im)), "{text}");
        }
    }

    #[test]
    fn what_is_not_a_finite_number() {
        for text in [
            "", "+", "1+", "1+2", "1,5", "1 2", "1 2i", "2i+1", "1+2i+3i", "(1,2)", "(1.5)", "nan",
            "inf", "1e999", "1+infi", "pi", "1e", "0x10", "1_000", "é",
        ] {
            assert_eq!(parse_complex(text), None, "{text}");
        }
    }
}
