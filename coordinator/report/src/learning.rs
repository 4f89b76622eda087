//! Hands recorded runs to the learner, which knows jobs only by their numbers.

use std::collections::HashMap;

use shared::fitted::from_runs::{Seen, Slowdown};
use shared::ids::JobId;
use shared::instance::Instance;
use shared::policy::Policy;
use shared::schedule::Schedule;
use solvers::learning::{NextRun, next_run, runs_like};

use crate::run_record::{Attempt, Basis, RecordedRun};

/// How to run a batch, and why.
#[derive(Debug, Clone)]
pub struct Planned {
    pub policy: Policy,
    pub basis: Basis,
    /// The same as a phrase for the screen.
    pub reason: &'static str,
    /// What the run should do, and its makespan.
    pub expected: Schedule,
    pub predicted_ms: f64,
    /// Each job's time alone.
    pub solos_ms: Vec<f64>,
}

/// Gives each name a number, in the order in which they first come.
#[derive(Default)]
pub(crate) struct Numbering<'a> {
    pub names: Vec<&'a str>,
    ids: HashMap<&'a str, JobId>,
}

impl<'a> Numbering<'a> {
    pub fn id(&mut self, name: &'a str) -> JobId {
        *self.ids.entry(name).or_insert_with(|| {
            self.names.push(name);
            JobId::new(self.names.len() - 1)
        })
    }

    /// Each attempt of `run`, in its order.
    pub fn seen(&mut self, run: &'a RecordedRun) -> Vec<Seen> {
        let seen = |attempt: &'a Attempt| Seen {
            job: self.id(&attempt.job),
            start_ms: attempt.start_ms,
            end_ms: attempt.end_ms,
            domain: attempt.domain,
            succeeded: attempt.failure.is_none(),
        };
        run.attempts.iter().map(seen).collect()
    }
}

/// Plans a run of `today`, whose own times and speeds are ignored, from the recorded `runs`, oldest first. A `measured`
/// instance counts as runs that came before those. None if nothing is known of any job.
pub fn plan(
    runs: &[RecordedRun],
    today: &Instance,
    measured: Option<&Instance>,
    domain_of_core: &[usize],
) -> Option<Planned> {
    if runs.is_empty() && measured.is_none() {
        return None;
    }
    let (mut numbering, mut seen) = (Numbering::default(), Vec::new());
    today.jobs().iter().for_each(|job| _ = numbering.id(&job.name));
    if let Some(measured) = measured {
        seen = runs_like(measured);
        seen.iter_mut().flatten().for_each(|seen| seen.job = numbering.id(&measured.job(seen.job).name));
    }
    seen.extend(runs.iter().map(|run| numbering.seen(run)));
    let next = next_run(today, domain_of_core, &seen)?;
    let (basis, reason) = match next.slowdown {
        Slowdown::Learned(_) => (Basis::Learned, "by learned times and slowdowns"),
        _ if !next.is_longest_chain => (Basis::Mixed, "by earlier times, in new company to learn who slows whom"),
        Slowdown::TooFewRuns => (Basis::LongestChain, "longest chain first, as the runs are too few to show slowdown"),
        Slowdown::TooCostly => (Basis::LongestChain, "longest chain first, as fitting slowdown would take too long"),
        Slowdown::ExplainsNothing => (Basis::LongestChain, "longest chain first, as slowdown explains nothing"),
    };
    let NextRun { policy, expected, solos_ms, .. } = next;
    Some(Planned { policy, basis, reason, predicted_ms: expected.makespan_ms(), expected, solos_ms })
}
