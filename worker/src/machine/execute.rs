//! One execution on the pinned threads, with every job ready before the clock starts.

use std::sync::{Arc, Mutex, PoisonError};

use shared::policy::Policy;
use shared::program::Program;
use shared::schedule::Schedule;

use super::core_threads::{CoreThread, CoreThreads, Work};
use super::prepared_job::PreparedJob;
use super::{MachineError, Observed};
use crate::cancel::Cancel;
use crate::executor::{Executor, Waiting};
use crate::pipeline::RunPreparer;

/// See [`super::Session::execute`].
pub(super) fn execute(
    threads: &CoreThreads,
    preparer: &RunPreparer,
    programs: &[&Program],
    policy: &Policy,
    cancel: &Cancel,
) -> Result<Observed<Schedule>, MachineError> {
    // They are kept here, so that their scratch folders are removed only after the last core has ended.
    let jobs: Arc<[_]> = PreparedJob::for_execution(preparer, programs)?.into_iter().map(Mutex::new).collect();
    let has_kernels = programs.iter().any(|program| program.command().is_none());
    let executor = Arc::new(Executor::new(policy.clone(), if has_kernels { Waiting::Spin } else { Waiting::Sleep }));
    let work = executor.cores().map(|core| {
        let (jobs, executor) = (Arc::clone(&jobs), Arc::clone(&executor));
        let work = move |thread: &mut CoreThread<'_>| {
            while let Some(id) = executor.next(core, &thread.clock) {
                let mut job = jobs[id.index()].lock().unwrap_or_else(PoisonError::into_inner);
                let times_ms = job.run(thread, &|| false)?.ok_or(MachineError::Cancelled)?;
                executor.end(id, times_ms, &thread.clock);
            }
            Ok(())
        };
        (core, Box::new(work) as Work<()>)
    });
    let flags = threads.run(work.collect(), cancel)?.flags;
    Ok(Observed { value: executor.observed().ok_or(MachineError::Cancelled)?, flags })
}
