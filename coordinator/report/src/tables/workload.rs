//! For a campaign of few instances: each one's schedules, and the order in which to run its jobs.

use shared::answer::Status;
use shared::plural::counted;
use shared::schedule::{CoreSequences, Release};

use super::{Content, Table};
use crate::analysis::Analysis;
use crate::analysis::detail::{Detail, RunDetail};
use crate::folder;
use crate::number::{self, milliseconds, or_none, percent};

/// A longer schedule is cut off.
const MOST_JOBS: usize = 50;

pub fn tables(analysis: &Analysis<'_>) -> Vec<Table> {
    let names = folder::file_names(analysis.details().map(|detail| detail.record.name.as_str()));
    let mut tables = Vec::new();
    for (detail, name) in analysis.details().zip(names).filter(|(detail, _)| !detail.case.runs.is_empty()) {
        tables.push(schedules(detail, &name));
        let best = detail.case.best_planned().map(|run| run.solver);
        tables.extend(detail.runs().find(|one| Some(one.run.solver) == best).and_then(|best| recommended(best, &name)));
    }
    tables
}

fn schedules(detail: Detail<'_>, name: &str) -> Table {
    let case = detail.case;
    let (jobs, cores) = (counted(case.jobs, "job"), counted(case.cores, "core"));
    let title = format!("Schedules of {} ({jobs}, {cores}, {} speeds)", detail.record.name, case.origin);
    let executed = case.was_executed();
    let outcome: &[_] = if executed { &["Measured", "Deviation", "Attainable", "Noise floor"] } else { &["Replayed"] };
    let columns = ["CPU time", "Predicted"].iter().chain(outcome).copied();
    let mut table = Table::new(format!("schedules_{name}"), title, &["Solver", "Status"], columns);
    for RunDetail { solver, run, .. } in detail.runs() {
        let cpu_time = number::duration(run.cpu_seconds);
        let mut cells = vec![solver.name.clone(), run.status.to_string(), cpu_time];
        cells.push(or_none(run.predicted_ms(), milliseconds));
        if executed {
            cells.push(or_none(run.measured_ms(), milliseconds));
            cells.extend(
                [run.deviation_percent(), run.attainable_percent(), run.noise_percent()]
                    .map(|value| or_none(value, percent)),
            );
        } else {
            cells.push(or_none(run.replayed_ms(), milliseconds));
        }
        table.push(cells);
    }
    table
}

/// The schedule as the executor follows it, so that someone can follow it by hand.
fn recommended(best: RunDetail<'_>, name: &str) -> Option<Table> {
    let (run, schedule, instance) = (best.run, best.schedule()?, best.of.instance());
    let proof = match (run.status, instance.fitted()) {
        (Status::Optimal, Some(_)) => "proven optimal for the fitted model",
        (Status::Optimal, None) => "proven optimal",
        _ => "not proven optimal",
    };
    let title = format!("Recommended order for {} (from {}, {proof})", best.of.record.name, best.solver.name);
    let mut table = Table::new(format!("order_{name}"), title, &["Job"], ["Core", "Planned start", "Planned end"]);
    table.columns.push(("Starts".into(), Content::Prose));
    let sequences = CoreSequences::new(schedule);
    let mut releases: Vec<_> = sequences.cores.iter().flatten().collect();
    releases.sort_by(|a, b| schedule.slot(a.job).start_ms.total_cmp(&schedule.slot(b.job).start_ms));
    let cue = |release: &Release| {
        let last_ended = release.after_ends.checked_sub(1).map(|last| &instance.job(sequences.by_end[last]).name);
        // A pause too short to print is a solver's rounding.
        let pause =
            (release.idle_ms > 1e-4 * schedule.makespan_ms()).then(|| milliseconds(run.at_pace(release.idle_ms)));
        match (pause, last_ended) {
            (None, None) => "at once".to_owned(),
            (None, Some(last)) => format!("when {last} ends"),
            (Some(pause), None) => format!("after {pause}"),
            (Some(pause), Some(last)) => format!("{pause} after {last} ends"),
        }
    };
    for release in releases.iter().take(MOST_JOBS) {
        let slot = schedule.slot(release.job);
        let [start, end] = [slot.start_ms, slot.end_ms].map(|ms| milliseconds(run.at_pace(ms)));
        table.push([instance.job(release.job).name.clone(), slot.core.0.to_string(), start, end, cue(release)]);
    }
    if releases.len() > MOST_JOBS {
        table.notes.push(format!("The first {MOST_JOBS} jobs; the view plan_results in results.db has all."));
    }
    Some(table)
}
