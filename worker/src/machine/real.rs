//! The host that this process runs on.

use std::cmp::Reverse;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use shared::habits::Habits;
use shared::host::Host;
use shared::ids::CoreId;
use shared::policy::Policy;
use shared::program::{Backend, Kernel, Program};
use shared::schedule::Schedule;
use shared::task::Workload;

use super::core_threads::{CoreThread, CoreThreads, Work};
use super::{Machine, MachineError, Observed, Session, copies, corun, execute};
use crate::cancel::Cancel;
use crate::executor::Clock;
use crate::host::{self, ExclusiveGuard, HostLock, HostOptions};
use crate::kernel::{Library, data_bytes};
use crate::pipeline::{History, RunPreparer};

/// Real cores, shared with this user's other workers through the host's lock.
pub struct Real {
    host: Host,
    library: Library,
    lock: HostLock,
    cores: Mutex<Option<Cores>>,
    commands: Arc<History>,
}

/// The pinned threads, which keep their buffers between sessions.
struct Cores {
    threads: CoreThreads,
    buffer_bytes: Vec<u64>,
}

impl Real {
    /// Chooses the cores and the kernels' back end. It starts no thread and allocates no buffer yet.
    pub fn open(options: &HostOptions, campaign: Option<Backend>) -> Result<Self, MachineError> {
        let library = Library::load(options, campaign).map_err(MachineError::Library)?;
        let host = library.describe_host(options)?;
        let lock = HostLock::open(&host.all_cpus())?;
        Ok(Self::new(host, library, lock))
    }

    /// A machine from its parts.
    pub fn new(host: Host, library: Library, lock: HostLock) -> Self {
        Self { host, library, lock, cores: Mutex::new(None), commands: Arc::default() }
    }

    /// Gives the first `count` cores buffers for `kernels`, of which the largest comes first.
    fn prepare(
        &self,
        kept: Option<Cores>,
        count: usize,
        kernels: &[Kernel],
        cancel: &Cancel,
    ) -> Result<Cores, MachineError> {
        let needed_bytes = kernels.first().map_or(0, data_bytes);
        let grown_buffers = |cores: &Cores| -> Vec<u64> {
            let sizes = cores.buffer_bytes.iter().enumerate();
            sizes.map(|(core, &bytes)| if core < count { bytes.max(needed_bytes) } else { bytes }).collect()
        };
        let fits = |cores: &Cores| {
            self.host.memory_bytes.is_none_or(|limit| grown_buffers(cores).iter().sum::<u64>() <= limit)
        };
        let mut cores = match kept.filter(fits) {
            Some(cores) => cores,
            None => Cores {
                threads: CoreThreads::start(&self.host.all_cpus(), &self.library)?,
                buffer_bytes: vec![0; self.host.all_cpus().len()],
            },
        };
        cores.buffer_bytes = grown_buffers(&cores);
        let work = (0..count).map(|core| {
            let kernels = kernels.to_vec();
            let prepare = move |thread: &mut CoreThread<'_>| {
                kernels.iter().try_for_each(|kernel| match thread.clock.is_halted() {
                    true => Err(MachineError::Cancelled),
                    false => Ok(thread.workspace.prepare(kernel)?),
                })
            };
            (CoreId::new(core), Box::new(prepare) as Work<()>)
        });
        cores.threads.run(work.collect(), cancel)?;
        Ok(cores)
    }
}

impl Machine for Real {
    fn host(&self) -> &Host {
        &self.host
    }

    fn habits(&self, workload: &Workload) -> Vec<Habits> {
        self.commands.habits(workload)
    }

    fn exclusive(&self, cancel: &Cancel) -> Result<Box<dyn Session + '_>, MachineError> {
        let guard = self.lock.exclusive(cancel)?.ok_or(MachineError::Cancelled)?;
        let cores = self.cores.lock().unwrap_or_else(PoisonError::into_inner);
        let preparer = Arc::new(RunPreparer::empty(Arc::clone(&self.commands)));
        Ok(Box::new(RealSession { machine: self, preparer, cores, guard, cancel: cancel.clone() }))
    }

    fn on_cores(&self, count: usize, cancel: &Cancel, work: &mut (dyn FnMut() + Send)) -> Result<(), MachineError> {
        let guard = self.lock.shared_cores(count, cancel)?.ok_or(MachineError::Cancelled)?;
        // A thread of its own, so that the caller's does not stay pinned.
        std::thread::scope(|scope| {
            let pinned = || host::pin_among(guard.cpus()).map(|()| work());
            let thread = std::thread::Builder::new().name("solver".into()).stack_size(SOLVER_STACK_BYTES);
            let thread = thread.spawn_scoped(scope, pinned).map_err(MachineError::Thread)?;
            Ok(thread.join().map_err(|_| MachineError::Crashed)??)
        })
    }
}

/// As much as a main thread has, on which `worker solve` runs the same solvers.
const SOLVER_STACK_BYTES: usize = 8 << 20;

struct RealSession<'a> {
    machine: &'a Real,
    preparer: Arc<RunPreparer>,
    cores: MutexGuard<'a, Option<Cores>>,
    guard: ExclusiveGuard,
    cancel: Cancel,
}

impl RealSession<'_> {
    /// The outcome of `timing`, unless the lock was lost meanwhile. That voids a failure too: a frozen command seems to
    /// overrun its time limit.
    fn while_locked<T>(&self, timing: impl FnOnce(&CoreThreads) -> Result<T, MachineError>) -> Result<T, MachineError> {
        let result = crate::log::held_back(|| timing(&self.cores.as_ref().expect("prepared for this session").threads));
        if self.guard.still_held() { result } else { Err(MachineError::LockLost) }
    }
}

impl Session for RealSession<'_> {
    fn try_commands(&mut self, workload: &Workload) -> Result<(), MachineError> {
        if workload.jobs.iter().all(|job| job.program.command().is_none()) {
            return Ok(());
        }
        let (machine, cancel) = (self.machine, &self.cancel);
        // A thread of its own, so that the caller's does not stay pinned.
        let preparer = std::thread::scope(|scope| {
            let pinned = || {
                host::pin(machine.host.all_cpus()[0])?;
                RunPreparer::after_trial(workload, Arc::clone(&machine.commands), cancel).map_err(MachineError::from)
            };
            let thread = std::thread::Builder::new().name("trial".into()).spawn_scoped(scope, pinned);
            thread.map_err(MachineError::Thread)?.join().map_err(|_| MachineError::Crashed)?
        });
        self.preparer = Arc::new(if self.guard.still_held() { preparer? } else { return Err(MachineError::LockLost) });
        Ok(())
    }

    fn prepare(&mut self, cores: usize, programs: &[&Program]) -> Result<(), MachineError> {
        let mut kernels: Vec<Kernel> = programs
            .iter()
            .filter_map(|program| if let Program::Kernel(kernel) = program { Some(*kernel) } else { None })
            .collect();
        kernels.sort_by_key(|kernel| Reverse(data_bytes(kernel)));
        *self.cores = Some(self.machine.prepare(self.cores.take(), cores, &kernels, &self.cancel)?);
        Ok(())
    }

    fn allows_copies(&mut self, program: &Program) -> Result<bool, MachineError> {
        let Some(command) = program.command() else { return Ok(true) };
        if let Some(known) = self.machine.commands.allows_copies(command) {
            return Ok(known);
        }
        let allows =
            self.while_locked(|threads| copies::are_possible(threads, &self.preparer, command, &self.cancel))?;
        // As after any timing of copies, which may have garbled a file outside their folders.
        if self.preparer.has_successors(program) {
            self.time(&[(CoreId(0), program)])?;
        }
        self.machine.commands.note_copies(command, allows);
        Ok(allows)
    }

    fn now_ms(&self) -> f64 {
        SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64() * 1e3
    }

    fn time(&mut self, placed: &[(CoreId, &Program)]) -> Result<Observed<Vec<f64>>, MachineError> {
        self.while_locked(|threads| corun::time(threads, &self.preparer, placed, &self.cancel))
    }

    /// An execution in which a job fails has no makespan, so it starts again.
    fn execute(&mut self, programs: &[&Program], policy: &Policy) -> Result<Observed<Schedule>, MachineError> {
        RunPreparer::retrying(
            || self.while_locked(|threads| execute::execute(threads, &self.preparer, programs, policy, &self.cancel)),
            |error| matches!(error, MachineError::Command(error) if error.is_worth_retrying()),
        )
    }
}
