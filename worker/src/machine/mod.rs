//! The hardware behind a small interface, so that measuring and executing can be tested on a host whose truth is known.

mod copies;
mod core_threads;
mod corun;
mod disturbance;
mod execute;
mod prepared_job;
mod real;

use shared::habits::Habits;
use shared::host::Host;
use shared::ids::CoreId;
use shared::measurement::Flags;
use shared::policy::Policy;
use shared::program::Program;
use shared::schedule::Schedule;
use shared::task::Workload;

pub use self::real::Real;
use crate::cancel::Cancel;
use crate::command::CommandError;
use crate::host::{HostError, LockError};
use crate::kernel::KernelError;
use crate::pipeline::{BrokenJobs, TrialError};

/// Why a machine did not do what it was asked.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum MachineError {
    #[error("the work was cancelled")]
    Cancelled,
    /// The session is over, and its last timing is void.
    #[error("the worker was frozen, and lost the host's lock")]
    LockLost,
    #[error("cannot start a thread: {0}; raise the limit on processes (`ulimit -u`)")]
    Thread(std::io::Error),
    #[error("a thread that runs jobs or solvers has crashed; its message is in the worker's log")]
    Crashed,
    #[error(transparent)]
    Host(#[from] HostError),
    #[error(transparent)]
    Lock(#[from] LockError),
    /// The kernels' back end did not load.
    #[error(transparent)]
    Library(KernelError),
    #[error(transparent)]
    Kernel(#[from] KernelError),
    #[error(transparent)]
    Command(#[from] CommandError),
    #[error(transparent)]
    BrokenJobs(#[from] BrokenJobs),
}

impl From<TrialError> for MachineError {
    fn from(error: TrialError) -> Self {
        match error {
            TrialError::Cancelled => Self::Cancelled,
            TrialError::Command(error) => Self::Command(error),
            TrialError::BrokenJobs(jobs) => Self::BrokenJobs(jobs),
        }
    }
}

/// What was seen, and what disturbed the cores meanwhile. The flags come from the system's counters, never from the value.
#[derive(Debug, Clone, PartialEq)]
pub struct Observed<T> {
    /// What was seen.
    pub value: T,
    /// What disturbed it.
    pub flags: Flags,
}

/// A host, which is either used whole or shared out by cores.
pub trait Machine: Send + Sync {
    /// What is known about it.
    fn host(&self) -> &Host;

    /// What it has seen of the commands of `workload`.
    fn habits(&self, _workload: &Workload) -> Vec<Habits> {
        Vec::new()
    }

    /// Waits to have the host alone.
    fn exclusive(&self, cancel: &Cancel) -> Result<Box<dyn Session + '_>, MachineError>;

    /// Waits for `count` cores of its own, or all that the host has, while nothing is being timed, and calls `work` there, once.
    fn on_cores(&self, count: usize, cancel: &Cancel, work: &mut (dyn FnMut() + Send)) -> Result<(), MachineError>;
}

/// The exclusive use of a host, until it is dropped.
pub trait Session {
    /// Runs the commands of `workload` in their order, untimed, so that from now on each finds the files that it needs.
    fn try_commands(&mut self, _workload: &Workload) -> Result<(), MachineError> {
        Ok(())
    }

    /// Makes the first `cores` cores ready to run any of `programs`. It comes before anything is timed or executed.
    fn prepare(&mut self, cores: usize, programs: &[&Program]) -> Result<(), MachineError>;

    /// Whether `program` can run beside a copy of itself. It needs two cores that are ready.
    fn allows_copies(&mut self, _program: &Program) -> Result<bool, MachineError> {
        Ok(true)
    }

    /// The time, in milliseconds since 1970.
    fn now_ms(&self) -> f64;

    /// Starts the programs together, each on its own core, and repeats them until each has ended once. Returns each
    /// one's mean time over its whole runs, all of which had every co-runner beside them throughout.
    fn time(&mut self, placed: &[(CoreId, &Program)]) -> Result<Observed<Vec<f64>>, MachineError>;

    /// Runs the jobs as `policy` starts them. Job `j` runs `programs[j]`. Returns when and where each really ran.
    fn execute(&mut self, programs: &[&Program], policy: &Policy) -> Result<Observed<Schedule>, MachineError>;
}
