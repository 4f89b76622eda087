//! An answer for people: its figures, and a small Gantt chart.

use std::time::Duration;

use shared::answer::{Answer, Status};
use shared::instance::Instance;
use shared::measurement::Origin;
use shared::schedule::{Schedule, Slot};
use shared::solver::Solver;
use shared::speeds::SpeedModel;

const BAR_WIDTH: usize = 40;
const NAME_WIDTH: usize = 24;
const JOBS_SHOWN: usize = 100;

pub(super) fn render(instance: &Instance, origin: Origin, solver: &Solver, answer: &Answer) -> String {
    let facts = facts(instance, origin, solver, answer);
    let mut lines: Vec<_> =
        facts.into_iter().filter_map(|(what, fact)| Some(format!("{what:<12} {}", fact?))).collect();
    if let Some(schedule) = &answer.schedule {
        lines.push(String::new());
        lines.extend(chart(instance, schedule));
    }
    lines.join("\n") + "\n"
}

fn facts(instance: &Instance, origin: Origin, solver: &Solver, answer: &Answer) -> [(&'static str, Option<String>); 9] {
    let ms = |time_ms: f64| format!("{time_ms:.*} ms", decimals(time_ms));
    let speeds = match (answer.speed_model, origin) {
        (SpeedModel::Bus, _) if instance.jobs().iter().all(|job| job.bus_percent == Some(0.0)) => {
            "no job slows another"
        }
        (SpeedModel::Bus, _) => "from bus shares",
        (SpeedModel::Table, Origin::Predicted) => "predicted from pairs, for three or more jobs at once",
        (SpeedModel::Table, _) => "from the file's table",
        (SpeedModel::Fitted, _) => "predicted by a fitted model, except where they were timed",
    };
    let bound = answer.lower_bound_ms.map(|bound_ms| match answer.makespan_ms() {
        Some(makespan_ms) if answer.status != Status::Optimal => {
            format!("{} (gap {:.2}%)", ms(bound_ms), (100.0 * (1.0 - bound_ms / makespan_ms)).max(0.0))
        }
        _ => ms(bound_ms),
    });
    let replayed = answer.replayed_ms(instance).filter(|_| answer.speed_model != instance.speeds().model());
    let seconds = |seconds: f64| format!("{:.1?}", Duration::from_secs_f64(seconds));
    let building = answer.build_seconds.map(|build| format!(", after {} of building", seconds(build)));
    let cpu_time = seconds(answer.cpu_seconds) + &building.unwrap_or_default();
    let wall_seconds = answer.wall_seconds.filter(|_| solver.threads > 1);
    [
        ("solver", Some(solver.name.clone())),
        ("status", Some(answer.status.to_string())),
        ("speeds", Some(speeds.to_owned())),
        ("makespan", answer.makespan_ms().map(ms)),
        ("lower bound", bound),
        ("replayed", replayed.map(|replayed_ms| format!("{} on the speed table", ms(replayed_ms)))),
        ("CPU time", (answer.cpu_seconds > 0.0 || answer.build_seconds.is_some()).then_some(cpu_time)),
        ("wall time", wall_seconds.map(|wall| format!("{} on {} threads", seconds(wall), solver.threads))),
        // Without a schedule the message is the command's error.
        ("note", answer.message.clone().filter(|_| answer.schedule.is_some())),
    ]
}

/// The decimals that show `time_ms` to five digits or more.
fn decimals(time_ms: f64) -> usize {
    (4.0 - time_ms.log10().floor()).clamp(1.0, 15.0) as usize
}

/// A line for each job, by start.
fn chart(instance: &Instance, schedule: &Schedule) -> Vec<String> {
    let makespan_ms = schedule.makespan_ms();
    let decimals = decimals(makespan_ms);
    let width = format!("{makespan_ms:.decimals$}").len().max("start_ms".len());
    let name_width = instance.jobs().iter().map(|job| job.name.chars().count()).fold(3, usize::max).min(NAME_WIDTH);
    let place = if instance.domains().is_some() { "domain  core" } else { "core" };
    let mut lines = vec![format!("{:name_width$}  {place}  {:>width$}  {:>width$}", "job", "start_ms", "end_ms")];
    for job in schedule.jobs_by(|slot| slot.start_ms).into_iter().take(JOBS_SHOWN) {
        let slot = schedule.slot(job);
        let (name, bar) = (shortened(&instance.job(job).name), bar(slot, makespan_ms));
        let times = format!("{:width$.decimals$}  {:width$.decimals$}", slot.start_ms, slot.end_ms);
        let domain = instance.domains().map(|domains| format!("{:6}  ", domains.of(slot.core))).unwrap_or_default();
        let cores = match instance.resources().map_or(1, |resources| resources.of(job).threads) {
            1 => slot.core.0.to_string(),
            threads => format!("{}+{}", slot.core.0, threads - 1),
        };
        lines.push(format!("{name:name_width$}  {domain}{cores:>4}  {times}  {bar}"));
    }
    if schedule.slots.len() > JOBS_SHOWN {
        lines.push(format!("… and {} more jobs: --json lists them all", schedule.slots.len() - JOBS_SHOWN));
    }
    lines
}

fn shortened(name: &str) -> String {
    let shown = name.chars().map(|c| if c.is_control() { ' ' } else { c });
    if name.chars().count() > NAME_WIDTH {
        shown.take(NAME_WIDTH - 1).chain(['…']).collect()
    } else {
        shown.collect()
    }
}

/// Even the shortest job gets one cell.
fn bar(slot: Slot, makespan_ms: f64) -> String {
    let cell = |time_ms: f64| (time_ms / makespan_ms * BAR_WIDTH as f64).round() as usize;
    let first = cell(slot.start_ms).min(BAR_WIDTH - 1);
    let busy = first..cell(slot.end_ms).max(first + 1);
    (0..BAR_WIDTH).map(|cell| if busy.contains(&cell) { '█' } else { '·' }).collect()
}
