//! One pinned thread per core, each with its own buffers, and the common start from which they are timed.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Barrier, OnceLock, mpsc};
use std::thread::JoinHandle;
use std::time::Instant;

use shared::ids::CoreId;

use super::MachineError;
use super::disturbance::{DisturbanceMeter, Surroundings, Usage, UsageMeter};
use crate::cancel::Cancel;
use crate::executor::Clock;
use crate::host;
use crate::kernel::{Library, Workspace};
use crate::machine::Observed;

/// What one core is to do.
pub(super) type Work<T> = Box<dyn FnOnce(&mut CoreThread<'_>) -> Result<T, MachineError> + Send>;

type Message = Box<dyn FnOnce(&mut Workspace) + Send>;

/// One core, as the work on it sees it.
pub(super) struct CoreThread<'a> {
    pub workspace: &'a mut Workspace,
    pub meter: UsageMeter,
    pub clock: CommonClock<'a>,
}

/// The time since the common start, and whether to go on.
#[derive(Clone, Copy)]
pub(super) struct CommonClock<'a> {
    zero: Instant,
    start: &'a CommonStart,
}

impl Clock for CommonClock<'_> {
    fn now_ms(&self) -> f64 {
        self.zero.elapsed().as_secs_f64() * 1e3
    }

    /// Whether the work was cancelled, or has failed on another core.
    fn is_halted(&self) -> bool {
        self.start.cancel.is_cancelled() || self.start.failed.is_cancelled()
    }
}

/// Lets the threads of one timing start at the same moment.
struct CommonStart {
    awake: Barrier,
    not_arrived: AtomicUsize,
    zero: OnceLock<Instant>,
    cancel: Cancel,
    failed: Cancel,
}

impl CommonStart {
    /// Threads first sleep at the barrier, so that the one that hands out the work gets a core. They then spin, as waking
    /// takes each a different time.
    fn wait_for_all(&self) -> CommonClock<'_> {
        self.awake.wait();
        if self.not_arrived.fetch_sub(1, Ordering::AcqRel) == 1 {
            self.zero.get_or_init(Instant::now);
        }
        loop {
            match self.zero.get() {
                Some(&zero) => return CommonClock { zero, start: self },
                None => std::hint::spin_loop(),
            }
        }
    }
}

/// The pinned threads. They sleep while they have no work.
pub(super) struct CoreThreads {
    surroundings: Surroundings,
    inboxes: Vec<mpsc::Sender<Message>>,
    threads: Vec<JoinHandle<()>>,
}

impl CoreThreads {
    /// Starts a thread on each of `cpus`.
    pub fn start(cpus: &[u32], library: &Library) -> Result<Self, MachineError> {
        let mut all = Self { surroundings: Surroundings::of(cpus), inboxes: Vec::new(), threads: Vec::new() };
        for &cpu in cpus {
            let (inbox, messages) = mpsc::channel::<Message>();
            let (report, pinned) = mpsc::channel();
            let mut workspace = Workspace::new(library);
            let thread = std::thread::Builder::new().name(format!("cpu {cpu}")).spawn(move || {
                _ = report.send(host::pin(cpu));
                messages.into_iter().for_each(|message| message(&mut workspace));
            });
            all.threads.push(thread.map_err(MachineError::Thread)?);
            all.inboxes.push(inbox);
            pinned.recv().map_err(|_| MachineError::Crashed)??;
        }
        Ok(all)
    }

    /// Starts each piece of work on its own core at one moment, and returns their results in order.
    pub fn run<T: Send + 'static>(
        &self,
        work: Vec<(CoreId, Work<T>)>,
        cancel: &Cancel,
    ) -> Result<Observed<Vec<T>>, MachineError> {
        let start = Arc::new(CommonStart {
            awake: Barrier::new(work.len()),
            not_arrived: AtomicUsize::new(work.len()),
            zero: OnceLock::new(),
            cancel: cancel.clone(),
            failed: Cancel::default(),
        });
        let meter = DisturbanceMeter::start(&self.surroundings, work.iter().map(|(core, _)| core.index()));
        let replies: Vec<_> = work.into_iter().map(|(core, work)| (core, self.send(core, work, &start))).collect();
        let mut usage = vec![Usage::default(); self.inboxes.len()];
        let mut results = Vec::new();
        for (core, reply) in replies {
            let (result, used) = reply.recv().unwrap_or((Err(MachineError::Crashed), Usage::default()));
            usage[core.index()] = used;
            results.push(result);
        }
        let flags = meter.flags(&usage);
        // Cores that were halted by another's failure say `Cancelled`, which would hide the cause.
        results.sort_by_key(|result| matches!(result, Err(MachineError::Cancelled)));
        Ok(Observed { value: results.into_iter().collect::<Result<_, _>>()?, flags })
    }

    fn send<T: Send + 'static>(
        &self,
        core: CoreId,
        work: Work<T>,
        start: &Arc<CommonStart>,
    ) -> mpsc::Receiver<(Result<T, MachineError>, Usage)> {
        let (reply, replies) = mpsc::channel();
        let start = Arc::clone(start);
        let message = move |workspace: &mut Workspace| {
            let mut core = CoreThread { workspace, meter: UsageMeter::start(), clock: start.wait_for_all() };
            // The other cores wait for this one, so even a panic has to release them.
            let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(&mut core)));
            let result = result.unwrap_or(Err(MachineError::Crashed));
            if result.is_err() {
                start.failed.cancel();
            }
            _ = reply.send((result, core.meter.stop()));
        };
        _ = self.inboxes[core.index()].send(Box::new(message));
        replies
    }
}

impl Drop for CoreThreads {
    /// Returns when the buffers are free.
    fn drop(&mut self) {
        self.inboxes.clear();
        for thread in self.threads.drain(..) {
            _ = thread.join();
        }
    }
}
