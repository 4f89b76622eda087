//! A comparison in words and tables, which the terminal and the page show alike.

use std::fmt;

use shared::plural::counted;
use shared::statistics::Interval;
use worker::drawing::shortened;

use super::{Comparison, Description, Quantity, Ratio};
use crate::number::{self, NONE, or_none};
use crate::summary::{self, wrapped};
use crate::tables::Table;

/// The most rows of a table on the terminal, and the most characters of a cell that holds a user's text.
const TERMINAL_ROWS: usize = 8;
const TERMINAL_CELL: usize = 36;

/// How a quantity is shown.
pub struct Wording {
    pub title: &'static str,
    subject: &'static str,
    /// What a ratio's count counts, if it says anything.
    counted: Option<&'static str>,
    show: fn(f64) -> String,
    note: &'static str,
}

impl Quantity {
    pub(super) fn wording(self) -> Wording {
        use number::{duration, milliseconds, percent, ratio};
        const FROM_FILES: &str =
            "Read from files, not measured here. The interval comes from the scatter over the instances.";
        let (title, subject, counted, show, note): (_, _, _, fn(f64) -> String, _) = match self {
            Self::Pace => (
                "Mean solo time",
                "Of",
                Some("Programs"),
                milliseconds,
                "The geometric mean. Its interval allows for the hosts' drift.",
            ),
            Self::Solo => {
                ("Solo times", "Program", Some("Timings"), milliseconds, "The intervals allow for the hosts' drift.")
            }
            Self::RelativeSolo => (
                "Solo times, relative to the other programs",
                "Program",
                Some("Others"),
                ratio,
                "Against programs that were timed in the same rounds, so the hosts' pace and drift cancel.",
            ),
            Self::Speed => (
                "Mean speeds beside other programs",
                "Program",
                Some("Mixes"),
                ratio,
                "The geometric mean over the mixes that both have timed. Above 1, B slows the program less.",
            ),
            Self::MixSpeed => (
                "Speeds in each mix",
                "Mix",
                None,
                ratio,
                "Only timed speeds count, and no predicted or modelled ones.",
            ),
            Self::BusShare => (
                "Bus shares",
                "Program",
                None,
                percent,
                "A share that may be below 100% over the number of cores is too coarse to tell from 0.",
            ),
            Self::ImportedSolo => ("Imported solo times", "Job", Some("Values"), milliseconds, FROM_FILES),
            Self::ImportedSpeed => ("Imported speeds", "Job", Some("Values"), ratio, FROM_FILES),
            Self::ImportedBusShare => ("Imported bus shares", "Job", Some("Values"), percent, FROM_FILES),
            Self::Schedules => (
                "Instances with a schedule",
                "Solver",
                Some("Instances"),
                percent,
                "Quality and makespans cover only the instances with a schedule on both sides.",
            ),
            Self::Quality => (
                "Quality",
                "Solver",
                Some("Instances"),
                ratio,
                "The replayed makespan over the optimum, or else over the best bound. Above 1, B's schedules are worse.",
            ),
            Self::Makespan => {
                ("Executed makespans", "Solver", Some("Instances"), milliseconds, "Geometric means of real runs.")
            }
            Self::CpuTime => (
                "CPU times",
                "Solver",
                Some("Instances"),
                duration,
                "Geometric means. A run that a limit stopped counts with the time that it used.",
            ),
        };
        Wording { title, subject, counted, show, note }
    }
}

/// At most `most` of `ratios`, in their order. Those that differ come before others, and then those furthest from 1.
pub fn foremost(ratios: &[Ratio], most: usize) -> Vec<&Ratio> {
    let mut chosen: Vec<_> = ratios.iter().enumerate().collect();
    let distance = |ratio: &Ratio| ratio.ratio.ln().abs();
    chosen.sort_by(|(_, a), (_, b)| b.differs.cmp(&a.differs).then(distance(b).total_cmp(&distance(a))));
    chosen.truncate(most);
    chosen.sort_by_key(|&(index, _)| index);
    chosen.into_iter().map(|(_, ratio)| ratio).collect()
}

fn factor(value: f64) -> String {
    match value {
        ..10.0 => number::ratio(value),
        ..f64::INFINITY => number::significant(value, 3),
        _ => "∞".into(),
    }
}

/// The interval of `ratio`, unless it has none, or one that is too wide to say anything.
fn telling_interval(ratio: &Ratio) -> Option<Interval> {
    const WIDEST_FACTOR: f64 = 30.0;
    let is_coarse = ratio.quantity == Quantity::BusShare;
    ratio.interval().filter(|ends| ratio.differs || is_coarse || ends.high < WIDEST_FACTOR * ratio.ratio.max(1.0))
}

/// The table of the [`foremost`] of `ratios`, which are of one quantity.
pub fn table(ratios: &[Ratio], most_rows: usize, longest_name: usize) -> Table {
    let Wording { title, subject, counted, show, note } = ratios[0].quantity.wording();
    let values = ratios[0].a.map(|_| ["A", "B"]).into_iter().flatten();
    let columns = values.chain(["B / A", "Interval"]).chain(counted).chain([""]);
    let mut table = Table::new(title.into(), title.into(), &[subject], columns);
    for ratio in foremost(ratios, most_rows) {
        let mut cells = vec![shortened(&ratio.name, longest_name)];
        cells.extend([ratio.a, ratio.b].into_iter().flatten().map(show));
        cells.extend([factor(ratio.ratio), or_none(telling_interval(ratio), |ends| number::interval(ends, factor))]);
        cells.extend(counted.map(|_| ratio.count.to_string()));
        cells.push(
            if ratio.differs {
                "differs"
            } else if telling_interval(ratio).is_none() {
                "too few to tell"
            } else {
                ""
            }
            .into(),
        );
        table.push(cells);
    }
    table.notes.push(note.into());
    if ratios.len() > most_rows {
        let differing = ratios.iter().filter(|ratio| ratio.differs).count();
        table.notes.push(format!(
            "These are the {most_rows} most changed of {}, with {differing} beyond noise.",
            ratios.len()
        ));
    }
    table
}

impl Description {
    pub(super) fn sentence(&self) -> String {
        let (first, last) =
            (self.provenance.iter().map(|it| &it.first_at).min(), self.provenance.iter().map(|it| &it.last_at).max());
        let dates = first.zip(last).map(|(first, last)| format!(", from {first} to {last} UTC")).unwrap_or_default();
        let (instances, hosts) = (counted(self.instances, "instance"), number::listed(self.hosts.iter().cloned()));
        format!("{}: campaign {}, {instances} on {hosts}{dates}.", self.name, self.campaign)
    }
}

impl Comparison {
    pub(super) fn answer(&self) -> String {
        let judged = self.ratios.iter().filter_map(telling_interval).count();
        match (self.differences.len(), judged) {
            (_, 0) => "There are too few results to tell a change from noise: add replicates or instances.".into(),
            (0, _) => format!("No difference beyond noise, among {}.", counted(judged, "ratio")),
            (count, _) => format!("B differs from A beyond noise in {count} of {}:", counted(judged, "ratio")),
        }
    }

    /// A line for each quantity that differs.
    pub(super) fn findings(&self) -> Vec<String> {
        let finding = |ratios: &[Ratio]| {
            let mut ratios = Vec::from_iter(ratios);
            ratios.sort_by(|a, b| b.ratio.ln().abs().total_cmp(&a.ratio.ln().abs()));
            let named = ratios.iter().map(|ratio| format!("{} ×{}", ratio.name, factor(ratio.ratio)));
            format!("{}: {}.", ratios[0].quantity.wording().title, number::listed(named))
        };
        self.differences.chunk_by(|a, b| a.quantity == b.quantity).map(finding).collect()
    }

    pub(super) fn remarks(&self) -> Vec<String> {
        let pairing = match self.paired_instances {
            0 => "They share no instance, so only their programs are compared. To compare solvers on two hosts, run \
                  one spec on each, or set every_host in the spec."
                .to_owned(),
            count => format!("Paired: {}.", counted(count, "instance")),
        };
        let imports = (self.changed_imports > 0)
            .then(|| format!("Imported with other numbers: {}.", counted(self.changed_imports, "instance")));
        let level = format!(
            "All intervals hold together at {}, so each is wider than one alone would be.",
            number::level(self.confidence)
        );
        [pairing].into_iter().chain(imports).chain([level]).collect()
    }

    pub(super) fn setup_table(&self, most_rows: usize, longest_cell: usize) -> Table {
        let mut table =
            Table::new("setup".into(), "Spec, hosts and versions".into(), &["Of", "What", "A", "B"], [""; 0]);
        // Many edited keys of a spec must not push the host and the version out.
        for facts in self.setup.chunk_by(|a, b| a.of == b.of) {
            for fact in facts.iter().take(most_rows) {
                let cells = [Some(fact.of), Some(&fact.name), fact.a.as_deref(), fact.b.as_deref()];
                table.push(cells.map(|cell| shortened(cell.unwrap_or(NONE), longest_cell)));
            }
            if facts.len() > most_rows {
                table.notes.push(format!("Of the {}, {} more are not shown.", facts[0].of, facts.len() - most_rows));
            }
        }
        table
    }

    pub(super) fn verdict_table(&self) -> Table {
        let mut table = Table::new("verdicts".into(), "Verdicts that changed".into(), &["Claim", "A", "B"], [""; 0]);
        self.verdicts.iter().for_each(|it| table.push([it.statement.clone(), it.a.into(), it.b.into()]));
        table.notes.push("A figure near the paper's can change its verdict by noise alone.".into());
        table
    }
}

pub const SAME_SETUP: &str = "Spec, hosts and versions are the same.";
pub const SAME_VERDICTS: &str = "No verdict changed.";

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let or_else =
            |table: Table, same| if table.rows.is_empty() { wrapped("", same) } else { summary::table(&table, None) };
        let mut blocks = vec![
            wrapped("A  ", &self.a.sentence()) + &wrapped("B  ", &self.b.sentence()),
            self.findings().iter().fold(wrapped("", &self.answer()), |text, finding| text + &wrapped("  - ", finding))
                + &wrapped("", &self.remarks().join(" ")),
            or_else(self.setup_table(2 * TERMINAL_ROWS, TERMINAL_CELL), SAME_SETUP),
        ];
        // Single mixes are too many to read, and their programs' means stand for them.
        let is_shown =
            |ratios: &&[Ratio]| ratios[0].quantity != Quantity::MixSpeed || ratios.iter().any(|it| it.differs);
        let tables = self.by_quantity().filter(is_shown).map(|ratios| table(ratios, TERMINAL_ROWS, TERMINAL_CELL));
        blocks.extend(tables.map(|table| summary::table(&table, None)));
        blocks.push(or_else(self.verdict_table(), SAME_VERDICTS));
        f.write_str(&blocks.join("\n"))
    }
}
