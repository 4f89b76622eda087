//! Executes a rule that decides as it runs, and records when and where each job really runs.

use std::sync::{Arc, Mutex, PoisonError};

use shared::ids::{CoreId, JobId};
use shared::online::Online;
use shared::program::Program;
use shared::schedule::{Schedule, Slot};

use super::core_threads::{CoreThread, CoreThreads, Work};
use super::prepared_job::PreparedJob;
use super::{MachineError, Observed};
use crate::cancel::Cancel;
use crate::pipeline::RunPreparer;
use crate::shared_rule::SharedRule;

/// See [`super::Session::execute_online`].
pub(super) fn execute(
    threads: &CoreThreads,
    preparer: &RunPreparer,
    programs: &[&Program],
    rule: &Online,
    cancel: &Cancel,
) -> Result<Observed<Schedule>, MachineError> {
    let jobs: Arc<[_]> = PreparedJob::for_execution(preparer, programs)?.into_iter().map(Mutex::new).collect();
    let shared_rule = Arc::new(SharedRule::new(rule.clone()));
    let work = (0..rule.cores()).map(CoreId::new).map(|core| {
        let (jobs, shared_rule) = (Arc::clone(&jobs), Arc::clone(&shared_rule));
        let work = move |thread: &mut CoreThread<'_>| {
            let (clock, mut slots) = (thread.clock, Vec::new());
            while let Some(id) = shared_rule.take(&|| clock.now_ms(), &|| clock.is_halted()) {
                let mut job = jobs[id.index()].lock().unwrap_or_else(PoisonError::into_inner);
                let (start_ms, end_ms) = job.run(thread, &|| false)?.ok_or(MachineError::Cancelled)?;
                shared_rule.end(id, end_ms);
                slots.push((id, Slot { core, start_ms, end_ms }));
            }
            if clock.is_halted() { Err(MachineError::Cancelled) } else { Ok(slots) }
        };
        (core, Box::new(work) as Work<_>)
    });
    let Observed { value, flags } = threads.run(work.collect(), cancel)?;
    let mut slots: Vec<(JobId, Slot)> = value.into_iter().flatten().collect();
    slots.sort_by_key(|&(job, _)| job);
    Ok(Observed { value: Schedule { slots: slots.into_iter().map(|(_, slot)| slot).collect() }, flags })
}
