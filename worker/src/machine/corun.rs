//! Times programs side by side, so that one timing gives the speed of each of them.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use shared::ids::CoreId;
use shared::program::Program;

use super::job::Job;
use super::lanes::{Lane, Lanes, Work};
use super::{MachineError, Observed};
use crate::cancel::Cancel;
use crate::pipeline::Stage;

/// See [`super::Session::time`].
pub(super) fn time(
    lanes: &Lanes,
    stage: &Arc<Stage>,
    placed: &[(CoreId, &Program)],
    cancel: &Cancel,
) -> Result<Observed<Vec<f64>>, MachineError> {
    let unfinished = Arc::new(AtomicUsize::new(placed.len()));
    let mut work = Vec::new();
    for &(core, program) in placed {
        let (first, program, unfinished) = (Job::new(stage, program)?, program.clone(), Arc::clone(&unfinished));
        let stage = Arc::clone(stage);
        work.push((
            core,
            Box::new(move |lane: &mut Lane<'_>| repeat(lane, &stage, first, &program, &unfinished)) as Work<_>,
        ));
    }
    let observed = lanes.run(work, cancel)?;
    // Copies may have written to one file outside their folders, which a run alone makes whole again.
    for (index, &(core, program)) in placed.iter().enumerate() {
        let is_second_copy = placed[..index].iter().filter(|(_, other)| *other == program).count() == 1;
        if is_second_copy && stage.has_readers(program) {
            time(lanes, stage, &[(core, program)], cancel)?;
        }
    }
    Ok(observed)
}

/// Runs `program` again and again while any core is in its first run. Returns the mean of the runs that ended by then.
fn repeat(
    lane: &mut Lane<'_>,
    stage: &Stage,
    mut job: Job,
    program: &Program,
    unfinished: &AtomicUsize,
) -> Result<f64, MachineError> {
    let (start_ms, end_ms) = job.run(lane, &|| false)?.ok_or(MachineError::Cancelled)?;
    unfinished.fetch_sub(1, Ordering::AcqRel);
    let is_over = || unfinished.load(Ordering::Acquire) == 0;
    let (mut total_ms, mut runs) = (end_ms - start_ms, 1);
    while !is_over() {
        job = Job::new(stage, program)?;
        if let Some((start_ms, end_ms)) = job.run(lane, &is_over)?.filter(|_| !is_over()) {
            total_ms += end_ms - start_ms;
            runs += 1;
        }
    }
    Ok(total_ms / f64::from(runs))
}
