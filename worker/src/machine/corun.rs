//! Times programs side by side, so that one timing gives the speed of each of them.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use shared::ids::CoreId;
use shared::program::Program;

use super::job::Job;
use super::lanes::{Lane, Lanes, Work};
use super::{MachineError, Observed};
use crate::cancel::Cancel;

/// See [`super::Session::time`].
pub(super) fn time(
    lanes: &Lanes,
    placed: &[(CoreId, &Program)],
    cancel: &Cancel,
) -> Result<Observed<Vec<f64>>, MachineError> {
    let unfinished = Arc::new(AtomicUsize::new(placed.len()));
    let mut work = Vec::new();
    for &(core, program) in placed {
        let (first, program, unfinished) = (Job::new(program)?, program.clone(), Arc::clone(&unfinished));
        work.push((core, Box::new(move |lane: &mut Lane<'_>| repeat(lane, first, &program, &unfinished)) as Work<_>));
    }
    lanes.run(work, cancel)
}

/// Runs `program` again and again while any core is in its first run. Returns the mean of the runs that ended by then.
fn repeat(lane: &mut Lane<'_>, mut job: Job, program: &Program, unfinished: &AtomicUsize) -> Result<f64, MachineError> {
    let (start_ms, end_ms) = job.run(lane, &|| false)?.ok_or(MachineError::Cancelled)?;
    unfinished.fetch_sub(1, Ordering::AcqRel);
    let is_over = || unfinished.load(Ordering::Acquire) == 0;
    let (mut total_ms, mut runs) = (end_ms - start_ms, 1);
    while !is_over() {
        job = Job::new(program)?;
        if let Some((start_ms, end_ms)) = job.run(lane, &is_over)?.filter(|_| !is_over()) {
            total_ms += end_ms - start_ms;
            runs += 1;
        }
    }
    Ok(total_ms / f64::from(runs))
}
