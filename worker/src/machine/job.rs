//! One run of a program on a core, timed in the same way whether it is being measured or executed.

use shared::program::{Kernel, Program};

use super::MachineError;
use super::lanes::Lane;
use crate::command::Ready;
use crate::kernel::Ended;

/// A program that can start at once. Making and dropping one takes time, so neither belongs inside a timing.
pub(super) enum Job {
    Kernel(Kernel),
    Command(Box<Ready>),
}

impl Job {
    pub fn new(program: &Program) -> Result<Self, MachineError> {
        Ok(match program {
            Program::Kernel(kernel) => Self::Kernel(*kernel),
            Program::Command(command) => Self::Command(Box::new(Ready::new(command)?)),
        })
    }

    /// Runs it, and returns its start and end in milliseconds; none if `stop` cut it short.
    pub fn run(&mut self, lane: &mut Lane<'_>, stop: &dyn Fn() -> bool) -> Result<Option<(f64, f64)>, MachineError> {
        let clock = lane.clock;
        let stop = || stop() || clock.is_halted();
        let start_ms = clock.now_ms();
        let finished = match self {
            Self::Kernel(kernel) => matches!(lane.meter.busy(|| lane.workspace.run(kernel, &stop))?, Ended::Finished),
            Self::Command(ready) => ready.run(&stop)?.is_some(),
        };
        let end_ms = clock.now_ms();
        if clock.is_halted() { Err(MachineError::Cancelled) } else { Ok(finished.then_some((start_ms, end_ms))) }
    }
}
