//! The executor: each core works through its sequence, and records when each job really starts and ends.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use shared::ids::{CoreId, JobId};
use shared::program::Program;
use shared::schedule::{CoreSequences, Release, Schedule};

use super::core_threads::{Clock, CoreThread, CoreThreads, Work};
use super::prepared_job::PreparedJob;
use super::{MachineError, Observed};
use crate::cancel::Cancel;
use crate::pipeline::RunPreparer;

/// A waiting core sleeps until the job that it waits for has had this share of its planned time, and then spins:
/// waking up takes too long for a prompt start, and spinning throughout would cost the others their turbo frequency.
const SLEEP_SHARE: f64 = 0.7;
/// A sleeping core looks up this often per planned length of that job, in case it ends very early.
const NAPS_PER_JOB: f64 = 50.0;
/// Shorter waits are spun, because a nap may overrun by about as much.
const SHORTEST_NAP_MS: f64 = 0.3;
/// The longest nap bounds how late a cancellation is seen.
const LONGEST_NAP_MS: f64 = 20.0;

/// What all cores know of one job. It has its cache lines to itself, so that spinning on it causes no traffic.
#[derive(Default)]
#[repr(align(128))]
struct JobProgress {
    planned_ms: f64,
    begun_ms: OnceLock<f64>,
    times_ms: OnceLock<(f64, f64)>,
}

struct AllProgress {
    by_end: Vec<JobId>,
    jobs: Vec<JobProgress>,
}

/// See [`super::Session::execute`].
pub(super) fn execute(
    threads: &CoreThreads,
    preparer: &RunPreparer,
    programs: &[&Program],
    schedule: &Schedule,
    cancel: &Cancel,
) -> Result<Observed<Schedule>, MachineError> {
    let CoreSequences { by_end, cores } = CoreSequences::new(schedule);
    let jobs = schedule
        .slots
        .iter()
        .map(|slot| JobProgress { planned_ms: slot.end_ms - slot.start_ms, ..JobProgress::default() });
    let all_progress = Arc::new(AllProgress { by_end, jobs: jobs.collect() });
    let mut ready: Vec<_> = PreparedJob::for_execution(preparer, programs)?.into_iter().map(Some).collect();
    let mut work = Vec::new();
    for (core, sequence) in cores.into_iter().enumerate() {
        let sequence =
            sequence.into_iter().map(|release| (release, ready[release.job.index()].take().expect("in one sequence")));
        let (mut sequence, all_progress) = (sequence.collect::<Vec<_>>(), Arc::clone(&all_progress));
        // The jobs come back, so that their scratch folders are removed only after the last core has ended.
        let follow = move |thread: &mut CoreThread<'_>| all_progress.follow(thread, &mut sequence).map(|()| sequence);
        work.push((CoreId::new(core), Box::new(follow) as Work<_>));
    }
    let flags = threads.run(work, cancel)?.flags;
    let mut observed = schedule.clone();
    for (slot, job) in observed.slots.iter_mut().zip(&all_progress.jobs) {
        (slot.start_ms, slot.end_ms) = *job.times_ms.get().expect("every sequence has run to its end");
    }
    Ok(Observed { value: observed, flags })
}

impl AllProgress {
    fn follow(&self, thread: &mut CoreThread<'_>, sequence: &mut [(Release, PreparedJob)]) -> Result<(), MachineError> {
        let (mut ends_seen, mut released_ms) = (0, 0.0_f64);
        for (release, job) in sequence {
            while ends_seen < release.after_ends {
                released_ms = released_ms.max(self.jobs[self.by_end[ends_seen].index()].wait_for_end(thread.clock)?);
                ends_seen += 1;
            }
            wait_until(released_ms + release.idle_ms, thread.clock)?;
            let progress = &self.jobs[release.job.index()];
            progress.begun_ms.get_or_init(|| thread.clock.now_ms());
            let times_ms = job.run(thread, &|| false)?.ok_or(MachineError::Cancelled)?;
            progress.times_ms.get_or_init(|| times_ms);
        }
        Ok(())
    }
}

impl JobProgress {
    fn wait_for_end(&self, clock: Clock<'_>) -> Result<f64, MachineError> {
        loop {
            if let Some(&(_, end_ms)) = self.times_ms.get() {
                return Ok(end_ms);
            }
            let run_ms = self.begun_ms.get().map_or(0.0, |begun_ms| clock.now_ms() - begun_ms);
            let nap_ms = (self.planned_ms / NAPS_PER_JOB).max(SHORTEST_NAP_MS);
            pause(nap_ms.min(self.planned_ms * SLEEP_SHARE - run_ms), clock)?;
        }
    }
}

fn wait_until(moment_ms: f64, clock: Clock<'_>) -> Result<(), MachineError> {
    while clock.now_ms() < moment_ms {
        // Half of what is left, since a sleep may overrun.
        pause((moment_ms - clock.now_ms()) / 2.0 - SHORTEST_NAP_MS, clock)?;
    }
    Ok(())
}

/// Sleeps for up to `spare_ms`, or spins for a microsecond or so if that is too short to sleep.
fn pause(spare_ms: f64, clock: Clock<'_>) -> Result<(), MachineError> {
    const SPINS: usize = 32;
    if spare_ms >= SHORTEST_NAP_MS {
        std::thread::sleep(Duration::from_secs_f64(spare_ms.min(LONGEST_NAP_MS) / 1e3));
    } else {
        (0..SPINS).for_each(|_| std::hint::spin_loop());
    }
    if clock.is_halted() { Err(MachineError::Cancelled) } else { Ok(()) }
}
