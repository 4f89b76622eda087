//! Whether greedy stays close to the optimum as instances grow.

use super::Table;
use crate::analysis::Analysis;
use crate::analysis::growth::CLOSE_PERCENT;
use crate::number::{percent, ratio};

pub fn table(analysis: &Analysis<'_>) -> Option<Table> {
    analysis.growth.first()?;
    let columns = ["Jobs", "Count", "Proven", "Median", "Worst"].map(str::to_owned).into_iter();
    let columns = columns.chain(["Within", "Beyond"].map(|side| format!("{side} {CLOSE_PERCENT}%")));
    let title = "Ratio of greedy to the certified bound, by job count".into();
    let mut table = Table::new("growth".into(), title, &["Speeds"], columns);
    for size in &analysis.growth {
        let counts = [size.jobs, size.brackets.len(), size.proven()].map(|count| count.to_string());
        let ratios = [size.most().median(), size.most().most()].map(ratio);
        let shares = [size.surely_close(), size.surely_far()].map(|share| percent(share.percent()));
        table.push([size.speeds.to_string()].into_iter().chain(counts).chain(ratios).chain(shares));
    }
    table.notes.push(
        "Makespans are replayed. Within and beyond count only certain cases: by the bound, or by a shorter schedule."
            .into(),
    );
    Some(table)
}
