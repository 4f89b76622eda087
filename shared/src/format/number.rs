//! Numbers as spreadsheets write them: with a decimal point or comma, and perhaps with grouped digits.

use super::Fault;

/// Marks that can only group digits.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// How one file writes its numbers.
#[derive(Debug, Clone, Copy)]
pub(super) struct Notation {
    decimal_mark: char,
    /// Whether some number shows the mark beyond doubt.
    certain: bool,
}

impl Notation {
    /// Finds the decimal mark from all of a file's numbers, each with its line. If none shows it, `usual` is taken.
    pub(super) fn detect<'a>(numbers: impl IntoIterator<Item = (usize, &'a str)>, usual: char) -> Result<Self, Fault> {
        let mut shown = numbers.into_iter().filter_map(|(line, text)| Some((line, text, decimal_mark(text)?)));
        let Some((first_line, first, decimal_mark)) = shown.next() else {
            return Ok(Self { decimal_mark: usual, certain: false });
        };
        match shown.find(|&(_, _, mark)| mark != decimal_mark) {
            Some((line, text, _)) => Err(Fault::at(
                line,
                format!("`{text}` has another decimal mark than `{first}` on line {first_line}: use one throughout"),
            )),
            None => Ok(Self { decimal_mark, certain: true }),
        }
    }

    /// Reads one of the file's numbers.
    pub(super) fn parse(self, line: usize, text: &str) -> Result<f64, Fault> {
        let group_mark = other_mark(self.decimal_mark);
        let value = read(text, self.decimal_mark)
            .ok_or_else(|| Fault::at(line, format!("`{text}` is not a number: write one such as 12.5")))?;
        if !self.certain && text.contains(group_mark) {
            let fix = "write numbers without thousands separators, or add a fourth decimal";
            return Err(Fault::at(line, format!("`{text}` is ambiguous, as `{group_mark}` may mark thousands: {fix}")));
        }
        Ok(value)
    }
}

/// Whether `text` is a number in some notation.
pub(super) fn is_number(text: &str) -> bool {
    read(text, '.').or_else(|| read(text, ',')).is_some()
}

fn other_mark(mark: char) -> char {
    if mark == '.' { ',' } else { '.' }
}

/// The decimal mark, if `text` is a number under only one of the two.
fn decimal_mark(text: &str) -> Option<char> {
    if !text.contains(['.', ',']) {
        return None;
    }
    match (read(text, '.'), read(text, ',')) {
        (Some(_), None) => Some('.'),
        (None, Some(_)) => Some(','),
        _ => None,
    }
}

fn read(text: &str, decimal_mark: char) -> Option<f64> {
    let (whole, fraction) = text.split_once(decimal_mark).unwrap_or((text, ""));
    let groups: Vec<_> = whole.splitn(8, |c| c == other_mark(decimal_mark) || SPACERS.contains(&c)).collect();
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let well_grouped = (1..=3).contains(&groups[0].len())
        && digits(groups[0])
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3 && digits(group));
    if groups.len() > 1 && !well_grouped {
        return None;
    }
    let point = if whole.len() < text.len() { "." } else { "" };
    format!("{}{point}{fraction}", groups.concat()).parse().ok().filter(|value: &f64| value.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse_all(numbers: &[&str], usual: char) -> Result<Vec<f64>, Fault> {
        let numbered = || (1..).zip(numbers.iter().copied());
        let notation = Notation::detect(numbered(), usual)?;
        numbered().map(|(line, text)| notation.parse(line, text)).collect()
    }

    #[test]
    fn one_clear_number_settles_the_others() {
        assert_eq!(parse_all(&["1,234", "0,5"], '.'), Ok(vec![1.234, 0.5]));
        assert_eq!(parse_all(&["1,234", "0.5"], ','), Ok(vec![1234.0, 0.5]));
        assert_eq!(
            parse_all(&["1.234", "12.345,6", "1\u{a0}000", "1,5E+2"], '.'),
            Ok(vec![1234.0, 12345.6, 1e3, 150.0])
        );
    }

    #[test]
    fn doubt_is_an_error_that_names_the_line() {
        assert_eq!(parse_all(&["7", "1.234"], '.'), Ok(vec![7.0, 1.234]));
        let message = |numbers| parse_all(numbers, '.').unwrap_err().to_string();
        assert!(message(&["7", "1,234"]).starts_with("line 2: `1,234` is ambiguous"));
        assert!(message(&["0.5", "0,5"]).starts_with("line 2: `0,5` has another decimal mark"));
        assert!(message(&["NaN"]).starts_with("line 1: `NaN` is not a number"));
        assert!(message(&["1 2"]).starts_with("line 1: `1 2` is not a number"));
    }
}
