//! The tables that people read, apart from how the terminal, HTML and LaTeX show them.

mod accuracy;
pub mod claims;
mod comparison;
mod fits;
mod growth;
mod quality;
mod timing;
mod workload;

pub use self::timing::{how_timed, label};
use super::analysis::Analysis;

/// Starts the label of a row that belongs to the one above.
pub const CONTINUED: char = '…';

/// What a column holds, which decides its alignment.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Content {
    Label,
    /// It may hold line breaks, for formats that are short of width.
    Number,
    /// Text that may take several lines.
    Prose,
}

/// One row of a table.
#[derive(Debug, Clone)]
pub struct Row {
    pub cells: Vec<String>,
    /// Whether its figures are the paper's, and not this campaign's.
    pub quoted: bool,
}

/// A table of plain, unescaped text.
#[derive(Debug, Clone)]
pub struct Table {
    /// The stem of its file's name.
    pub name: String,
    pub title: String,
    pub columns: Vec<(String, Content)>,
    pub rows: Vec<Row>,
    pub notes: Vec<String>,
}

impl Table {
    /// A table with no rows, whose columns are `labels` and then `numbers`.
    pub fn new(name: String, title: String, labels: &[&str], numbers: impl IntoIterator<Item: Into<String>>) -> Self {
        let labels = labels.iter().map(|&label| (label.to_owned(), Content::Label));
        let columns = labels.chain(numbers.into_iter().map(|number| (number.into(), Content::Number))).collect();
        Self { name, title, columns, rows: Vec::new(), notes: Vec::new() }
    }

    pub fn push(&mut self, cells: impl IntoIterator<Item = String>) {
        self.rows.push(Row { cells: cells.into_iter().collect(), quoted: false });
    }

    fn push_quoted(&mut self, cells: impl IntoIterator<Item = String>) {
        self.rows.push(Row { cells: cells.into_iter().collect(), quoted: true });
    }
}

/// The tables that say something about a campaign, by subject.
#[derive(Debug, Default)]
pub struct Tables {
    /// The paper's Tables 1 and 2.
    pub paper: Vec<Table>,
    pub quality: Vec<Table>,
    /// The other solvers' CPU times, and how all runs ended.
    pub timing: Vec<Table>,
    pub accuracy: Vec<Table>,
    pub ratio: Vec<Table>,
    /// The errors of fitted models, and what they say of the jobs.
    pub fits: Vec<Table>,
    /// The gains over the baselines, and for few instances each one's schedules.
    pub advice: Vec<Table>,
}

impl Tables {
    pub fn new(analysis: &Analysis<'_>) -> Self {
        let mut advice = workload::tables(analysis);
        advice.extend(comparison::gains(analysis));
        let fits = fits::tables(analysis);
        if analysis.results.is_own_workload() {
            return Self { fits, advice, ..Self::default() };
        }
        let ratio = comparison::ratios(analysis).into_iter().chain(growth::table(analysis)).collect();
        let ((paper, timing), quality) = (timing::tables(analysis), quality::tables(analysis));
        Self { paper, quality, timing, accuracy: accuracy::tables(analysis), ratio, fits, advice }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Table> {
        self.paper.iter().chain(self.others())
    }

    /// All but Tables 1 and 2.
    pub fn others(&self) -> impl Iterator<Item = &Table> {
        [&self.quality, &self.timing, &self.accuracy, &self.ratio, &self.fits, &self.advice].into_iter().flatten()
    }
}
