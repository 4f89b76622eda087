//! Plans a real run.

use std::path::Path;

use report::run_record::{self, Basis};
use shared::instance::{Instance, Job};
use shared::policy::Policy;
use shared::schedule::Schedule;
use shared::task::Workload;

use super::best::Best;
use super::needs::{self, Memory};
use super::places::Places;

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

pub(super) struct Prediction {
    pub(super) makespan_ms: f64,
    /// The label of the speeds behind it.
    pub(super) origin: String,
    pub(super) schedule: Schedule,
}

impl Plan {
    /// A campaign's schedule, as it is.
    pub(super) fn stored(best: Best, places: Places) -> Self {
        let schedule = best.policy.clone().predict(&best.measured);
        Self {
            places,
            basis: Basis::Campaign,
            description: format!("by the schedule of `{}`", best.solver),
            prediction: Some(Prediction { makespan_ms: best.predicted_ms, origin: best.origin.to_string(), schedule }),
            policy: best.policy,
        }
    }

    /// A plan from the record in `dir`, and from what a campaign has `measured`.
    pub(super) fn from_record(
        workload: &Workload,
        places: Places,
        memory: &Memory,
        dir: &Path,
        _measured: Option<&Instance>,
    ) -> anyhow::Result<Self> {
        let runs = run_record::read(dir, 3, usize::MAX);
        let jobs = workload.jobs.iter().map(|job| Job { name: job.name.clone(), solo_ms: 1.0, bus_percent: Some(0.0) });
        let batch = Instance::new(workload.cores, jobs.collect(), workload.order.clone(), None)?;
        let batch = batch.with_resources(needs::resources(workload, &runs, memory)?)?;
        let (basis, description) = (Basis::Listed, "in the listed order".into());
        Ok(Self { policy: Policy::first_ready(&batch), places, basis, description, prediction: None })
    }
}
