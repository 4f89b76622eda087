//! `search`: a seeded, anytime improvement of the greedy schedule, for any size and any speeds.

mod first_schedules;
mod stage_speeds;
mod stages;

use std::sync::Mutex;
use std::time::Duration;

use shared::answer::{Answer, Status};
use shared::instance::Instance;
use shared::solver::Solver;

use self::stages::Stage;
use super::anneal::{self, Team};
use super::deadline::Deadline;
use super::incumbent::Incumbent;
use super::{bound, exact, threads};
use shared::cancel::Cancel;

/// The share of the time limit within which the costlier bounds must be done.
const BOUNDING_SHARE: f64 = 0.25;
/// `exact` first gets this many turns on each stage, which is enough for most.
const FIRST_TURNS: usize = 10;
/// The share of the time limit within which it tries the others again.
const PROVING_SHARE: f64 = 0.7;
/// A thread makes this many moves on one stage before it shares its schedule and goes to the next.
const MOVES_PER_VISIT: usize = 128;

/// The best schedule found within the time limit under the instance's best speeds, and a true lower bound. It returns
/// at once when the two meet. Its `cpu_seconds` leave out the calling thread.
pub fn solve(instance: &Instance, solver: &Solver, cancel: &Cancel) -> Answer {
    let deadline = Deadline::after(solver.time_limit, cancel);
    let mut search = Search { solver, deadline, other_threads: Duration::ZERO };
    let (mut best, has_greedy) = first_schedules::best(instance, &mut search.deadline);
    if !has_greedy && instance.bus_percents().is_some() {
        let message = match instance.binding_resources() {
            Some(_) => "time ran out before even the list schedules were built: raise the time limit",
            None => {
                "time ran out before even the greedy schedule was built, so this one is serial: raise the time limit"
            }
        };
        return Answer { message: Some(message.into()), ..best.into_answer(instance, Status::TimeLimit) };
    }
    // A smaller instance is for `exact` to prove, and `search` stays a second opinion on it.
    let is_large = instance.jobs().len() > exact::MAX_JOBS && !best.is_proven() && instance.domains().is_none();
    match is_large.then(|| stages::split(instance, &mut search.deadline)).flatten() {
        Some(stages) => search.improve_by_stages(&stages, &mut best),
        None => best = search.anneal(vec![(instance, best)], &[0]).remove(0),
    }
    Answer { cpu_seconds: search.other_threads.as_secs_f64(), ..best.into_answer(instance, Status::Feasible) }
}

struct Search<'a> {
    solver: &'a Solver,
    deadline: Deadline<'a>,
    /// The CPU time of the threads that it has started.
    other_threads: Duration,
}

impl Search<'_> {
    fn raise_bound(&self, instance: &Instance, best: &mut Incumbent) {
        if !best.is_proven() {
            best.raise_bound(bound::refined_ms(instance, &mut self.deadline.share(BOUNDING_SHARE)));
        }
        if !best.is_proven()
            && instance.domains().is_none()
            && let Some(bound_ms) = exact::preemptive_bound_ms(instance, best)
        {
            best.raise_bound(bound_ms);
        }
    }

    /// Gives `whole` the sums of the stages' schedules and bounds, unless time runs out before each has some.
    fn improve_by_stages(&mut self, stages: &[Stage], whole: &mut Incumbent) {
        let mut parts = Vec::new();
        for Stage { instance, .. } in stages {
            if self.deadline.has_passed() {
                return;
            }
            parts.push((instance, first_schedules::best(instance, &mut self.deadline).0));
        }
        // Small stages come first, as they gain the most for their time.
        let mut small: Vec<usize> = (0..parts.len()).collect();
        small.sort_by_key(|&part| parts[part].0.jobs().len());
        let mut large = small.split_off(small.partition_point(|&part| parts[part].0.jobs().len() <= exact::MAX_JOBS));
        small.retain(|&part| {
            let (instance, best) = &mut parts[part];
            if !best.is_proven() && !self.deadline.has_passed() {
                exact::try_to_prove(instance, self.solver, Some(FIRST_TURNS), best, &self.deadline);
                self.raise_bound(instance, best);
            }
            let is_hard = !best.is_proven();
            // This stage and the larger ones after it may use up the time for bounds. So bound the large stages now.
            if is_hard {
                large.drain(..).for_each(|part| self.raise_bound(parts[part].0, &mut parts[part].1));
            }
            is_hard
        });
        for (done, &part) in small.iter().enumerate() {
            let (instance, best) = &mut parts[part];
            self.prove_hard_stage(instance, best, PROVING_SHARE * (done + 1) as f64 / small.len() as f64);
        }
        let bests = self.anneal(parts, &large);
        whole.offer(stages::join(stages, bests.iter().map(|best| &best.schedule)));
        whole.raise_bound(bests.iter().map(|best| best.bound_ms.min(best.makespan_ms)).sum());
    }

    /// Runs `exact` until `share` of the time limit has passed. An unproven schedule is not taken: it depends on the
    /// clock, and annealing from it could make more time give a worse one.
    fn prove_hard_stage(&mut self, stage: &Instance, best: &mut Incumbent, share: f64) {
        let (mut tried, mut deadline) = (best.clone(), self.deadline.share(share));
        if !deadline.has_passed() {
            self.other_threads += exact::try_to_prove(stage, self.solver, None, &mut tried, &deadline);
        }
        best.raise_bound(tried.bound_ms);
        if tried.is_proven() {
            *best = tried;
        }
    }

    /// Improves the parts in turn, until all are proven or the deadline passes. Each thread has its own seed, and
    /// the first one that of the solver. That one first raises the bounds of the parts at the indices `to_bound`.
    fn anneal(&mut self, parts: Vec<(&Instance, Incumbent)>, to_bound: &[usize]) -> Vec<Incumbent> {
        let shared: Vec<_> = parts.iter().map(|(_, best)| (Mutex::new(best.clone()), Team::default())).collect();
        let open = || parts.iter().zip(&shared).filter(|((_, best), _)| !best.is_proven());
        let threads = if open().next().is_some() { self.solver.threads } else { 1 };
        let other_threads = threads::run(threads, |thread| {
            for &part in to_bound.iter().filter(|_| thread == 0) {
                let (instance, mut best) = parts[part].clone();
                self.raise_bound(instance, &mut best);
                shared[part].0.lock().expect("no other thread has broken").exchange(&mut best);
            }
            let mut deadline = self.deadline.clone();
            let seed = self.solver.seed ^ (thread as u64).reverse_bits();
            let mut open: Vec<_> =
                open().map(|((instance, best), shared)| (instance, best.clone(), shared, None)).collect();
            while !open.is_empty() {
                open.retain_mut(|(instance, best, (shared, team), annealer)| {
                    best.exchange(&mut shared.lock().expect("no other thread has broken"));
                    if deadline.has_passed() || best.is_proven() {
                        return false;
                    }
                    let annealer =
                        annealer.get_or_insert_with(|| anneal::start(instance, team, seed, best, &mut deadline));
                    annealer.improve(best, MOVES_PER_VISIT, &mut deadline);
                    best.exchange(&mut shared.lock().expect("no other thread has broken"));
                    !best.is_proven()
                });
            }
        });
        self.other_threads += other_threads;
        shared.into_iter().map(|(best, _)| best.into_inner().expect("no thread has broken")).collect()
    }
}
