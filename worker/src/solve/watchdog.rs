//! Stops a child process at its solver's limits from within, so that it can still answer with its best schedule.

use std::io::{self, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use shared::answer::{Answer, Status};
use shared::solver::Solver;

/// Between two looks at memory, a solver can touch a few tens of megabytes at most.
const POLL: Duration = Duration::from_millis(10);

/// Time for HiGHS to stop by itself at the limit. It sometimes does not look at the clock for minutes.
const GRACE: Duration = Duration::from_millis(200);

/// Why a solver has to stop.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Stop {
    Time,
    Memory,
}

/// One solver's limits, counted from the start of its work.
pub(super) struct Watchdog {
    started: Instant,
    time_limit: Duration,
    memory_limit_bytes: u64,
}

impl Watchdog {
    pub(super) fn start(solver: &Solver) -> Self {
        let (time_limit, memory_limit_bytes) = (solver.time_limit, solver.memory_limit_bytes);
        Self { started: Instant::now(), time_limit, memory_limit_bytes }
    }

    pub(super) fn time_left(&self) -> Duration {
        self.time_limit.saturating_sub(self.started.elapsed())
    }

    pub(super) fn memory_limit_bytes(&self) -> u64 {
        self.memory_limit_bytes
    }

    /// Why this process has to stop now.
    fn check(&self) -> Option<Stop> {
        if peak_resident_bytes() > self.memory_limit_bytes {
            Some(Stop::Memory)
        } else {
            (self.started.elapsed() > self.time_limit.saturating_add(GRACE)).then_some(Stop::Time)
        }
    }

    /// Does `work` on this thread. At a limit, another thread answers with `stopped` and ends the process.
    pub(super) fn guard<T>(&self, stopped: impl FnOnce(Stop) -> Answer + Send, work: impl FnOnce() -> T) -> T {
        thread::scope(|scope| {
            let (_working, done) = mpsc::channel::<()>();
            scope.spawn(move || {
                while done.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                    if let Some(stop) = self.check() {
                        answer_and_exit(&stopped(stop));
                    }
                }
            });
            work()
        })
    }

    /// Gives `answer` the status and message of `stop`.
    pub(super) fn stopped(&self, stop: Stop, answer: Answer) -> Answer {
        let (status, message) = match stop {
            Stop::Time => (
                Status::TimeLimit,
                format!("stopped at the time limit of {}", humantime::format_duration(self.time_limit)),
            ),
            Stop::Memory => {
                (Status::MemoryLimit, format!("stopped at the memory limit of {} MiB", self.memory_limit_bytes >> 20))
            }
        };
        Answer { status, message: Some(message), ..answer }
    }
}

/// Resident memory is what the host pays for. A limit on address space would also count pages that are never touched,
/// and would end the process without its best schedule.
fn peak_resident_bytes() -> u64 {
    // `getrusage` would count the parent's memory at the time of the fork.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kibibytes = status.split_once("VmHWM:").and_then(|(_, rest)| rest.split_whitespace().next()?.parse().ok());
    kibibytes.unwrap_or(0_u64) << 10
}

pub(super) fn answer_and_exit(answer: &Answer) -> ! {
    let written = serde_json::to_vec(answer).map_err(io::Error::from).and_then(|json| {
        io::stdout().write_all(&json)?;
        io::stdout().flush()
    });
    // SAFETY: `_exit` takes a plain number. Unlike `exit` it runs no C++ destructors, which HiGHS may still rely on
    // in another thread.
    unsafe { nix::libc::_exit(i32::from(written.is_err())) }
}
