//! A program with every process that it starts: their memory, their CPU time and their end.
//!
//! This process adopts their orphans, so even one that leaves its session stays among our descendants.

use std::fs;
use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use nix::sys::prctl;
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::signal::Signal;
use nix::sys::time::TimeValLike;
use nix::unistd::{Pid, SysconfVar, sysconf};

use crate::command::descendants::{end_all, numbered_entries};

/// Looking through a host's processes takes no more than one part in this many of the solver's core.
const LOOK_EVERY: u32 = 50;

pub(super) struct Processes {
    root: Child,
    resident_bytes: u64,
    next_look: Instant,
}

impl Processes {
    pub(super) fn start(command: &mut Command) -> io::Result<Self> {
        prctl::set_child_subreaper(true)?;
        // SAFETY: the closure makes one system call, which is safe between fork and exec.
        unsafe { command.pre_exec(|| Ok(prctl::set_pdeathsig(Signal::SIGKILL)?)) };
        Ok(Self { root: command.spawn()?, resident_bytes: 0, next_look: Instant::now() })
    }

    /// Whether the program itself has ended.
    pub(super) fn has_ended(&mut self) -> io::Result<bool> {
        Ok(self.root.try_wait()?.is_some())
    }

    /// The memory of all the processes, at the last look.
    pub(super) fn resident_bytes(&mut self) -> u64 {
        if Instant::now() >= self.next_look {
            let before = crate::solve::clock::this_thread();
            let page_bytes = sysconf(SysconfVar::PAGE_SIZE).ok().flatten().unwrap_or(4096) as u64;
            self.resident_bytes = descendants().iter().map(|process| process.resident_pages * page_bytes).sum();
            self.next_look = Instant::now() + (crate::solve::clock::this_thread() - before) * LOOK_EVERY;
        }
        self.resident_bytes
    }

    /// Kills whatever still runs, and returns the program's exit status.
    pub(super) fn end(mut self) -> io::Result<ExitStatus> {
        self.root.kill()?;
        self.root.wait()
    }
}

impl Drop for Processes {
    fn drop(&mut self) {
        end_all();
    }
}

/// The CPU time of all the processes of trees that have ended.
pub(super) fn cpu_time() -> io::Result<Duration> {
    let usage = getrusage(UsageWho::RUSAGE_CHILDREN)?;
    Ok(Duration::from_micros((usage.user_time() + usage.system_time()).num_microseconds().unsigned_abs()))
}

struct Process {
    id: Pid,
    parent: Pid,
    resident_pages: u64,
}

fn descendants() -> Vec<Process> {
    let ids = numbered_entries("/proc").into_iter().flatten();
    let mut others: Vec<_> = ids.filter_map(|id| read_process(Pid::from_raw(id))).collect();
    let (mut found, mut parents) = (Vec::new(), vec![Pid::this()]);
    while let Some(parent) = parents.pop() {
        for child in others.extract_if(.., |process| process.parent == parent) {
            parents.push(child.id);
            found.push(child);
        }
    }
    found
}

/// Reads fields 4 and 24 of proc_pid_stat(5). Field 2 is the program's name, which may hold any bytes.
fn read_process(id: Pid) -> Option<Process> {
    let stat = fs::read(format!("/proc/{id}/stat")).ok()?;
    let stat = String::from_utf8_lossy(&stat);
    let from_third: Vec<_> = stat.rsplit_once(')')?.1.split_whitespace().collect();
    let parent = Pid::from_raw(from_third.get(4 - 3)?.parse().ok()?);
    Some(Process { id, parent, resident_pages: from_third.get(24 - 3)?.parse().ok()? })
}
