//! Starts, limits, times and cleans up every outside program: measured commands, the jobs of a real run, and solvers.
//!
//! Each runs below a *keeper*, a forked process that adopts the program's orphans, and outlives a caller that is
//! killed. When its socket closes, for whatever reason, it kills all that is below it and removes its scratch folder.

mod channel;
pub(crate) mod descendants;
mod keeper;
mod launch;
mod output;
mod run;

use std::io;
use std::net::Shutdown;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::sys::resource::UsageWho;
use nix::sys::signal::Signal;
use nix::sys::wait::waitpid;
use nix::unistd::{Pid, getpgrp};

use self::channel::{Channel, Reply, Request, wait_readable};
pub(crate) use self::launch::{Launch, Limits, Outcome, Printed, Report, Stream};

/// How often a waiting thread asks whether to stop. Each time it takes a few microseconds of the program's core.
const POLL: Duration = Duration::from_millis(5);

/// The CPU time that living keepers have reported. The system counts a child's only once it is reaped.
static UNREAPED_CPU_TIME: Mutex<Duration> = Mutex::new(Duration::ZERO);

fn unreaped_cpu_time() -> MutexGuard<'static, Duration> {
    UNREAPED_CPU_TIME.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The CPU time of this process's children so far, with every run that a keeper has finished.
pub(crate) fn children_cpu_time() -> Duration {
    *unreaped_cpu_time() + run::cpu_time(UsageWho::RUSAGE_CHILDREN)
}

/// What a caller wants done with a running program.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Order {
    /// Sends this to it and its children, and goes on waiting. Those in the caller's group may have had it already.
    Signal { signal: Signal, skips_group: bool },
    /// Kills it.
    Stop,
}

/// A keeper, which runs one program at a time. Dropping it cleans up.
#[derive(Debug)]
pub(crate) struct Keeper {
    id: Pid,
    channel: Channel,
    cpu_time: Duration,
}

impl Keeper {
    /// One whose programs are in this process's group, as make's are. They share its terminal, and get its Ctrl-C and
    /// Ctrl-Z.
    pub(crate) fn in_foreground() -> io::Result<Self> {
        Self::start(None, Some(getpgrp()))
    }

    fn start(scratch: Option<&Path>, group: Option<Pid>) -> io::Result<Self> {
        let (id, channel) = keeper::start(scratch, group)?;
        let mut keeper = Self { id, channel, cpu_time: Duration::ZERO };
        keeper.receive(&mut |_, _| {}).map(|_| keeper)
    }

    pub(crate) fn id(&self) -> Pid {
        self.id
    }

    /// Moves it, and so its programs, from the cores of the thread that made it to those of the calling one.
    pub(crate) fn move_here(&self) -> io::Result<()> {
        Ok(crate::host::pin_like_this_thread(self.id)?)
    }

    /// Runs `launch`, and asks `watch` every few milliseconds for an order.
    pub(crate) fn run(&mut self, launch: Launch, watch: &mut dyn FnMut() -> Option<Order>) -> io::Result<Report> {
        self.run_relaying(launch, watch, &mut |_, _| {})
    }

    /// As [`Self::run`]. If the launch relays its output, that goes to `on_output`.
    pub(crate) fn run_relaying(
        &mut self,
        launch: Launch,
        watch: &mut dyn FnMut() -> Option<Order>,
        on_output: &mut dyn FnMut(Stream, &[u8]),
    ) -> io::Result<Report> {
        self.channel.send(&Request::Run(Box::new(launch)), &[])?;
        let (mut next_watch, mut is_stopped) = (Instant::now() + POLL, false);
        loop {
            if wait_readable([Some(self.channel.as_fd())], POLL)? == [true]
                && let Some(report) = self.receive(on_output)?
            {
                return Ok(report);
            }
            if !is_stopped && Instant::now() >= next_watch {
                next_watch = Instant::now() + POLL;
                let Some(order) = watch() else { continue };
                is_stopped = order == Order::Stop;
                let request = match order {
                    Order::Signal { signal, skips_group } => Request::Signal { number: signal as i32, skips_group },
                    Order::Stop => Request::Stop,
                };
                self.channel.send(&request, &[])?;
            }
        }
    }

    fn receive(&mut self, on_output: &mut dyn FnMut(Stream, &[u8])) -> io::Result<Option<Report>> {
        match self.channel.receive().map_err(|_| io::Error::other("the process that watches it ended early"))? {
            (Reply::Printed(stream), bytes) => {
                on_output(stream, &bytes);
                Ok(None)
            }
            (Reply::Idle { report, cpu_time }, _) => {
                *unreaped_cpu_time() += cpu_time.saturating_sub(self.cpu_time);
                self.cpu_time = self.cpu_time.max(cpu_time);
                Ok(report)
            }
        }
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        let _ = self.channel.0.shutdown(Shutdown::Both);
        while waitpid(self.id, None) == Err(Errno::EINTR) {}
        *unreaped_cpu_time() -= self.cpu_time;
    }
}

/// A temporary folder with a keeper, whose programs have no terminal. It is removed even if this process is killed.
#[derive(Debug)]
pub(crate) struct Scratch {
    pub keeper: Keeper,
    folder: RemovedOnDrop,
}

/// This does the keeper's work if that was killed.
#[derive(Debug)]
struct RemovedOnDrop(PathBuf);

impl Scratch {
    /// A new one in `TMPDIR`, whose name has `purpose` in it.
    pub(crate) fn new(purpose: &str) -> io::Result<Self> {
        let folder = RemovedOnDrop(tempfile::Builder::new().prefix(&format!("corun-{purpose}-")).tempdir()?.keep());
        Ok(Self { keeper: Keeper::start(Some(&folder.0), None)?, folder })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.folder.0
    }
}

impl Drop for RemovedOnDrop {
    fn drop(&mut self) {
        let _ = crate::host::remove_folder(&self.0);
    }
}
