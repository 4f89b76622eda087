//! `search`: a seeded, anytime improvement of the greedy schedule, for any size and either speed model.

mod anneal;
mod moves;
mod plan;
mod seeds;
mod timeline;

use shared::answer::{Answer, Status};
use shared::instance::Instance;
use shared::solver::Solver;

pub(super) use self::anneal::Annealer;
use super::deadline::Deadline;
use super::incumbent::Incumbent;
use super::{bound, exact};
use crate::cancel::Cancel;

/// The best schedule found within the time limit under the instance's best speeds, and a true lower bound. It returns
/// at once when the two meet.
pub fn solve(instance: &Instance, solver: &Solver, cancel: &Cancel) -> Answer {
    let mut deadline = Deadline::after(solver.time_limit, cancel);
    let mut best = Incumbent::new(seeds::serial(instance), bound::lower_bound_ms(instance));
    match seeds::greedy(instance, &mut deadline) {
        Some(schedule) => best.offer(schedule),
        None if instance.bus_percents().is_some() => {
            let message =
                "time ran out before even the greedy schedule was built, so this one is serial: raise the time limit";
            return Answer { message: Some(message.into()), ..best.into_answer(instance, Status::TimeLimit) };
        }
        None => {}
    }
    if let Some(bound_ms) = exact::preemptive_bound_ms(instance, &best) {
        best.raise_bound(bound_ms);
    }
    seeds::offer_longest_first(instance, &mut best, &mut deadline);
    if !best.is_proven() && !deadline.has_passed() {
        Annealer::new(instance, solver.seed, &best, &mut deadline).improve(&mut best, usize::MAX, &mut deadline);
    }
    best.into_answer(instance, Status::Feasible)
}
