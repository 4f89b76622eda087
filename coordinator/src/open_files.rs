//! The limit on open files, of which each worker's connection takes one.

use std::os::fd::AsRawFd;
use std::sync::LazyLock;

use nix::sys::resource::{Resource, getrlimit, setrlimit};

/// The most files that are kept free for the database, the log, the exports and the launchers' commands.
const RESERVE: u64 = 64;
/// About what a coordinator has open before any worker.
const AT_START: u64 = 20;
/// A worker under `ssh` takes two pipes, a process handle and its connection.
const PER_CHILD: u64 = 4;

/// The soft limit as the user had it, and the hard one.
static GIVEN: LazyLock<Option<(u64, u64)>> = LazyLock::new(|| getrlimit(Resource::RLIMIT_NOFILE).ok());

/// Raises the soft limit to the hard one.
pub fn raise_limit() {
    if let Some((_, hard)) = *GIVEN {
        // If the system refuses, the soft limit stays, and `limit` says so.
        let _ = setrlimit(Resource::RLIMIT_NOFILE, hard, hard);
    }
}

/// Gives a child the limit that the user had. Slurm would pass ours on to jobs, and `select` fails beyond 1024 files.
pub fn keep_usual_limit(command: &mut tokio::process::Command) {
    if let Some((soft, hard)) = GIVEN.filter(|(soft, hard)| soft < hard) {
        // SAFETY: `setrlimit` is one system call, which allocates nothing and takes no lock.
        unsafe { command.pre_exec(move || Ok(setrlimit(Resource::RLIMIT_NOFILE, soft, hard)?)) };
    }
}

fn limit() -> u64 {
    getrlimit(Resource::RLIMIT_NOFILE).map_or(u64::MAX, |(soft, _)| soft)
}

fn usable() -> u64 {
    let limit = limit();
    limit - RESERVE.min(limit / 4)
}

/// Whether a file that was just opened eats into the reserve. Linux gives out the lowest free number.
pub fn is_beyond_limit(file: &impl AsRawFd) -> bool {
    u64::from(file.as_raw_fd().unsigned_abs()) >= usable()
}

/// How many workers there is room for as child processes.
pub fn room_for_children() -> usize {
    (usable().saturating_sub(AT_START) / PER_CHILD).max(1).try_into().unwrap_or(usize::MAX)
}

/// The message that the limit is reached, with its `consequence`.
pub fn complaint(consequence: &str) -> String {
    format!("the limit of {} open files is reached, so {consequence}; raise the hard limit (`ulimit -Hn`)", limit())
}
