//! Tests each candidate cause of a bias on the executions of a stored campaign: `cargo bench --bench bias -- FOLDER`.
//!
//! The campaign needs `greedy` and `exact`. A job's real start and end, with the table's speeds for the jobs beside it,
//! give its work: the solo time that would explain them. Replays with that work then isolate one cause at a time.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result};
use coordinator::store::Reader;
use coordinator::store::snapshot::RunRecord;
use shared::instance::Instance;
use shared::measurement::Origin;
use shared::replay::simulate_by;
use shared::schedule::Schedule;
use shared::statistics::trimmed_mean;

/// For each effect, quotients of what a schedule assumes over what happened.
type Effects = BTreeMap<String, Vec<f64>>;

fn main() -> Result<()> {
    let Some(folder) = std::env::args().skip(1).find(|argument| !argument.starts_with('-')) else {
        println!("name a campaign's folder: cargo bench --bench bias -- FOLDER");
        return Ok(());
    };
    let reader = Reader::open(Path::new(&folder))?;
    let solvers = reader.campaign()?.solvers;
    let position = |name| solvers.iter().position(|solver| solver.name == name).context("it needs greedy and exact");
    let (positions, mut effects) = ([position("exact")?, position("greedy")?], Effects::new());
    for record in reader.instances()? {
        let Some(task) = record?.task.filter(|task| task.measurement.origin == Origin::Measured) else { continue };
        let run = |solver| task.runs.iter().find(|run| run.solver == solver && !run.executions.is_empty());
        if let [Some(exact), Some(greedy)] = positions.map(run) {
            add(&mut effects, &task.measurement.instance, exact, greedy);
        }
    }
    println!("{:48}{:>7}  10% trimmed mean and 95% interval; below 0, the plan is optimistic", "", "count");
    for (effect, quotients) in effects {
        let percents = quotients.iter().map(|quotient| 100.0 * quotient.ln());
        if let Some(mean) = trimmed_mean(percents, quotients.len() / 10, 0.95) {
            println!("{effect:48}{:7}  {:+.2}% ± {:.2}", quotients.len(), mean.value, mean.half_width());
        }
    }
    Ok(())
}

fn add(effects: &mut Effects, instance: &Instance, exact: &RunRecord, greedy: &RunRecord) {
    let mut note = |effect: &str, quotient: f64| effects.entry(effect.into()).or_default().push(quotient);
    let solos_ms: Vec<_> = instance.jobs().iter().map(|job| job.solo_ms).collect();
    let total = |times_ms: &[f64]| times_ms.iter().sum::<f64>();
    let works = |run: &RunRecord| Vec::from_iter(run.executions.iter().map(|one| work_ms(instance, &one.observed)));
    for (name, run) in [("exact", exact), ("greedy", greedy)] {
        let Some(schedule) = &run.answer.schedule else { continue };
        let fill = |jobs: &[_], out: &mut _| instance.speeds().fill(jobs, out);
        let replay_ms = |work_ms: &[f64]| simulate_by(work_ms.to_vec(), fill, schedule).makespan_ms();
        let works_ms = works(run);
        note(&format!("{name}: its speeds against the table's"), schedule.makespan_ms() / replay_ms(&solos_ms));
        for (execution, work_ms) in run.executions.iter().zip(&works_ms) {
            let even_ms = replay_ms(&solos_ms) * total(work_ms) / total(&solos_ms);
            note(&format!("{name}: late starts"), replay_ms(work_ms) / execution.measured_ms());
            note(&format!("{name}: jobs that scatter around one factor"), even_ms / replay_ms(work_ms));
            for (job, slot) in execution.observed.slots.iter().enumerate() {
                if work_ms[job] == slot.end_ms - slot.start_ms {
                    let when = if schedule.slots[job].start_ms == 0.0 { "first" } else { "after another" };
                    note(&format!("a job alone, {when}, against its solo time"), solos_ms[job] / work_ms[job]);
                }
            }
        }
    }
    for (chosen_ms, other_ms) in works(exact).iter().zip(works(greedy)) {
        note("speeds that exact chose, against greedy's", total(&other_ms) / total(chosen_ms));
    }
}

/// The solo time that explains each job's real start and end.
fn work_ms(instance: &Instance, observed: &Schedule) -> Vec<f64> {
    let mut moments_ms: Vec<_> = observed.slots.iter().flat_map(|slot| [slot.start_ms, slot.end_ms]).collect();
    moments_ms.sort_by(f64::total_cmp);
    let mut work_ms: Vec<_> = observed.slots.iter().map(|slot| slot.end_ms - slot.start_ms).collect();
    for span in moments_ms.windows(2) {
        let is_running = |&job: &_| observed.slot(job).start_ms <= span[0] && span[0] < observed.slot(job).end_ms;
        let jobs: Vec<_> = instance.job_ids().filter(is_running).collect();
        for (job, speed) in jobs.iter().zip(instance.speeds().of(&jobs)) {
            work_ms[job.index()] -= (span[1] - span[0]) * (1.0 - speed);
        }
    }
    work_ms
}
