//! Splits a table into rows and cells, whichever separator it was saved with.

use super::number::{Notation, is_number};
use super::{Fault, unit};

/// The separator is found within this many rows: the title, the header and the first data.
const LEADING_ROWS: usize = 50;

/// A line takes many times its length in memory once it is split.
const MAX_LINE_BYTES: usize = 1 << 20;

/// The titles of columns that are not read, whatever they hold.
pub(super) const REMARK_WORDS: [&str; 7] = ["remark", "remarks", "note", "notes", "comment", "comments", "description"];

/// A row that is not blank.
#[derive(Debug)]
pub(super) struct Row {
    pub(super) line: usize,
    /// Trimmed, and without empty cells at the end.
    pub(super) cells: Vec<String>,
}

impl Row {
    /// Its cells without the empty ones on the left.
    pub(super) fn filled(&self) -> &[String] {
        &self.cells[self.cells.iter().take_while(|cell| cell.is_empty()).count()..]
    }

    /// Whether this is a header, and `below` holds nothing but its columns' units, with a dash or a gap for none.
    fn has_its_units_in(&self, below: &Self) -> bool {
        let is_unit = |cell: &str| cell == "%" || unit::milliseconds(cell).is_some();
        let has_title = |column: usize| self.cells.get(column).is_some_and(|title| !title.is_empty());
        below.units().all(|(column, unit)| is_unit(unit) && has_title(column))
            && self.filled().len() > 1
            && !self.cells.iter().any(|cell| is_number(cell))
    }

    /// The cells that may be units, by column and without brackets.
    pub(super) fn units(&self) -> impl Iterator<Item = (usize, &str)> {
        let bare = self.cells.iter().map(|cell| cell.trim_matches(['(', ')', '[', ']']));
        bare.enumerate().filter(|(_, cell)| !["", "-"].contains(cell))
    }
}

/// A text with its separator.
#[derive(Clone, Copy)]
pub(super) struct Table<'a> {
    text: &'a str,
    /// A space stands for any run of white space.
    separator: u8,
}

impl<'a> Table<'a> {
    /// Tries each separator, and returns what `read` makes of the first to which it gives the highest score.
    pub(super) fn best<T>(text: &'a str, read: impl Fn(Self) -> Option<(usize, T)>) -> Result<Option<T>, Fault> {
        if let Some(long) = text.lines().position(|line| line.len() > MAX_LINE_BYTES) {
            let message = format!("this line is longer than the limit of {} MiB for a row", MAX_LINE_BYTES >> 20);
            return Err(Fault::at(long + 1, message));
        }
        // Commas come last, since under the other separators they may be decimal marks.
        let tables = b";\t| ,".iter().map(|&separator| Self { text, separator });
        Ok(tables.rev().filter_map(read).max_by_key(|(score, _)| *score).map(|(_, found)| found))
    }

    /// Whether white space separates the cells, so that a name of several words is several cells.
    pub(super) fn is_spaced(self) -> bool {
        self.separator == b' '
    }

    /// The rows by which the layout is judged.
    pub(super) fn leading_rows(self) -> impl Iterator<Item = Row> + 'a {
        self.rows().take(LEADING_ROWS).filter(move |row| self.splits_cleanly(row))
    }

    /// Spaces also split `a, b, c`, but leave the commas behind.
    fn splits_cleanly(self, row: &Row) -> bool {
        !self.is_spaced() || row.cells.iter().all(|cell| !cell.starts_with(',') && !cell.ends_with(','))
    }

    /// The rows that are neither blank nor `#` comments. A row of units becomes part of the header above it, as in
    /// `solo (s)`, unless spaces separate the cells and so hide which column is meant.
    pub(super) fn rows(self) -> impl Iterator<Item = Row> + 'a {
        let rows: Box<dyn Iterator<Item = Row>> = match self.separator {
            b' ' => Box::new(super::text::lines(self.text).map(|(line, text)| row(line, words(text)))),
            _ => Box::new(self.delimited_rows()),
        };
        let mut rows = rows.filter(|row| !row.cells.is_empty() && !row.cells[0].starts_with("# ")).peekable();
        std::iter::from_fn(move || {
            let mut row = rows.next()?;
            if let Some(below) = rows.next_if(|below| !self.is_spaced() && row.has_its_units_in(below)) {
                below.units().for_each(|(column, unit)| row.cells[column] += &format!(" ({unit})"));
            }
            Some(row)
        })
    }

    fn delimited_rows(self) -> impl Iterator<Item = Row> + 'a {
        let bytes = self.text.as_bytes();
        let reader =
            csv::ReaderBuilder::new().delimiter(self.separator).has_headers(false).flexible(true).from_reader(bytes);
        // Valid text in memory, in rows of any length, gives the reader nothing to fail on.
        reader.into_records().flatten().map(move |record| {
            // A record's position lies before the blank lines that precede it.
            let (line, offset) = record.position().map_or((1, 0), |at| (at.line() as usize, at.byte() as usize));
            row(line + bytes[offset..].iter().take_while(|&&byte| byte == b'\n').count(), record.iter())
        })
    }

    /// The notation of the table's `numbers`. Spreadsheets separate with semicolons where the comma is decimal.
    pub(super) fn notation<'n>(self, numbers: impl IntoIterator<Item = (usize, &'n str)>) -> Result<Notation, Fault> {
        Notation::detect(numbers, if self.separator == b';' { ',' } else { '.' })
    }
}

/// Splits at white space, except between quotes.
fn words(text: &str) -> impl Iterator<Item = &str> {
    let (mut quoted, has_pairs) = (false, text.matches('"').count().is_multiple_of(2));
    let ends_a_word = move |c: char| {
        quoted ^= has_pairs && c == '"';
        c.is_whitespace() && !quoted
    };
    text.split(ends_a_word).filter(|word| !word.is_empty())
}

fn row<'a>(line: usize, cells: impl Iterator<Item = &'a str>) -> Row {
    // The CSV reader leaves the quotes on a cell that starts with a space.
    let unquoted = |cell: &'a str| cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"')).unwrap_or(cell);
    let mut cells: Vec<_> = cells.map(|cell| unquoted(cell.trim()).trim().to_owned()).collect();
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
    cells.shrink_to_fit();
    Row { line, cells }
}
