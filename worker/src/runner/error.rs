//! Why a task could not be done.

use shared::instance::InstanceError;
use shared::order::TooManyConfigurations;

use crate::machine::MachineError;

/// Why a runner did not open, or did not finish a task.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum TaskError {
    #[error("the task was cancelled")]
    Cancelled,
    #[error(
        "`{program}` needs {:.2} GiB of buffers on {cores} core(s), but this host allows {:.2} GiB: choose smaller \
         `sizes` or fewer cores, or use a host with more memory",
        gibibytes(*needed_bytes),
        gibibytes(*memory_bytes)
    )]
    Memory { program: String, cores: usize, needed_bytes: u64, memory_bytes: u64 },
    #[error("{0}: use fewer jobs or cores, or order more of the jobs")]
    TooManyConfigurations(#[from] TooManyConfigurations),
    #[error("the measurements make no valid instance: {0}")]
    Instance(#[from] InstanceError),
    #[error("the task does not fit together, as {0}: use the same version of coordinator and worker")]
    Inconsistent(&'static str),
    #[error(transparent)]
    Machine(MachineError),
}

impl TaskError {
    /// Whether the options or the spec are at fault, so that trying again on this host cannot help.
    pub fn is_bad_input(&self) -> bool {
        match self {
            Self::Memory { .. } | Self::TooManyConfigurations(_) => true,
            Self::Machine(MachineError::Host(error)) => error.is_bad_input(),
            Self::Machine(MachineError::Library(_)) => true,
            _ => false,
        }
    }
}

impl From<MachineError> for TaskError {
    fn from(error: MachineError) -> Self {
        if matches!(error, MachineError::Cancelled) { Self::Cancelled } else { Self::Machine(error) }
    }
}

fn gibibytes(bytes: u64) -> f64 {
    bytes as f64 / f64::from(1 << 30)
}
