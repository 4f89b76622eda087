//! A history in words and tables, which the terminal and the page show alike.

use std::fmt;
use std::time::{Duration, SystemTime};

use shared::fitted::from_runs::{RUNS_OF_A_LEVEL, Slowdown};
use shared::plural::counted;
use worker::drawing::shortened;

use super::{History, Run};
use crate::number::{self, or_none};
use crate::summary::{self, wrapped};
use crate::tables::{Content, Table};

/// How much of a table is shown.
#[derive(Clone, Copy)]
pub(super) struct Room {
    pub rows: usize,
    pub name_characters: usize,
}

const TERMINAL: Room = Room { rows: 8, name_characters: 34 };

pub(super) fn time(ms: f64) -> String {
    if (0.1..1000.0).contains(&ms) { format!("{} ms", number::significant(ms, 3)) } else { number::duration(ms / 1e3) }
}

/// How many characters, in whole words or folders, all `names` begin with. Shell lines often differ only at their ends.
pub(super) fn common_start(names: &[&str]) -> usize {
    let [first, _, ..] = names else { return 0 };
    let same = |name: &&str| first.chars().zip(name.chars()).take_while(|(a, b)| a == b).count();
    let common: Vec<_> = first.chars().take(names.iter().map(same).min().unwrap_or(0)).collect();
    common.iter().rposition(|&it| it == ' ' || it == '/').map_or(0, |last| last + 1)
}

fn date(unix_ms: f64) -> String {
    /// The end of the year 9999.
    const LATEST_SECONDS: u64 = 253_402_300_799;
    let since = Duration::from_secs(((unix_ms / 1e3) as u64).min(LATEST_SECONDS));
    humantime::format_rfc3339_seconds(SystemTime::UNIX_EPOCH + since).to_string().replace('T', " ").replace('Z', "")
}

impl Run {
    pub(super) fn outcome(&self) -> String {
        self.makespan_ms.map_or_else(|| format!("{} of {} done", self.succeeded, self.jobs), time)
    }
}

fn titled(title: &str, labels: &[&str], numbers: &[&str]) -> Table {
    Table::new(String::new(), title.to_owned(), labels, numbers.iter().copied())
}

fn note_rest(table: &mut Table, all: usize) {
    let shown = table.rows.len();
    table.notes.extend((shown < all).then(|| format!("These are {shown} of {all}; --json has the others.")));
}

impl History {
    /// A job's name in at most `most` characters.
    pub(super) fn label(&self, name: &str, most: usize) -> String {
        if name.chars().count() <= most || self.common_start < 2 {
            return shortened(name, most);
        }
        shortened(&std::iter::once('…').chain(name.chars().skip(self.common_start)).collect::<String>(), most)
    }

    pub(super) fn coverage(&self) -> String {
        let (runs, jobs) = (counted(self.recorded_runs, "run"), counted(self.jobs.len(), "job"));
        if self.runs.len() < self.recorded_runs {
            format!("{runs} recorded. This covers the latest {} that can be read, with {jobs}.", self.runs.len())
        } else {
            format!("{runs} of {jobs}.")
        }
    }

    pub(super) fn answer(&self) -> String {
        let needed = 2 * RUNS_OF_A_LEVEL;
        match self.slower.len() {
            0 if self.jobs.iter().all(|job| job.times.len() < needed) => {
                format!("It takes {needed} runs of a job to tell whether it got slower.")
            }
            0 => "No job got slower beyond noise.".to_owned(),
            count => format!("{} got slower beyond noise.", counted(count, "job")),
        }
    }

    pub(super) fn slowdown_sentence(&self) -> &'static str {
        match self.lesson {
            Slowdown::Learned(_) => "The jobs slow each other. The amounts are learned from these runs, not measured.",
            Slowdown::TooFewRuns => "The runs are too few to tell whether the jobs slow each other.",
            Slowdown::TooCostly => "The runs are too large to fit how the jobs slow each other.",
            Slowdown::ExplainsNothing => "Slowdown explains nothing of the differences between these runs.",
        }
    }

    pub(super) fn slower_table(&self, room: Room) -> Table {
        let mut table = titled("Jobs that got slower", &["Job"], &["Since run", "Before", "After", "Factor"]);
        table.columns.push(("Command".to_owned(), Content::Label));
        for slower in self.slower.iter().take(room.rows) {
            table.push([
                self.label(&slower.job, room.name_characters),
                slower.since_run.to_string(),
                time(slower.before_ms),
                time(slower.after_ms),
                format!("{:.2}", slower.factor()),
                if slower.has_new_command { "changed" } else { "the same" }.to_owned(),
            ]);
        }
        table.notes.push(match self.lesson {
            Slowdown::Learned(_) => "Medians of learned solo times, which allow for each run's company.".to_owned(),
            _ => "Medians of the recorded times.".to_owned(),
        });
        note_rest(&mut table, self.slower.len());
        table
    }

    pub(super) fn harm_table(&self, room: Room) -> Table {
        let mut table = titled("Which jobs hurt which (learned)", &["Job"], &["Mean harm"]);
        table.columns.extend([("Hurts most".to_owned(), Content::Label), ("By".to_owned(), Content::Number)]);
        for harm in self.learned_harm.iter().take(room.rows) {
            let [job, victim] = [&harm.job, &harm.victims[0].job].map(|name| self.label(name, room.name_characters));
            table.push([job, number::percent(harm.mean_percent), victim, number::percent(harm.victims[0].percent)]);
        }
        let meaning = "How much longer another job takes because this one runs beside it, in the usual company.";
        table.notes.push(format!("{meaning} The figures are a fitted model's, and rough."));
        note_rest(&mut table, self.learned_harm.len());
        table
    }

    pub(super) fn job_table(&self, room: Room) -> Table {
        let solo = self.lesson.model().map(|_| "Alone (learned)");
        let numbers = ["Runs", "Failed", "Median", "Last", "CPU", "Memory"].into_iter().chain(solo);
        let mut table = titled("Jobs, the longest first", &["Job"], &Vec::from_iter(numbers));
        for job in self.jobs.iter().take(room.rows) {
            let last = job.times.last();
            let megabytes = |bytes: u64| format!("{} MB", number::significant(bytes.max(1) as f64 / 1e6, 3));
            let cells = [
                self.label(&job.name, room.name_characters),
                job.times.len().to_string(),
                job.failed_attempts.to_string(),
                or_none(job.median_ms, time),
                or_none(last.map(|last| last.elapsed_ms), time),
                or_none(last.map(|last| last.cpu_ms), time),
                or_none(last.and_then(|last| last.peak_bytes), megabytes),
            ];
            table.push(cells.into_iter().chain(solo.map(|_| or_none(job.learned_solo_ms, time))));
        }
        table.notes.push("The median is since the job's latest change. CPU and memory are of its last run.".to_owned());
        note_rest(&mut table, self.jobs.len());
        table
    }

    pub(super) fn run_table(&self, room: Room) -> Table {
        let labels = ["Run", "Started (UTC)", "Order"];
        let mut table = titled("Runs, the latest first", &labels, &["Cores", "Failed", "Predicted", "Took"]);
        for run in self.runs.iter().rev().take(room.rows) {
            table.push([
                run.resumes.map_or_else(|| run.number.to_string(), |other| format!("{}, resumes {other}", run.number)),
                date(run.started_unix_ms),
                run.basis.to_string(),
                run.cores.to_string(),
                run.failed_attempts.to_string(),
                or_none(run.predicted_ms, time),
                run.outcome(),
            ]);
        }
        note_rest(&mut table, self.runs.len());
        table
    }
}

impl fmt::Display for History {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let opening = format!("{}: {} {}", self.name, self.coverage(), self.answer());
        f.write_str(&(wrapped("", &opening) + &wrapped("", self.slowdown_sentence())))?;
        let tables = [Self::slower_table, Self::harm_table, Self::job_table, Self::run_table];
        let tables = tables.map(|table| table(self, TERMINAL));
        let mut filled = tables.iter().filter(|table| !table.rows.is_empty());
        filled.try_for_each(|table| write!(f, "\n{}", summary::table(table, None)))
    }
}
