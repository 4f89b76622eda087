//! Plays a campaign through in virtual time, at costs that are guessed or simulated.

use std::collections::BTreeMap;
use std::time::Duration;

use shared::answer::Status;
use shared::measurement::Origin;

use super::{Budget, Progress, RunProgress, Speeds, Work};
use crate::dispatch::{Needs, Offer, Stage, State, Suitability};
use crate::plan::Plan;

/// What each step takes, in seconds. Hosts are numbered from 0, and instances by their ranks.
pub trait Costs {
    /// The time to get an instance's speeds on a host, and the time of its jobs one after another.
    fn measuring(&mut self, host: usize, rank: usize, origin: Origin) -> (f64, f64);

    /// The time of the solver at `position` in the spec, and how it ends.
    fn solving(&mut self, rank: usize, position: usize, limit: Duration) -> (f64, Status);

    /// The time of all repeats of an instance's `schedules`.
    fn executing(&mut self, host: usize, rank: usize, schedules: usize) -> f64;
}

/// How a run would go.
#[derive(Debug, Default)]
pub struct Rehearsal {
    /// What would be stored at its end, by rank.
    pub progress: Vec<Progress>,
    /// How long it would take.
    pub seconds: f64,
    /// How long it takes to give every instance what it must have, whatever the budget.
    pub required_seconds: f64,
    /// Whether it would have time for all that its hosts can do.
    pub is_exhaustive: bool,
}

/// Rehearses one run of `plan` on hosts whose ids count from 0. `stored` is what earlier runs have left, if anything.
pub fn rehearse(plan: &Plan, offers: &[Offer], stored: &[Progress], costs: &mut impl Costs) -> Rehearsal {
    let mut progress = stored.to_vec();
    progress.resize(plan.instances.len(), Progress::default());
    let mut player = Player { plan, offers, costs };
    let free_at = player.do_required(&mut progress);
    let required_seconds = free_at.iter().copied().fold(0.0, f64::max);
    let end = plan.spec.time_budget.map_or(f64::INFINITY, |budget| budget.as_secs_f64());
    let is_exhaustive = required_seconds <= end;
    let first = Rehearsal { progress, seconds: required_seconds.min(end), required_seconds, is_exhaustive };
    match plan.spec.time_budget {
        Some(length) if plan.spec.is_adaptive && is_exhaustive => player.spend(Budget::new(length), first),
        _ => first,
    }
}

struct Player<'a, C> {
    plan: &'a Plan,
    offers: &'a [Offer],
    costs: &'a mut C,
}

impl<C: Costs> Player<'_, C> {
    /// Gives each instance to the host that is free first, and returns when each is done. What ends after the budget
    /// is not kept.
    fn do_required(&mut self, progress: &mut [Progress]) -> Vec<f64> {
        let (plan, mut free_at) = (self.plan, vec![0.0_f64; self.offers.len()]);
        for (rank, planned) in plan.instances.iter().enumerate() {
            let (needs, state) = super::next(plan, planned, plan.needs_at(rank), &progress[rank]);
            let able = (0..free_at.len()).filter(|&host| needs.suitability(&self.offers[host]) != Suitability::None);
            let host = able.min_by(|&a, &b| free_at[a].total_cmp(&free_at[b]));
            let Some(host) = host.filter(|_| matches!(state, State::Waiting { .. })) else { continue };
            let mut after = progress[rank].clone();
            let work = Work::at(needs.stage, plan, planned, &after);
            let (timing, solving) = self.attempt(host, rank, &work, &mut after);
            free_at[host] += timing + solving / self.offers[host].slots.min(plan.instances.len()) as f64;
            if plan.spec.time_budget.is_none_or(|budget| free_at[host] <= budget.as_secs_f64()) {
                progress[rank] = after;
            }
        }
        free_at
    }

    fn spend(&mut self, mut budget: Budget, first: Rehearsal) -> Rehearsal {
        let (plan, offers, mut now) = (self.plan, self.offers, first.seconds);
        let end = plan.spec.time_budget.unwrap_or_default().as_secs_f64();
        let suits = |offer: &Offer, needs: Needs| needs.suitability(offer) == Suitability::Whole;
        budget.extend(plan, first.progress.into_iter().map(|progress| (progress, true)));
        budget.on_workers(offers.iter());
        // By their ends, which are positive and so sort as their bits do, and by their ranks.
        let mut running = BTreeMap::new();
        let is_cut_off = loop {
            // What one host adds to a cell may be for the others, which the second round asks again.
            for (host, offer) in offers.iter().enumerate().cycle().take(2 * offers.len()) {
                while let Some((rank, needs)) = budget.next(plan, offer, &|needs| suits(offer, needs), now) {
                    let (work, mut after) = (budget.work(plan, rank, needs.stage), budget.progress()[rank].clone());
                    budget.on_started(plan, rank, offer.host, &work, now);
                    let (timing, solving) = self.attempt(host, rank, &work, &mut after);
                    running.insert(((now + timing + solving).to_bits(), rank), after);
                }
            }
            let Some(((ends, rank), after)) = running.pop_first() else { break false };
            now = f64::from_bits(ends).min(end);
            if f64::from_bits(ends) > end {
                break true;
            }
            budget.on_ended(rank, now);
            budget.on_returned(plan, rank, after);
        };
        let can_time = |needs| offers.iter().any(|offer| suits(offer, needs));
        let is_exhaustive = !is_cut_off && budget.is_exhausted(plan, can_time);
        Rehearsal { progress: budget.progress().to_vec(), seconds: now, is_exhaustive, ..first }
    }

    /// Adds the results of `work` to `progress`. Returns the seconds on the whole host, and those on one core.
    fn attempt(&mut self, host: usize, rank: usize, work: &Work, progress: &mut Progress) -> (f64, f64) {
        let (plan, planned, offer) = (self.plan, &self.plan.instances[rank], self.offers[host]);
        let (mut timing, mut solving) = (0.0, 0.0);
        if progress.speeds.is_none() || work.stage == Stage::Measure {
            let origin = match work.stage {
                _ if planned.is_imported() => Origin::Imported,
                _ if work.stage == Stage::Model || planned.cores > offer.cores => Origin::Modelled,
                _ => Origin::Measured,
            };
            let serial_seconds;
            (timing, serial_seconds) = self.costs.measuring(host, rank, origin);
            let speeds = Speeds { host: offer.host, origin, is_settled: true, has_domains: false, serial_seconds };
            *progress = Progress { speeds: Some(speeds), runs: Vec::new() };
        }
        for &(solver, limit) in &work.solvers {
            if !progress.run(solver).is_some_and(|run| run.stands_for(limit)) {
                let (seconds, status) = self.costs.solving(rank, solver, limit);
                progress.runs.retain(|run| run.solver != solver);
                let processor = offer.processor;
                progress.runs.push(RunProgress { solver, processor, limit, status, seconds, executed: Some(0) });
                solving += seconds;
            }
        }
        let owed = Vec::from_iter(progress.unexecuted(plan, planned).map(|(position, _)| position));
        if matches!(work.stage, Stage::Whole | Stage::Execute) && !owed.is_empty() {
            timing += self.costs.executing(host, rank, owed.len());
            let executed = progress.runs.iter_mut().filter(|run| owed.contains(&run.solver));
            executed.for_each(|run| run.executed = Some(plan.spec.repeats));
        }
        (timing, solving)
    }
}
