//! Turns a solver's approximate durations into a schedule in which every job does exactly its work.
//!
//! A solver meets its rows only to a tolerance, and that may be much of a short job. So its schedule is run through the
//! executor's rule at the true speeds: that keeps the cores and the order, and moves each end to where the work is done.

use shared::ids::JobId;
use shared::instance::Instance;
use shared::replay::{self, Violation};
use shared::schedule::Schedule;

/// A phase shorter than this share of the makespan is rounding noise.
const NOISE: f64 = 1e-10;

/// An end that moves by more than this share of the makespan was wrong, not rounded.
const LARGEST_CORRECTION: f64 = 1e-4;

/// The jobs that run at one event point.
pub(super) struct Phase {
    pub(super) jobs: Vec<JobId>,
    pub(super) duration_ms: f64,
}

/// Why the variables' values are no solution.
#[derive(Debug, thiserror::Error)]
pub(super) enum PolishError {
    #[error("the variables' values never run job `{0}`")]
    NeverRuns(String),
    #[error("in the variables' values, {0}")]
    Placement(#[from] Violation),
    #[error("the variables' values end job `{job}` at {planned_ms} ms, but its work is done at {done_ms} ms")]
    Work { job: String, planned_ms: f64, done_ms: f64 },
}

pub(super) fn schedule(instance: &Instance, mut phases: Vec<Phase>) -> Result<Schedule, PolishError> {
    let name = |job: JobId| instance.job(job).name.clone();
    // Running the jobs one at a time takes this long. It gives a scale even to values that are all zero.
    let serial_ms: f64 = instance.jobs().iter().map(|job| job.solo_ms).sum();
    let total_ms: f64 = phases.iter().map(|phase| phase.duration_ms.max(0.0)).sum();
    let noise_ms = NOISE * if total_ms > 0.0 { total_ms } else { serial_ms };
    for phase in phases.iter_mut().filter(|phase| phase.duration_ms < noise_ms) {
        phase.duration_ms = 0.0;
    }
    // A job that is itself no longer than noise must keep its place in the sequence.
    for job in instance.job_ids() {
        let holding = phases.iter_mut().filter(|phase| phase.jobs.contains(&job));
        let longest = holding.max_by(|a, b| a.duration_ms.total_cmp(&b.duration_ms));
        let longest = longest.ok_or_else(|| PolishError::NeverRuns(name(job)))?;
        longest.duration_ms = longest.duration_ms.max(noise_ms);
    }
    let sequence = phases.iter().map(|phase| (phase.jobs.as_slice(), phase.duration_ms));
    let rough = Schedule::from_configurations(instance.jobs().len(), sequence);
    replay::verify_placement(instance, &rough)?;
    let polished = replay::simulate(instance, instance.speeds(), &rough);
    let allowed_ms = LARGEST_CORRECTION * polished.makespan_ms();
    for job in rough.jobs_by(|slot| slot.end_ms) {
        let (planned_ms, done_ms) = (rough.slot(job).end_ms, polished.slot(job).end_ms);
        if (planned_ms - done_ms).abs() > allowed_ms {
            return Err(PolishError::Work { job: name(job), planned_ms, done_ms });
        }
    }
    Ok(polished)
}

#[cfg(test)]
mod tests {
    use shared::format::{ReadOptions, json};

    use super::*;

    /// `tiny` waits for `long`, and `other` halves the speed of `long`.
    fn polish(phases: &[(&[u32], f64)]) -> Result<f64, PolishError> {
        let text = r#"{"cores": 2, "speeds": [{"long": 0.5, "other": 1}, {"tiny": 1, "other": 1}], "jobs": [
            {"name": "long", "solo_ms": 1000}, {"name": "tiny", "solo_ms": 1e-7, "after": ["long"]},
            {"name": "other", "solo_ms": 100}]}"#;
        let instance = json::parse_instance(text, &ReadOptions::default()).unwrap();
        let phases = phases
            .iter()
            .map(|&(jobs, duration_ms)| Phase { jobs: jobs.iter().copied().map(JobId).collect(), duration_ms });
        let schedule = schedule(&instance, phases.collect())?;
        assert_eq!(replay::verify(&instance, instance.speeds(), &schedule), Ok(()));
        Ok(schedule.makespan_ms())
    }

    #[test]
    fn rounded_durations_become_exact_and_a_job_with_none_keeps_its_place() {
        let makespan_ms = polish(&[(&[0, 2], 99.99), (&[0], 950.02), (&[], -1e-9), (&[1], 0.0)]).unwrap();
        assert!((makespan_ms - 1050.0000001).abs() < 1e-9, "{makespan_ms}");
    }

    #[test]
    fn wrong_values_are_not_repaired() {
        assert!(matches!(polish(&[(&[0, 2], 100.0), (&[0], 900.0), (&[1], 0.0)]), Err(PolishError::Work { .. })));
        assert!(matches!(polish(&[(&[0, 2], 100.0), (&[0], 950.0)]), Err(PolishError::NeverRuns(_))));
        assert!(matches!(polish(&[(&[1], 0.0), (&[0, 2], 100.0), (&[0], 950.0)]), Err(PolishError::Placement(_))));
    }
}
