//! One run of a program on a core, timed in the same way whether it is being measured or executed.

use shared::program::{Kernel, Program};

use super::MachineError;
use super::core_threads::CoreThread;
use crate::executor::Clock;
use crate::kernel::Ended;
use crate::pipeline::{PreparedRun, RunPreparer};

/// A program that can start at once. Making and dropping one takes time, so neither belongs inside a timing.
pub(super) enum PreparedJob {
    Kernel(Kernel),
    Command(Box<PreparedRun>),
}

impl PreparedJob {
    /// A job for a timing.
    pub fn new(preparer: &RunPreparer, program: &Program) -> Result<Self, MachineError> {
        Ok(match program {
            Program::Kernel(kernel) => Self::Kernel(*kernel),
            Program::Command(command) => Self::Command(Box::new(preparer.for_timing(command)?)),
        })
    }

    /// The jobs for one execution, which may hand files to each other.
    pub fn for_execution(preparer: &RunPreparer, programs: &[&Program]) -> Result<Vec<Self>, MachineError> {
        let folder = preparer.shared_folder(programs)?;
        let job = |program: &&Program| match program {
            Program::Kernel(kernel) => Ok(Self::Kernel(*kernel)),
            Program::Command(command) => Ok(Self::Command(Box::new(preparer.for_execution(command, folder.clone())?))),
        };
        programs.iter().map(job).collect()
    }

    /// Runs it, and returns its start and end in milliseconds; none if `stop` cut it short. A command that must
    /// finish ignores `stop`.
    pub fn run(
        &mut self,
        thread: &mut CoreThread<'_>,
        stop: &dyn Fn() -> bool,
    ) -> Result<Option<(f64, f64)>, MachineError> {
        let clock = thread.clock;
        let stop = || stop() || clock.is_halted();
        let times_ms = match self {
            Self::Kernel(kernel) => {
                let start_ms = clock.now_ms();
                let ended = thread.meter.count_absence(|| thread.workspace.run(kernel, &stop))?;
                matches!(ended, Ended::Finished).then(|| (start_ms, clock.now_ms()))
            }
            Self::Command(_) if stop() => None,
            Self::Command(run) if run.must_finish() => run.run(&|| clock.now_ms(), &|| clock.is_halted())?,
            Self::Command(run) => run.run(&|| clock.now_ms(), &stop)?,
        };
        if clock.is_halted() { Err(MachineError::Cancelled) } else { Ok(times_ms) }
    }
}
