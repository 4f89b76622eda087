//! Holds the solvers that simulate a single schedule to their time limit. Their work grows with jobs × cores.

use shared::answer::{Answer, Status};
use shared::cancel::Cancel;
use shared::instance::Instance;
use shared::policy::{Policy, Rule};
use shared::schedule::Schedule;
use shared::solver::Solver;
use shared::speeds::SpeedModel;

use crate::deadline::{Deadline, STEPS_PER_LOOK};
use crate::feasible;

/// What `policy` does at the instance's best speeds.
pub(super) fn predict(policy: Policy<impl Rule>, instance: &Instance, solver: &Solver, cancel: &Cancel) -> Answer {
    let schedule = policy.predict_until(instance, instance.speeds(), stop_at_limit(instance, solver, cancel));
    answer(instance.speeds().model(), schedule)
}

/// Tells a simulation when to stop. One that ends before its first look at the clock never reads it, since the paper's
/// Table 2 is in microseconds.
pub(super) fn stop_at_limit(instance: &Instance, solver: &Solver, cancel: &Cancel) -> impl FnMut(usize) -> bool {
    let is_long = instance.jobs().len() * instance.usable_cores() >= STEPS_PER_LOOK;
    let mut deadline = is_long.then(|| Deadline::after(solver.time_limit, cancel));
    move |running| deadline.as_mut().is_some_and(|deadline| deadline.passed_after(running))
}

/// The answer of a simulation that may have been stopped.
pub(super) fn answer(speed_model: SpeedModel, schedule: Option<Schedule>) -> Answer {
    match schedule {
        Some(schedule) => feasible(speed_model, schedule),
        None => {
            let message = "time ran out before the schedule was whole: raise the time limit";
            Answer::without_schedule(Status::TimeLimit, speed_model, message)
        }
    }
}
