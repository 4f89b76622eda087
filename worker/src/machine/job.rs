//! One run of a program on a core, timed in the same way whether it is being measured or executed.

use shared::program::{Kernel, Program};

use super::MachineError;
use super::lanes::Lane;
use crate::kernel::Ended;
use crate::pipeline::{Run, Stage};

/// A program that can start at once. Making and dropping one takes time, so neither belongs inside a timing.
pub(super) enum Job {
    Kernel(Kernel),
    Command(Box<Run>),
}

impl Job {
    /// A job for a timing.
    pub fn new(stage: &Stage, program: &Program) -> Result<Self, MachineError> {
        Ok(match program {
            Program::Kernel(kernel) => Self::Kernel(*kernel),
            Program::Command(command) => Self::Command(Box::new(stage.timing(command)?)),
        })
    }

    /// The jobs for one execution, which may hand files to each other.
    pub fn for_execution(stage: &Stage, programs: &[&Program]) -> Result<Vec<Self>, MachineError> {
        let folder = stage.shared_folder(programs)?;
        let job = |program: &&Program| match program {
            Program::Kernel(kernel) => Ok(Self::Kernel(*kernel)),
            Program::Command(command) => Ok(Self::Command(Box::new(stage.execution(command, folder.clone())?))),
        };
        programs.iter().map(job).collect()
    }

    /// Runs it, and returns its start and end in milliseconds; none if `stop` cut it short. A command that other jobs
    /// wait for does not heed `stop`, as they would find its files cut.
    pub fn run(&mut self, lane: &mut Lane<'_>, stop: &dyn Fn() -> bool) -> Result<Option<(f64, f64)>, MachineError> {
        let clock = lane.clock;
        let stop = || stop() || clock.is_halted();
        let times_ms = match self {
            Self::Kernel(kernel) => {
                let start_ms = clock.now_ms();
                let ended = lane.meter.busy(|| lane.workspace.run(kernel, &stop))?;
                matches!(ended, Ended::Finished).then(|| (start_ms, clock.now_ms()))
            }
            Self::Command(_) if stop() => None,
            Self::Command(run) if run.has_readers() => run.run(&|| clock.now_ms(), &|| clock.is_halted())?,
            Self::Command(run) => run.run(&|| clock.now_ms(), &stop)?,
        };
        if clock.is_halted() { Err(MachineError::Cancelled) } else { Ok(times_ms) }
    }
}
