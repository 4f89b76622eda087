//! The work that a worker holds, whether or not it is connected: running tasks and unacknowledged reports.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use prost::Message;
use shared::answer::Status;
use shared::limits::MAX_MESSAGE_BYTES;
use shared::message::{FromWorker, Lease, News, Report};
use shared::program::{Backend, Program};
use shared::solver::Method;
use shared::task::{Step, Task};
use tokio::sync::mpsc;

use crate::cancel::Cancel;
use crate::host::{self, HostFault, HostOptions};
use crate::runner::{Event, TaskError, TaskRunner};

/// How long cancelled tasks get to end their child processes and remove their scratch folders.
const CLEAN_UP_TIMEOUT: Duration = Duration::from_secs(3);
/// A shutdown or the end of an allocation signals every process, and a solver or command may get it before the worker
/// does. A failure is held back this long, so that the worker then hands the task back and does not blame it.
const FAILURE_DELAY: Duration = Duration::from_millis(500);

enum Update {
    Doing(String),
    News(News),
    /// Something has failed, and the host is at fault.
    Fault(HostFault),
}

/// What an update leads to.
pub(super) enum Reaction {
    /// A report to send.
    Report(proto::FromWorker),
    /// The worker must hand back its tasks.
    Fault(HostFault),
}

impl Update {
    fn is_failure(&self) -> bool {
        match self {
            Self::News(News::Step(Step::Solved { answer, .. })) => answer.status == Status::Failed,
            Self::News(news) => matches!(news, News::Failed(_)),
            Self::Doing(_) | Self::Fault(_) => false,
        }
    }
}

/// An update from a task's thread, with the task's cancel flag, so that a revoked task's updates are dropped.
pub(super) struct TaskUpdate(Lease, Cancel, Update);

struct Running {
    /// Adds the task's name and attempt to its lines in the log.
    span: tracing::Span,
    cancel: Cancel,
    doing: String,
}

struct Unacknowledged {
    sequence: u64,
    lease: Lease,
    message: proto::FromWorker,
}

pub(super) struct HeldWork {
    runner: Option<(Option<Backend>, Arc<TaskRunner>)>,
    running: BTreeMap<Lease, Running>,
    reports: VecDeque<Unacknowledged>,
    sequence: u64,
    sender: mpsc::UnboundedSender<TaskUpdate>,
    pub(super) updates: mpsc::UnboundedReceiver<TaskUpdate>,
}

impl HeldWork {
    pub(super) fn new() -> Self {
        let (sender, updates) = mpsc::unbounded_channel();
        Self { runner: None, running: BTreeMap::new(), reports: VecDeque::new(), sequence: 0, sender, updates }
    }

    /// The runner for a campaign that asks for `backend`. If the back end has changed, all held work is dropped.
    pub(super) fn runner(
        &mut self,
        options: &HostOptions,
        backend: Option<Backend>,
    ) -> Result<Arc<TaskRunner>, TaskError> {
        if let Some((_, runner)) = self.runner.as_ref().filter(|(current, _)| *current == backend) {
            return Ok(runner.clone());
        }
        self.leases().into_iter().for_each(|lease| self.revoke(lease));
        Ok(self.runner.insert((backend, Arc::new(TaskRunner::open(options, backend)?))).1.clone())
    }

    pub(super) fn leases(&self) -> Vec<Lease> {
        let reported = self.reports.iter().map(|report| report.lease);
        self.running.keys().copied().chain(reported).collect::<BTreeSet<_>>().into_iter().collect()
    }

    pub(super) fn activities(&self) -> Vec<(Lease, String)> {
        self.running.iter().map(|(&lease, running)| (lease, running.doing.clone())).collect()
    }

    pub(super) fn unacknowledged(&self) -> impl Iterator<Item = proto::FromWorker> {
        self.reports.iter().map(|report| report.message.clone())
    }

    pub(super) fn acknowledge(&mut self, sequence: u64) {
        self.reports.retain(|report| report.sequence > sequence);
    }

    pub(super) fn revoke(&mut self, lease: Lease) {
        if let Some(running) = self.running.remove(&lease) {
            tracing::info!(parent: &running.span, "revoked");
            running.cancel.cancel();
        }
        self.reports.retain(|report| report.lease != lease);
    }

    /// Starts `task` on a thread of its own, so that heartbeats go on however long a step takes.
    pub(super) fn start(&mut self, runner: &Arc<TaskRunner>, lease: Lease, task: Task, allow_commands: bool) {
        let cancel = Cancel::default();
        let span = tracing::info_span!("task", task = %task.name, attempt = lease.attempt.0);
        tracing::info!(parent: &span, "starting {}", task.name);
        self.running.insert(lease, Running { span, cancel: cancel.clone(), doing: String::new() });
        let (cpus, runner, sender) = (runner.host().all_cpus(), runner.clone(), self.sender.clone());
        std::thread::spawn(move || {
            let send = |mut update: Update| {
                if update.is_failure() && !cancel.is_cancelled() {
                    std::thread::sleep(FAILURE_DELAY);
                    if let Err(fault) = host::check(&cpus) {
                        update = Update::Fault(fault);
                    }
                }
                let _ = sender.send(TaskUpdate(lease, cancel.clone(), update));
            };
            let mut on_event = |event| match event {
                Event::Step(step) => send(Update::News(News::Step(step))),
                Event::Habits(habits) => send(Update::News(News::Habits(habits))),
                Event::Timed(timed) => send(Update::News(News::Timed(timed))),
                Event::Doing(doing) => send(Update::Doing(doing)),
            };
            let news = if runs_commands(&task) && !allow_commands {
                News::Failed("the task runs commands, and the worker was started without --allow-commands".into())
            } else {
                match catch_unwind(AssertUnwindSafe(|| runner.run(&task, &cancel, &mut on_event))) {
                    Ok(Ok(())) => News::Finished,
                    Ok(Err(error)) => News::Failed(format!("{:#}", anyhow::Error::new(error))),
                    Err(_) => News::Failed("the worker hit a bug; its log has the details".into()),
                }
            };
            drop(runner);
            send(Update::News(news));
        });
    }

    /// Takes in an update. If it makes a report, that is kept until it is acknowledged, and returned for sending.
    pub(super) fn on_update(&mut self, TaskUpdate(lease, cancel, update): TaskUpdate) -> Option<Reaction> {
        let running = self.running.get_mut(&lease).filter(|_| !cancel.is_cancelled())?;
        let news = match update {
            Update::Doing(doing) => {
                tracing::trace!(parent: &running.span, "{doing}");
                running.doing = doing;
                return None;
            }
            Update::News(news) => news,
            Update::Fault(fault) => return Some(Reaction::Fault(fault)),
        };
        running.span.in_scope(|| match &news {
            News::Finished => tracing::info!("finished"),
            News::Failed(reason) => tracing::info!(?reason, "failed"),
            _ => tracing::debug!(doing = %running.doing, "reporting"),
        });
        if matches!(news, News::Finished | News::Failed(_)) {
            self.running.remove(&lease);
        }
        self.sequence += 1;
        let encode =
            |news| proto::FromWorker::from(&FromWorker::Report(Report { sequence: self.sequence, lease, news }));
        let mut message = encode(news);
        if message.encoded_len() > MAX_MESSAGE_BYTES {
            message = encode(News::Failed(format!(
                "a result is larger than {} MiB, the most that can be sent",
                MAX_MESSAGE_BYTES >> 20
            )));
        }
        self.reports.push_back(Unacknowledged { sequence: self.sequence, lease, message: message.clone() });
        Some(Reaction::Report(message))
    }

    /// Cancels every task, and waits a little for their threads.
    pub(super) async fn close(self) {
        let Self { running, sender, mut updates, .. } = self;
        running.values().for_each(|running| running.cancel.cancel());
        drop(sender);
        let _ = tokio::time::timeout(CLEAN_UP_TIMEOUT, async { while updates.recv().await.is_some() {} }).await;
    }
}

fn runs_commands(task: &Task) -> bool {
    task.runs.iter().any(|run| matches!(run.solver.method, Method::Command { .. }))
        || task
            .workload
            .iter()
            .flat_map(|workload| &workload.jobs)
            .any(|job| matches!(job.program, Program::Command(_)))
}
