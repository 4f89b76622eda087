//! The host that this process runs on.

use std::cmp::Reverse;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use shared::habits::Habits;
use shared::host::Host;
use shared::ids::CoreId;
use shared::online::Online;
use shared::program::{Backend, Kernel, Program};
use shared::schedule::Schedule;
use shared::task::Workload;

use super::lanes::{Lane, Lanes, Work};
use super::{Machine, MachineError, Observed, Session, corun, execute, online};
use crate::cancel::Cancel;
use crate::host::{self, ExclusiveGuard, HostLock, HostOptions};
use crate::kernel::{Library, data_bytes};
use crate::pipeline::{Memory, Stage};

/// Real cores, shared with this user's other workers through the host's lock.
pub struct Real {
    host: Host,
    library: Library,
    lock: HostLock,
    cores: Mutex<Option<Cores>>,
    commands: Arc<Memory>,
}

/// The pinned threads, which keep their buffers between sessions.
struct Cores {
    lanes: Lanes,
    buffer_bytes: Vec<u64>,
}

impl Real {
    /// Chooses the cores and the kernels' back end. It starts no thread and allocates no buffer yet.
    pub fn open(options: &HostOptions, campaign: Option<Backend>) -> Result<Self, MachineError> {
        let library = Library::load(options, campaign).map_err(MachineError::Library)?;
        let host = library.describe_host(options)?;
        let lock = HostLock::open(&host.cpus)?;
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
        let grown = |cores: &Cores| -> Vec<u64> {
            let sizes = cores.buffer_bytes.iter().enumerate();
            sizes.map(|(core, &bytes)| if core < count { bytes.max(needed_bytes) } else { bytes }).collect()
        };
        let fits = |cores: &Cores| self.host.memory_bytes.is_none_or(|limit| grown(cores).iter().sum::<u64>() <= limit);
        let mut cores = match kept.filter(fits) {
            Some(cores) => cores,
            None => Cores {
                lanes: Lanes::start(&self.host.cpus, &self.library)?,
                buffer_bytes: vec![0; self.host.cpus.len()],
            },
        };
        cores.buffer_bytes = grown(&cores);
        let work = (0..count).map(|core| {
            let kernels = kernels.to_vec();
            let prepare = move |lane: &mut Lane<'_>| {
                kernels.iter().try_for_each(|kernel| match lane.clock.is_halted() {
                    true => Err(MachineError::Cancelled),
                    false => Ok(lane.workspace.prepare(kernel)?),
                })
            };
            (CoreId::new(core), Box::new(prepare) as Work<()>)
        });
        cores.lanes.run(work.collect(), cancel)?;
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
        let stage = Arc::new(Stage::empty(Arc::clone(&self.commands)));
        Ok(Box::new(RealSession { machine: self, stage, cores, guard, cancel: cancel.clone() }))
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
    stage: Arc<Stage>,
    cores: MutexGuard<'a, Option<Cores>>,
    guard: ExclusiveGuard,
    cancel: Cancel,
}

impl RealSession<'_> {
    /// The outcome of `timing`, unless the lock was lost meanwhile. That voids a failure too: a frozen command seems to
    /// overrun its time limit.
    fn held<T>(&self, timing: impl FnOnce(&Lanes) -> Result<T, MachineError>) -> Result<T, MachineError> {
        let result = crate::log::held_back(|| timing(&self.cores.as_ref().expect("prepared for this session").lanes));
        if self.guard.still_held() { result } else { Err(MachineError::LockLost) }
    }

    /// An execution in which a job fails has no makespan, so it starts again.
    fn executed<T>(&self, execute: impl Fn(&Lanes) -> Result<T, MachineError>) -> Result<T, MachineError> {
        Stage::retrying(
            || self.held(&execute),
            |error| matches!(error, MachineError::Command(error) if error.may_pass()),
        )
    }
}

impl Session for RealSession<'_> {
    fn try_commands(&mut self, workload: &Workload) -> Result<(), MachineError> {
        if workload.jobs.iter().all(|job| job.program.command().is_none()) {
            return Ok(());
        }
        let (machine, cancel) = (self.machine, &self.cancel);
        // A thread of its own, so that the caller's does not stay pinned.
        let stage = std::thread::scope(|scope| {
            let pinned = || {
                host::pin(machine.host.cpus[0])?;
                Stage::after_trial(workload, Arc::clone(&machine.commands), cancel).map_err(MachineError::from)
            };
            let thread = std::thread::Builder::new().name("trial".into()).spawn_scoped(scope, pinned);
            thread.map_err(MachineError::Thread)?.join().map_err(|_| MachineError::Crashed)?
        });
        self.stage = Arc::new(if self.guard.still_held() { stage? } else { return Err(MachineError::LockLost) });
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

    fn now_ms(&self) -> f64 {
        SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64() * 1e3
    }

    fn time(&mut self, placed: &[(CoreId, &Program)]) -> Result<Observed<Vec<f64>>, MachineError> {
        self.held(|lanes| corun::time(lanes, &self.stage, placed, &self.cancel))
    }

    fn execute(&mut self, programs: &[&Program], schedule: &Schedule) -> Result<Observed<Schedule>, MachineError> {
        self.executed(|lanes| execute::execute(lanes, &self.stage, programs, schedule, &self.cancel))
    }

    fn execute_online(&mut self, programs: &[&Program], rule: &Online) -> Result<Observed<Schedule>, MachineError> {
        self.executed(|lanes| online::execute(lanes, &self.stage, programs, rule, &self.cancel))
    }
}
