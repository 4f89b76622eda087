//! What each instance should cost its host at the kernels' nominal rates, given what the ones before it have timed.

use std::collections::HashMap;
use std::ops::AddAssign;
use std::time::{Duration, Instant};

use worker::measure::Forecast;

use super::WorkerTotals;
use crate::plan::Plan;
use crate::plan::nominal_costs::nominal_seconds;

/// Time for which a task has the whole host.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct HostSeconds {
    pub measuring: f64,
    /// With the timings that give the drift.
    pub executing: f64,
}

impl HostSeconds {
    pub fn total(self) -> f64 {
        self.measuring + self.executing
    }

    pub fn times(self, factor: f64) -> Self {
        Self { measuring: self.measuring * factor, executing: self.executing * factor }
    }
}

impl AddAssign for HostSeconds {
    fn add_assign(&mut self, other: Self) {
        self.measuring += other.measuring;
        self.executing += other.executing;
    }
}

/// The cost of each instance, if the workers take those that are `wanted` in turn. Each times its own speeds.
/// Instances that are not reached `within` that time cost what the last of their kind did.
pub(super) fn forecast(plan: &Plan, wanted: &[bool], totals: WorkerTotals, within: Duration) -> Vec<HostSeconds> {
    let (spec, started) = (&plan.spec, Instant::now());
    let mut hosts: Vec<_> =
        (0..totals.workers).map(|_| Forecast::new(&spec.measure, totals.cores, nominal_seconds)).collect();
    let (mut last_of_kind, mut last, mut has_time) = (HashMap::new(), HostSeconds::default(), true);
    let mut costs = vec![HostSeconds::default(); wanted.len()];
    for (turn, rank) in (0..wanted.len()).filter(|&rank| wanted[rank]).enumerate() {
        let planned = &plan.instances[rank];
        let kind = (planned.jobs(), planned.order_kind, planned.cores);
        if let Some(workload) = has_time.then(|| planned.workload()).flatten() {
            let host = &mut hosts[turn % totals.workers];
            let mut add = |schedules| {
                let before = host.seconds();
                host.add(&workload, schedules, spec.repeats);
                (host.seconds().least - before.least + host.seconds().most - before.most) / 2.0
            };
            // The second time, only the executions and a fresh timing of each job are new.
            last = HostSeconds { measuring: add(0), executing: add(plan.solvers_for(planned).count()) };
            last_of_kind.insert(kind, last);
            has_time = started.elapsed() < within;
        }
        costs[rank] = last_of_kind.get(&kind).copied().unwrap_or(last);
    }
    costs
}
