//! Chooses what a host measures or executes next, and when it turns to solving.

use super::hosts::{Host, Phase};
use super::{Budget, Waiting, slow_solvers};
use crate::dispatch::{Needs, Stage};
use crate::plan::Plan;
use crate::plan::agenda::work::Work;

/// The share of a host's time for measuring and executing, while there is also solving for it to do. On four
/// cores, an hour of `paper.toml` then measures the four replicates that its claims on deviations need.
const TIMING_SHARE: f64 = 2.0 / 3.0;

/// How many configurations measuring the instance at `rank` times, at the most.
pub(super) fn configurations(plan: &Plan, rank: usize) -> usize {
    let (planned, most) = (&plan.instances[rank], plan.spec.measure.max_configurations);
    planned.order().configurations(planned.cores, most).map_or(most, |all| all.len()).max(1)
}

impl Budget {
    /// Executions come first, so that they are near their measurement in time.
    pub(super) fn next_timing(
        &self,
        plan: &Plan,
        host: &Host,
        takes: &dyn Fn(Needs) -> bool,
        now: f64,
    ) -> Option<(usize, Needs)> {
        let first = |waiting: &Waiting| {
            let suitable = waiting.iter().filter(|&(&needs, _)| takes(needs));
            let firsts = suitable.filter_map(|(&needs, instances)| Some((*instances.first()?, needs)));
            firsts.min().map(|((_, rank), needs)| (rank, needs))
        };
        first(&self.to_execute)
            .or_else(|| first(&self.to_measure).filter(|&(rank, _)| self.leaves_time(plan, host, rank, now)))
    }

    /// Whether measuring the instance at `rank` leaves time for a first replicate of every cell, and for repeating the
    /// slow runs that it has on modelled speeds.
    fn leaves_time(&self, plan: &Plan, host: &Host, rank: usize, now: f64) -> bool {
        let measuring = host.seconds_per_configuration * configurations(plan, rank) as f64;
        let first_runs = self.first_runs_seconds(plan);
        if first_runs > 0.0 && now + measuring + first_runs > self.end {
            return false;
        }
        // The solvers that check a fit have their whole limits, and the instance has no answers until they end.
        let checks = Work::at(Stage::Measure, plan, &plan.instances[rank], &self.progress[rank]).solvers;
        let checking: f64 = checks.iter().map(|(_, limit)| limit.as_secs_f64()).sum();
        if plan.is_fitted(&plan.instances[rank]) && now + measuring + checking > self.end {
            return false;
        }
        let lost = Vec::from_iter(slow_solvers(plan, &self.progress[rank]));
        let cells = self.cells.sampling(plan, rank).into_iter().map(|index| &self.cells.all[index]);
        let longest = cells.filter(|cell| lost.contains(&cell.solver)).map(|cell| cell.limit).max();
        let solving_starts = match host.phase {
            _ if self.has_solving_host() => now,
            Phase::Solving => now + TIMING_SHARE * (self.end - now),
            _ => self.timing_ends(plan, host, now).max(now),
        };
        longest
            .is_none_or(|limit| self.has_room(plan, plan.host_of(rank), lost.len(), limit, solving_starts + measuring))
    }

    /// When a host that is timing turns to solving.
    pub(super) fn timing_ends(&self, plan: &Plan, host: &Host, now: f64) -> f64 {
        let since = match host.phase {
            _ if host.offer.is_some_and(|offer| offer.solves_only) => return now,
            Phase::Solving => return now,
            _ if self.has_solving_host() => return self.end,
            Phase::Timing(since) => since,
            Phase::New => now,
        };
        since + TIMING_SHARE * (self.end - since - self.first_runs_seconds(plan))
    }

    /// The most that it takes all hosts to give a first replicate to the cells that lack one.
    fn first_runs_seconds(&self, plan: &Plan) -> f64 {
        let empty = self.cells.all.iter().filter(|cell| cell.replicates == 0);
        let seconds: f64 = empty.map(|cell| cell.next_replicate(plan).len() as f64 * cell.limit.as_secs_f64()).sum();
        seconds / self.hosts.values().map(Host::slots).sum::<usize>().max(1) as f64
    }
}
