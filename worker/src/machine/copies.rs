//! Finds out whether a command can run beside a copy of itself. One that holds a lock or a port cannot.

use shared::ids::CoreId;
use shared::program::Command;

use super::MachineError;
use super::core_threads::{CoreThread, CoreThreads, Work};
use crate::cancel::Cancel;
use crate::executor::Clock;
use crate::pipeline::RunPreparer;

/// One that fails a run in ten by chance fails this many pairs in a row less than once in a hundred times.
const PAIRS: usize = 3;

/// Whether two copies of `command` can both end well. Their failures do not count among its habits.
pub(super) fn are_possible(
    threads: &CoreThreads,
    preparer: &RunPreparer,
    command: &Command,
    cancel: &Cancel,
) -> Result<bool, MachineError> {
    let both_end_well = || -> Result<bool, MachineError> {
        let work = (0..2).map(|core| {
            let mut run = preparer.uncounted(command)?;
            // A failure does not stop the other copy, which might then leave its lock behind.
            let work = move |thread: &mut CoreThread<'_>| match run.run(&|| thread.clock.is_halted()) {
                Ok(elapsed) => elapsed.map(|_| true).ok_or(MachineError::Cancelled),
                Err(_) => Ok(false),
            };
            Ok((CoreId(core), Box::new(work) as Work<bool>))
        });
        Ok(threads.run(work.collect::<Result<_, MachineError>>()?, cancel)?.value.into_iter().all(|well| well))
    };
    for _ in 0..PAIRS {
        if both_end_well()? {
            return Ok(true);
        }
    }
    Ok(false)
}
