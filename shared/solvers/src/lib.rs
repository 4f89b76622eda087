//! The solvers that need no HiGHS, the list of all built-in ones, and the check of every answer.
//!
//! This crate serves corun's two programs. Its items are public only so that they can reach them.
#![doc(hidden)]

mod anneal;
pub mod baseline;
pub mod bound;
mod built_in;
pub mod clock;
mod deadline;
mod descriptor;
pub mod exact;
pub mod greedy;
mod incumbent;
pub mod learning;
mod one_pass;
pub mod search;
mod threads;
mod vectors;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

pub use built_in::BuiltIn;
pub use descriptor::{Call, Descriptor, Pace, Solve};
use shared::answer::{Answer, OPTIMALITY_GAP, Status};
use shared::cancel::Cancel;
use shared::format::printable;
use shared::instance::Instance;
use shared::policy::Policy;
use shared::schedule::Schedule;
use shared::solver::{Method, Solver};
use shared::speeds::SpeedModel;

/// A message may quote whatever a user's program wrote, and is stored and shown.
const LONGEST_MESSAGE: usize = 2000;

/// Runs any solver within its limits, and takes its CPU and wall time. The answer is verified: a solver that breaks, or whose
/// schedule fails the replay, gets the status `failed`. Several threads may call this at once.
///
/// A MILP and a user's program need a process of their own, so their answer comes from `outside`.
pub fn solve(instance: &Instance, solver: &Solver, cancel: &Cancel, outside: impl FnOnce() -> Answer) -> Answer {
    let started = Instant::now();
    let answer = catch_unwind(AssertUnwindSafe(|| run(instance, solver, cancel, outside))).unwrap_or_else(|panic| {
        let cause =
            panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref::<&str>().copied());
        no_schedule(instance, Status::Failed, format!("the solver broke: {}", cause.unwrap_or("no cause is known")))
    });
    let wall_seconds = answer.wall_seconds.or(Some(started.elapsed().as_secs_f64()));
    let answer = Answer { wall_seconds, ..answer };
    let answer = match check(instance, solver, &answer) {
        Ok(()) => say_what_is_proven(answer),
        Err(reason) => {
            // Times that are no times may be the very reason.
            let real = |seconds: &f64| seconds.is_finite() && *seconds >= 0.0;
            Answer {
                cpu_seconds: Some(answer.cpu_seconds).filter(real).unwrap_or_default(),
                build_seconds: answer.build_seconds.filter(real),
                wall_seconds,
                ..no_schedule(instance, Status::Failed, format!("the answer is refused, as {reason}"))
            }
        }
    };
    Answer { message: answer.message.map(|message| printable::excerpt(&message, LONGEST_MESSAGE)), ..answer }
}

/// How the `schedule` of `solver` is run: by the solver's own rule if it decides as it runs, and else as a plan.
pub fn policy(solver: &Solver, instance: &Instance, schedule: &Schedule) -> Policy {
    match BuiltIn::of(solver).and_then(|built_in| built_in.descriptor().policy) {
        Some(policy) => policy(instance),
        None => Policy::following(schedule, instance),
    }
}

/// A proof on fitted speeds is about the model, and not about the host.
fn say_what_is_proven(mut answer: Answer) -> Answer {
    if answer.speed_model == SpeedModel::Fitted && answer.lower_bound_ms.is_some() {
        let proven = if answer.status == Status::Optimal { "optimum" } else { "lower bound" };
        answer.add_message(format!("the {proven} is that of the fitted model, whose speeds are predicted"));
    }
    answer
}

/// Refuses an instance that has domains or resources which the solver would ignore, or lacks the bus shares that it
/// works on.
pub fn check_speeds(instance: &Instance, solver: &Solver) -> Result<(), String> {
    if instance.domains().is_some() && !BuiltIn::matches(solver, |its| its.takes_domains) {
        let (name, cores) = (&solver.name, instance.cores_per_domain());
        return Err(format!(
            "`{name}` cannot place jobs in memory domains: use `search`, or the {cores} cores of one domain"
        ));
    }
    BuiltIn::check_resources(solver, instance)?;
    if BuiltIn::matches(solver, |its| its.needs_bus_shares) && instance.bus_percents().is_none() {
        let fix = "give every job a `bus_percent`, name a bus table that lists the jobs, or use `search`";
        return Err(format!("`{}` needs bus shares: {fix}", solver.name));
    }
    Ok(())
}

fn run(instance: &Instance, solver: &Solver, cancel: &Cancel, outside: impl FnOnce() -> Answer) -> Answer {
    if let Err(refusal) = check_speeds(instance, solver) {
        // A campaign's spec cannot know that its host has domains, so that is no failure.
        let status = if instance.domains().is_some() { Status::TooLarge } else { Status::Failed };
        return no_schedule(instance, status, refusal);
    }
    let Method::BuiltIn(name) = &solver.method else { return outside() };
    match BuiltIn::of(solver).map(|built_in| built_in.descriptor().call) {
        Some(Call::Once(solve)) => clock::timed_once(|| solve(instance, solver, cancel)),
        Some(Call::Warm(solve)) => clock::timed_warm(|| solve(instance, solver, cancel)),
        Some(Call::Milp(_)) => outside(),
        None => no_schedule(instance, Status::Failed, format!("this worker has no solver `{name}`: update it")),
    }
}

fn check(instance: &Instance, solver: &Solver, answer: &Answer) -> Result<(), String> {
    answer.verify(instance).map_err(|error| error.to_string())?;
    // No replay can prove a user's bound, but any schedule that we know can refute it.
    if let (Method::Command { .. }, Some(bound_ms)) = (&solver.method, answer.lower_bound_ms) {
        let known_ms = baseline::list(instance).makespan_ms().min(baseline::serial(instance).makespan_ms());
        if bound_ms > known_ms * (1.0 + OPTIMALITY_GAP) {
            return Err(format!("its lower bound is {bound_ms} ms, but a schedule of {known_ms} ms exists"));
        }
    }
    Ok(())
}

fn feasible(speed_model: SpeedModel, schedule: Schedule) -> Answer {
    Answer {
        status: Status::Feasible,
        speed_model,
        schedule: Some(schedule),
        lower_bound_ms: None,
        cpu_seconds: 0.0,
        build_seconds: None,
        wall_seconds: None,
        message: None,
    }
}

/// An answer that says only why there is no schedule.
pub fn no_schedule(instance: &Instance, status: Status, message: impl Into<String>) -> Answer {
    Answer::without_schedule(status, instance.speeds().model(), message)
}

/// Takes back a claim of `optimal` that the answer's own bound does not prove.
pub fn demote_unproven(answer: &mut Answer, reason: &str) {
    if let (Status::Optimal, Some(makespan_ms)) = (answer.status, answer.makespan_ms())
        && answer.lower_bound_ms.is_none_or(|bound_ms| bound_ms < makespan_ms - makespan_ms * OPTIMALITY_GAP)
    {
        answer.status = Status::Feasible;
        answer.message = Some(format!("the optimum is not proven: {reason}"));
    }
}
