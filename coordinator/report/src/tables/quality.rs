//! How good each solver's schedules are, and the best solver against the others.

use super::Table;
use crate::analysis::Analysis;
use crate::analysis::quality::Quality;
use crate::analysis::versus::{Contest, MeanRatio};
use crate::number::{self, or_none, percent, ratio};

/// Longer tables are cut off.
const MOST_SOLVERS: usize = 20;

pub fn tables(analysis: &Analysis<'_>) -> Vec<Table> {
    let mut tables: Vec<_> = analysis.contests.iter().map(|contest| quality(analysis, contest)).collect();
    tables.extend(analysis.contests.first().and_then(|contest| versus(contest, analysis.confidence())));
    tables
}

/// A column's name, and its cell if a solver has that figure. A column that no solver has is left out.
type Column = (&'static str, fn(&Quality<'_>) -> Option<String>);

const COLUMNS: [Column; 10] = [
    ("Count", |it| Some(it.instances.to_string())),
    ("Over bound", |it| (it.proven < it.instances).then(|| (it.instances - it.proven).to_string())),
    ("No schedule", |it| (it.no_schedule() > 0).then(|| it.no_schedule().to_string())),
    ("Optimal", |it| Some(percent(it.optimal.percent()))),
    ("Mean", |it| it.mean_ratio().map(ratio)),
    ("Seeds' means", |it| {
        it.seed_means.as_ref().map(|all| format!("{}\nto {}", ratio(all.least()), ratio(all.most())))
    }),
    ("Median", |it| it.ratios.as_ref().map(|all| ratio(all.median()))),
    ("Worst", |it| it.ratios.as_ref().map(|all| ratio(all.most()))),
    ("Executed mean", |it| {
        it.executions.as_ref().map(|ran| format!("{}\n({})", ratio(ran.ratios.mean()), ran.ratios.count()))
    }),
    ("CPU time", |it| Some(number::duration(it.cost.1))),
];

fn quality(analysis: &Analysis<'_>, contest: &Contest<'_>) -> Table {
    let ranked: Vec<_> = contest.ranked().into_iter().map(|solver| &contest.solvers[solver].quality).collect();
    let shown = &ranked[..ranked.len().min(MOST_SOLVERS)];
    let columns: Vec<_> = COLUMNS.iter().filter(|(_, cell)| shown.iter().any(|it| cell(it).is_some())).collect();
    let speeds = contest.speeds;
    let title = format!("Makespan over the optimum, best solver first (replayed on {speeds} speeds)");
    let mut table = Table::new(format!("quality_{speeds}"), title, &["Solver"], columns.iter().map(|column| column.0));
    for quality in shown {
        let seeds = if quality.seeds > 1 { format!(" ({} seeds)", quality.seeds) } else { String::new() };
        let cells = columns.iter().map(|(_, cell)| or_none(cell(quality), std::convert::identity));
        table.push([format!("{}{seeds}", quality.solver)].into_iter().chain(cells));
    }
    let any = |has: fn(&Quality<'_>) -> bool| shown.iter().any(|it| has(it));
    let notes = [
        (
            any(|it| it.proven < it.instances),
            "“Over bound” counts the instances with no proven optimum. Their ratios are over a lower bound, and so may be \
             too high.",
        ),
        (
            any(|it| it.no_schedule() > 0),
            "A run with no schedule has no ratio, is not optimal, and loses to any schedule.",
        ),
        (
            any(|it| it.executions.is_some()),
            "The executed mean is of measured makespans, with their number in brackets.",
        ),
        (
            shown.iter().any(|it| it.instances != shown[0].instances),
            "The solvers did not all get the same instances, so they are ranked in pairs, on those that they share.",
        ),
    ];
    table.notes.extend(notes.iter().filter(|note| note.0).map(|note| note.1.to_owned()));
    if analysis.has_several_processors() {
        table.notes.push("Each CPU time is from one processor, which quality.csv names.".into());
    }
    if ranked.len() > MOST_SOLVERS {
        table.notes.push(format!("The best {MOST_SOLVERS} of {}; quality.csv has all.", ranked.len()));
    }
    table
}

fn versus(contest: &Contest<'_>, confidence: f64) -> Option<Table> {
    let ranked = contest.ranked();
    let (&best, others) = ranked.split_first()?;
    let title = format!("{} against each other solver (replayed on {} speeds)", contest.name(best), contest.speeds);
    let interval = format!("{} interval", number::level(confidence));
    let columns = ["Wins", "Ties", "Losses", "Ratio", &interval, "p", "Executed ratio"];
    let mut table = Table::new("versus".into(), format!("Makespans of {title}"), &["Other"], columns);
    for pair in others.iter().filter_map(|&other| contest.versus(best, other)).take(MOST_SOLVERS) {
        let value = |found: Option<MeanRatio>| or_none(found, |found| ratio(found.value));
        let ends = or_none(pair.ratio.and_then(|found| found.interval), |ends| number::interval(ends, ratio));
        let counts = [pair.wins, pair.ties, pair.losses].map(|count| count.to_string());
        let figures = [value(pair.ratio), ends, number::p_value(pair.adjusted_p_value), value(pair.executed)];
        table.push([contest.name(pair.other).to_owned()].into_iter().chain(counts).chain(figures));
    }
    table.notes.push(
        "A ratio is a geometric mean over job sets. p is the sign test's on job sets, adjusted for the number of pairs \
         by Holm's method. versus.csv has every pair."
            .into(),
    );
    (!table.rows.is_empty()).then_some(table)
}
