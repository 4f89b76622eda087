//! Checks what workers send against what they were asked, before any of it is stored.

use shared::answer::AnswerError;
use shared::instance::Instance;
use shared::measurement::{Execution, Measurement, Origin, Timing};
use shared::replay::{self, Violation};
use shared::task::{Run, Step, Task, Workload};

/// Text from workers is cut to this many characters.
const LONGEST_TEXT: usize = 4000;

/// Keeps a worker's text, which may quote a program's output, from flooding or steering the terminal.
pub(super) fn printable(text: &str) -> String {
    shared::format::printable::excerpt(text, LONGEST_TEXT)
}

/// Whether a valid step has been seen before. Workers send steps again whenever they are unsure.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Novelty {
    New,
    Duplicate,
}

/// Why a step cannot be true.
#[derive(Debug, PartialEq, thiserror::Error)]
pub(super) enum Refusal {
    #[error("the worker measured other jobs, cores or order than it was given")]
    OtherInstance,
    #[error("the worker calls its speeds {0}, which does not fit its cores or its evidence")]
    Origin(Origin),
    #[error("the worker reported on the solver `{0}`, which is not part of the task")]
    UnknownSolver(String),
    #[error("the worker sent a step that is not the next one")]
    OutOfOrder,
    #[error("the answer of `{0}` was refused: {1}")]
    Answer(String, AnswerError),
    #[error("an execution was refused: {0}")]
    Execution(#[from] Violation),
    #[error("the worker finished before it had sent every step")]
    Incomplete,
}

pub(super) fn step(task: &Task, step: &Step, host_cores: usize) -> Result<Novelty, Refusal> {
    let run_of = |name: &String| {
        task.runs.iter().find(|run| run.solver.name == *name).ok_or_else(|| Refusal::UnknownSolver(name.clone()))
    };
    match (step, &task.workload, &task.known) {
        (Step::Measured(_), Some(_), Some(_)) => Ok(Novelty::Duplicate),
        (Step::Measured(measured), Some(workload), None) => {
            measurement(workload, measured, host_cores, task.only_models)
        }
        (Step::Measured(_), None, _) | (_, _, None) => Err(Refusal::OutOfOrder),
        (Step::Solved { solver, .. }, ..) if run_of(solver)?.answer.is_some() => Ok(Novelty::Duplicate),
        (Step::Solved { solver, answer }, _, Some((instance, _))) => {
            answer.verify(instance).map(|()| Novelty::New).map_err(|error| Refusal::Answer(solver.clone(), error))
        }
        (Step::Executed { solver, execution: done }, _, Some((instance, _))) => {
            execution(task, run_of(solver)?, instance, done)
        }
    }
}

/// Timings that arrive after their measurement were sent again, and are in it.
pub(super) fn timings(task: &Task, timings: &[Timing]) -> Result<Novelty, Refusal> {
    let jobs = task.workload.as_ref().ok_or(Refusal::OutOfOrder)?.jobs.len();
    if timings.iter().flat_map(|timing| &timing.jobs).any(|job| job.index() >= jobs) {
        return Err(Refusal::OtherInstance);
    }
    Ok(if task.known.is_some() { Novelty::Duplicate } else { Novelty::New })
}

pub(super) fn complete(task: &Task) -> Result<(), Refusal> {
    let is_complete = |run: &Run| run.answer.is_some() && run.executed >= repeats_due(task, run);
    if task.known.is_some() && task.runs.iter().all(is_complete) { Ok(()) } else { Err(Refusal::Incomplete) }
}

fn repeats_due(task: &Task, run: &Run) -> u32 {
    let can_run = task.workload.is_some() && !matches!(task.known, Some((_, Origin::Modelled)));
    if can_run && run.answer.as_ref().is_some_and(|answer| answer.schedule.is_some()) { task.repeats } else { 0 }
}

fn measurement(
    workload: &Workload,
    measured: &Measurement,
    host_cores: usize,
    may_model: bool,
) -> Result<Novelty, Refusal> {
    let Measurement { instance, origin, configurations, fit, .. } = measured;
    let same_jobs = instance.jobs().iter().map(|job| &job.name).eq(workload.jobs.iter().map(|job| &job.name));
    if !same_jobs || instance.cores() != workload.cores || *instance.order() != workload.order {
        return Err(Refusal::OtherInstance);
    }
    let mut evidenced: Vec<_> = configurations.iter().map(|evidence| &evidence.jobs[..]).collect();
    evidenced.sort_unstable();
    let covers_table = instance.listed_speeds().is_some_and(|table| table.iter().map(|(jobs, _)| jobs).eq(evidenced));
    let has_cores = workload.cores <= host_cores;
    let all_timed = covers_table && configurations.iter().all(|evidence| evidence.rounds > 0);
    let is_consistent = match origin {
        _ if instance.fitted().is_some() => *origin == Origin::Predicted && has_cores && all_timed && fit.is_some(),
        Origin::Measured => has_cores && all_timed,
        Origin::Predicted => has_cores && covers_table,
        Origin::Modelled => (may_model || !has_cores) && instance.table().is_none() && configurations.is_empty(),
        Origin::Imported => false,
    };
    if is_consistent && measured.jobs.len() == workload.jobs.len() {
        Ok(Novelty::New)
    } else {
        Err(Refusal::Origin(*origin))
    }
}

fn execution(task: &Task, run: &Run, instance: &Instance, execution: &Execution) -> Result<Novelty, Refusal> {
    if execution.repeat < run.executed {
        return Ok(Novelty::Duplicate);
    }
    if execution.repeat > run.executed || execution.repeat >= repeats_due(task, run) {
        return Err(Refusal::OutOfOrder);
    }
    replay::verify_placement(instance, &execution.observed)?;
    Ok(Novelty::New)
}
