//! What the local search varies: the order in which jobs start, and how long each holds back.

use shared::ids::JobId;
use shared::instance::Instance;
use shared::schedule::Schedule;

/// One job's start. It comes after the start before it, after the job's predecessors have ended, and when its threads
/// and memory fit.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Start {
    pub job: JobId,
    /// The job waits until fewer than this many are running.
    pub width: u32,
    /// Then it lets this share of the time until the next end go by.
    pub delay: f32,
}

/// Every job's start, in order, with each job after its predecessors. Any schedule that never idles all cores at
/// once has such starts.
pub(super) type Starts = Vec<Start>;

/// Starts `jobs` in turn, each as soon as it can on `cores` cores.
pub(super) fn eager(jobs: impl IntoIterator<Item = JobId>, cores: usize) -> Starts {
    jobs.into_iter().map(|job| Start { job, width: cores as u32, delay: 0.0 }).collect()
}

/// Starts the jobs eagerly, in the order in which `schedule` does.
pub(super) fn following(instance: &Instance, schedule: &Schedule) -> Starts {
    // The sort is stable, so a job too short to move the clock stays before its successors.
    let mut jobs = instance.order().topological().to_vec();
    jobs.sort_by(|&a, &b| schedule.slot(a).start_ms.total_cmp(&schedule.slot(b).start_ms));
    eager(jobs, instance.cores())
}
