//! Starts workers and keeps them running: here, over ssh, or through Slurm.

mod process;
mod remote;
mod slurm;

use std::collections::HashMap;
use std::time::Duration;

use shared::message::WorkerId;
use tokio::sync::{mpsc, watch};

pub use self::process::Process;
pub use self::remote::RemoteWorker;
pub use self::slurm::Slurm;
use crate::console::Console;
use crate::engine::{Event, LauncherState, Presence};
use crate::status::Status;

/// A launcher stops after this many workers in a row have ended without joining.
const MAX_FAILED_STARTS: u32 = 3;
/// Tasks stop waiting for a launcher that has had no worker for this long, which is more than a reboot takes. The
/// launcher itself keeps trying.
const LONG_ABSENCE: Duration = Duration::from_secs(600);
/// How long a worker gets to hand back its tasks before it is killed.
const GRACE: Duration = Duration::from_secs(5);
/// How many of a failed worker's last lines are shown.
const SHOWN_LINES: usize = 10;

/// One way to start workers.
pub enum Launcher {
    /// A child process: the local worker, or `ssh`.
    Process(Process),
    /// Allocations on a cluster.
    Slurm(Slurm),
}

/// A launcher's view of the campaign.
#[derive(Clone)]
pub struct Context {
    /// The engine's input.
    pub events: mpsc::Sender<Event>,
    /// What has become of each worker.
    pub roster: watch::Receiver<HashMap<WorkerId, Presence>>,
    /// The campaign's progress.
    pub status: watch::Receiver<Status>,
    /// Turns true when all workers are to be stopped.
    pub stop: watch::Receiver<bool>,
    /// For notes.
    pub console: Console,
}

impl Launcher {
    /// The name that its workers' ids start with.
    pub fn name(&self) -> &str {
        match self {
            Self::Process(process) => &process.name,
            Self::Slurm(_) => slurm::NAME,
        }
    }

    /// Keeps workers running until the campaign stops, then ends them.
    pub async fn run(self, context: Context) {
        match self {
            Self::Process(process) => process.supervise(&context).await,
            Self::Slurm(slurm) => slurm.supervise(&context).await,
        }
    }
}

impl Context {
    async fn stopped(&self) {
        let _ = self.stop.clone().wait_for(|&stop| stop).await;
    }

    /// Resolves once `worker` has a presence that is `wanted`. After the engine has ended, it never does.
    async fn presence(&self, worker: &WorkerId, wanted: impl Fn(Presence) -> bool) {
        if self.roster.clone().wait_for(|roster| roster.get(worker).copied().is_some_and(&wanted)).await.is_err() {
            std::future::pending().await
        }
    }

    fn has_joined(&self, worker: &WorkerId) -> bool {
        self.roster.borrow().contains_key(worker)
    }

    /// An engine that has ended has no more use for news.
    async fn tell(&self, event: Event) {
        let _ = self.events.send(event).await;
    }

    async fn set_launcher_state(&self, launcher: &str, launcher_state: LauncherState) {
        self.tell(Event::Launcher(launcher.to_owned(), launcher_state)).await;
    }

    async fn set_notices(&self, launcher: &str, notices: Vec<String>) {
        self.tell(Event::Notices(launcher.to_owned(), notices)).await;
    }
}

/// The last lines of a program's output, to follow a sentence about its failure.
fn last_lines(output: &[u8]) -> String {
    let text = String::from_utf8_lossy(output);
    let lines: Vec<_> = text.lines().map(str::trim_end).filter(|line| !line.is_empty()).collect();
    lines[lines.len().saturating_sub(SHOWN_LINES)..].iter().map(|line| format!("\n  {line}")).collect()
}
