//! Chooses the next solver's run, and lets a cell grow if its new runs fit in the time that is left.

use std::collections::BTreeSet;
use std::time::Duration;

use shared::measurement::Origin;

use super::Budget;
use super::hosts::{Host, Phase};
use crate::dispatch::{HostId, Needs, Place, Stage, Suitability};
use crate::plan::Plan;
use crate::plan::agenda::work::Work;

impl Budget {
    pub(super) fn next_solve(
        &mut self,
        plan: &Plan,
        host: HostId,
        takes: &dyn Fn(Needs) -> bool,
        now: f64,
    ) -> Option<(usize, Needs)> {
        let (slots, free_slots) = (self.hosts[&host].slots(), self.hosts[&host].free_slots());
        if free_slots == 0 {
            return None;
        }
        loop {
            let can_start = |&(rank, cell): &(usize, usize)| {
                self.is_free[rank] && self.ends_in_time(cell, now) && takes(self.solving(plan, rank, cell))
            };
            if let Some((rank, index)) = self.cells.due.iter().copied().find(can_start) {
                let cell = &self.cells.all[index];
                if plan.spec.solvers[cell.solver].solver.threads.min(slots) > free_slots {
                    return None;
                }
                self.given.insert(rank, Work { stage: Stage::Solve, solvers: vec![(cell.solver, cell.limit)] });
                self.cells.due.remove(&(rank, index));
                self.set_free(plan, rank, false);
                return Some((rank, self.solving(plan, rank, index)));
            }
            let growth = self.cells.growths(plan).into_iter().find(|&growth| {
                let (cell, affected) = (&self.cells.all[growth.cell], self.cells.affected(plan, growth));
                let (first, threads) = (cell.members[0], plan.spec.solvers[cell.solver].solver.threads.min(slots));
                takes(plan.narrowed(&plan.instances[first], self.whole[first], Stage::Solve))
                    && (cell.replicates == 0 || !affected.iter().any(|&rank| self.may_yet_be_measured(rank)))
                    && self.has_room(plan, cell.host, threads * affected.len().max(1), growth.limit, now)
            })?;
            self.cells.grow(plan, growth);
        }
    }

    /// Whether a host that is still timing could measure the instance at `rank`, which would void its answers.
    fn may_yet_be_measured(&self, rank: usize) -> bool {
        let needs = Needs { stage: Stage::Measure, ..self.whole[rank] };
        let mut timing = self.hosts.values().filter(|host| host.phase != Phase::Solving).filter_map(|host| host.offer);
        self.progress[rank].speeds.is_some_and(|speeds| speeds.origin == Origin::Modelled)
            && timing.any(|offer| needs.suitability(&offer) == Suitability::Whole)
    }

    fn ends_in_time(&self, cell: usize, now: f64) -> bool {
        now + self.cells.all[cell].limit.as_secs_f64() <= self.end
    }

    /// The needs of an instance's run in `cell`. A stopped run is tried again on the processor that stopped it: each
    /// processor has its own cells, and the first would otherwise keep only the instances that it found easy.
    fn solving(&self, plan: &Plan, rank: usize, cell: usize) -> Needs {
        let needs = plan.narrowed(&plan.instances[rank], self.whole[rank], Stage::Solve);
        match (needs.place, self.progress[rank].run(self.cells.all[cell].solver)) {
            (Place::Anywhere, Some(stopped)) => Needs { place: Place::Processor(stopped.processor), ..needs },
            _ => needs,
        }
    }

    /// Whether `runs` more runs on one core would end in time at `limit`, after those that are due. With `only`, that
    /// host has to do them.
    pub(super) fn has_room(&self, plan: &Plan, only: Option<HostId>, runs: usize, limit: Duration, now: f64) -> bool {
        let hosts = self.hosts.iter().filter(|&(&id, _)| only.is_none_or(|only| only == id)).map(|(_, host)| host);
        let places: BTreeSet<_> =
            hosts.clone().filter_map(|host| host.offer).flat_map(|offer| offer.places()).collect();
        let can_run = |&&(rank, cell): &&(usize, usize)| {
            self.ends_in_time(cell, now) && places.contains(&self.solving(plan, rank, cell).place)
        };
        let due = self.cells.due.iter().filter(can_run).map(|&(_, cell)| &self.cells.all[cell]);
        let due_runs: f64 = due
            .map(|cell| plan.spec.solvers[cell.solver].solver.threads as f64 * cell.limit.div_duration_f64(limit))
            .sum();
        // Executions that wait have their time kept for them, once every cell has a first replicate.
        let keeps_time = self.cells.all.iter().all(|cell| cell.replicates > 0);
        let room = |host: &Host| {
            let until = if keeps_time { self.end - host.owed_seconds } else { self.end };
            host.room(limit.as_secs_f64(), self.timing_ends(plan, host, now).max(now), until)
        };
        hosts.map(room).sum::<f64>() >= due_runs + runs as f64
    }
}
