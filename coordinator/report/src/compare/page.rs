//! A comparison as one page that works offline. The template escapes every value but our own style and the plots.

use minijinja::context;

use super::text::{self, SAME_SETUP, SAME_VERDICTS};
use super::{Comparison, Quantity, Ratio, plots};
use crate::ReportError;
use crate::html::{ENVIRONMENT, STYLE, list, table, verbatim};

/// The JSON has the rest.
const MOST_ROWS: usize = 100;
const MOST_MIXES: usize = 15;
const LONGEST_CELL: usize = 200;

impl Comparison {
    /// The page, as HTML.
    pub fn page(&self) -> Result<String, ReportError> {
        let section = |ratios: &[Ratio]| {
            let (plot, rows) = match ratios[0].quantity {
                Quantity::MixSpeed => (plots::scatter(ratios), MOST_MIXES),
                _ => (plots::intervals(ratios), MOST_ROWS),
            };
            context! { plot => verbatim(plot), table => table(&text::table(ratios, rows, LONGEST_CELL)) }
        };
        let values = context! {
            style => verbatim(STYLE),
            names => vec![self.a.name.clone(), self.b.name.clone()],
            a => self.a.sentence(),
            b => self.b.sentence(),
            answer => self.answer(),
            findings => self.findings(),
            remarks => self.remarks().join(" "),
            setup => table(&self.setup_table(MOST_ROWS, LONGEST_CELL)),
            same_setup => SAME_SETUP,
            sections => list(self.by_quantity(), section),
            verdicts => table(&self.verdict_table()),
            same_verdicts => SAME_VERDICTS,
        };
        Ok(ENVIRONMENT.render_named_str("compare.html", include_str!("compare.html"), values)?)
    }
}
