//! Plans a real run.

use std::path::Path;

use report::learning::{self, Planned};
use report::run_record::{self, Basis};
use shared::instance::{Instance, Job};
use shared::policy::Policy;
use shared::task::Workload;

use super::best::Best;
use super::needs::{self, Memory};
use super::places::Places;
use super::progress::Prediction;

/// Only this many of the latest runs are read, so a long record does not slow the start.
const MOST_RUNS: usize = 20;
/// Those of a large batch are read until they hold this many tries.
const MOST_ATTEMPTS: usize = 50_000;

/// How a run will go.
pub(super) struct Plan {
    pub(super) policy: Policy,
    pub(super) places: Places,
    /// What the order came from, for the record,
    pub(super) basis: Basis,
    /// and as the screen says it.
    pub(super) description: String,
    pub(super) prediction: Option<Prediction>,
}

impl Plan {
    /// A campaign's schedule, as it is.
    pub(super) fn stored(best: Best, places: Places) -> Self {
        let schedule = best.policy.clone().predict(&best.measured);
        Self {
            places,
            basis: Basis::Campaign,
            description: format!("by the schedule of `{}`", best.solver),
            prediction: Some(Prediction {
                makespan_ms: best.predicted_ms,
                origin: format!("{} speeds", best.origin),
                schedule,
            }),
            policy: best.policy,
        }
    }

    /// A plan from the record in `dir`, and from what a campaign has `measured`.
    pub(super) fn from_record(
        workload: &Workload,
        places: Places,
        memory: &Memory,
        dir: &Path,
        measured: Option<&Instance>,
    ) -> anyhow::Result<Self> {
        let runs = run_record::read(dir, MOST_RUNS, MOST_ATTEMPTS);
        let jobs = workload.jobs.iter().map(|job| Job { name: job.name.clone(), solo_ms: 1.0, bus_percent: Some(0.0) });
        let batch = Instance::new(workload.cores, jobs.collect(), workload.order.clone(), None)?;
        let batch = batch.with_resources(needs::resources(workload, &runs, memory)?)?;
        let domains = Vec::from_iter(places.domains.iter().map(|&domain| domain as usize));
        let Some(Planned { policy, basis, reason, expected, predicted_ms, .. }) =
            learning::plan(&runs, &batch, measured, &domains)
        else {
            let (policy, description) = (Policy::first_ready(&batch), "in the listed order".into());
            return Ok(Self { policy, places, basis: Basis::Listed, description, prediction: None });
        };
        let origin = if basis == Basis::Learned { "learned speeds" } else { "earlier times" }.into();
        let prediction = Some(Prediction { makespan_ms: predicted_ms, origin, schedule: expected });
        Ok(Self { policy, places, basis, description: reason.into(), prediction })
    }
}
