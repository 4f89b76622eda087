//! Times programs side by side, so that one timing gives the speed of each of them.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use shared::ids::CoreId;
use shared::program::Program;

use super::core_threads::{CoreThread, CoreThreads, Work};
use super::prepared_job::PreparedJob;
use super::{MachineError, Observed};
use crate::cancel::Cancel;
use crate::pipeline::RunPreparer;

/// See [`super::Session::time`].
pub(super) fn time(
    threads: &CoreThreads,
    preparer: &Arc<RunPreparer>,
    placed: &[(CoreId, &Program)],
    cancel: &Cancel,
) -> Result<Observed<Vec<f64>>, MachineError> {
    let unfinished = Arc::new(AtomicUsize::new(placed.len()));
    let mut work = Vec::new();
    for &(core, program) in placed {
        let (first, program, unfinished) =
            (PreparedJob::new(preparer, program)?, program.clone(), Arc::clone(&unfinished));
        let preparer = Arc::clone(preparer);
        work.push((
            core,
            Box::new(move |thread: &mut CoreThread<'_>| repeat(thread, &preparer, first, &program, &unfinished))
                as Work<_>,
        ));
    }
    let observed = threads.run(work, cancel)?;
    // Copies may have written to one file outside their folders, and garbled it. One run alone rewrites it.
    for (index, &(core, program)) in placed.iter().enumerate() {
        let is_second_copy = placed[..index].iter().filter(|(_, other)| *other == program).count() == 1;
        if is_second_copy && preparer.has_successors(program) {
            time(threads, preparer, &[(core, program)], cancel)?;
        }
    }
    Ok(observed)
}

/// Runs `program` again and again while any core is in its first run. Returns the mean of the runs that ended by then.
fn repeat(
    thread: &mut CoreThread<'_>,
    preparer: &RunPreparer,
    mut job: PreparedJob,
    program: &Program,
    unfinished: &AtomicUsize,
) -> Result<f64, MachineError> {
    let (start_ms, end_ms) = job.run(thread, &|| false)?.ok_or(MachineError::Cancelled)?;
    unfinished.fetch_sub(1, Ordering::AcqRel);
    let is_over = || unfinished.load(Ordering::Acquire) == 0;
    let (mut total_ms, mut runs) = (end_ms - start_ms, 1);
    while !is_over() {
        job = PreparedJob::new(preparer, program)?;
        if let Some((start_ms, end_ms)) = job.run(thread, &is_over)?.filter(|_| !is_over()) {
            total_ms += end_ms - start_ms;
            runs += 1;
        }
    }
    Ok(total_ms / f64::from(runs))
}
