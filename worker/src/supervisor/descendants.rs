//! Finds and ends the processes below a keeper, including those that left its process group or session.

use std::{fs, io};

use nix::errno::Errno;
use nix::sys::signal::{Signal, kill};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::Pid;

/// A process or a thread, as proc_pid_stat(5) shows it.
pub(crate) struct Process {
    pub(super) id: Pid,
    pub(super) name: String,
    state: char,
    parent: Pid,
    pub(super) group: Pid,
    pub(super) resident_pages: u64,
    caught_signals: u64,
}

impl Process {
    fn read(path: &str) -> Option<Self> {
        let stat = fs::read(path).ok()?;
        let stat = String::from_utf8_lossy(&stat);
        // The second field is the name, which is in brackets and may hold anything.
        let (id, rest) = stat.split_once(" (")?;
        let (name, rest) = rest.rsplit_once(')')?;
        let from_third: Vec<_> = rest.split_whitespace().collect();
        let field = |number: usize| from_third.get(number - 3);
        Some(Self {
            id: Pid::from_raw(id.parse().ok()?),
            name: name.to_owned(),
            state: field(3)?.chars().next()?,
            parent: Pid::from_raw(field(4)?.parse().ok()?),
            group: Pid::from_raw(field(5)?.parse().ok()?),
            resident_pages: field(24)?.parse().ok()?,
            caught_signals: field(34)?.parse().ok()?,
        })
    }

    fn of(id: i32) -> Option<Self> {
        Self::read(&format!("/proc/{id}/stat"))
    }

    pub(crate) fn threads(&self) -> impl Iterator<Item = Self> {
        let threads = numbered_entries(&format!("/proc/{}/task", self.id)).into_iter().flatten();
        threads.filter_map(|thread| Self::read(&format!("/proc/{}/task/{thread}/stat", self.id)))
    }

    /// Whether it runs, or waits for a core.
    pub(crate) fn is_runnable(&self) -> bool {
        self.state == 'R'
    }

    /// Whether a thread of it waits for nothing but a core or a disk.
    pub(super) fn is_working(&self) -> bool {
        self.threads().any(|thread| matches!(thread.state, 'R' | 'D'))
    }

    pub(super) fn has_ended(&self) -> bool {
        self.state == 'Z'
    }

    pub(super) fn catches(&self, signal: Signal) -> bool {
        self.caught_signals >> (signal as i32 - 1) & 1 == 1
    }
}

/// The processes below `root`, each after its parent.
pub(crate) fn below(root: Pid) -> Vec<Process> {
    // That file is optional in Linux, and the long way takes milliseconds.
    let has_lists = std::path::Path::new("/proc/thread-self/children").exists();
    let mut others = if has_lists { Vec::new() } else { all() };
    let (mut found, mut parents) = (Vec::new(), vec![root]);
    while let Some(parent) = parents.pop() {
        let known = found.len();
        match has_lists {
            true => found.extend(listed_children(parent).into_iter().filter_map(Process::of)),
            false => found.extend(others.extract_if(.., |process| process.parent == parent)),
        }
        parents.extend(found[known..].iter().map(|child| child.id));
    }
    found
}

fn all() -> Vec<Process> {
    numbered_entries("/proc").into_iter().flatten().filter_map(Process::of).collect()
}

/// The processes that any thread of `process` has started.
fn listed_children(process: Pid) -> Vec<i32> {
    let threads = numbered_entries(&format!("/proc/{process}/task")).into_iter().flatten();
    let lists: String = threads
        .filter_map(|thread| fs::read_to_string(format!("/proc/{process}/task/{thread}/children")).ok())
        .collect();
    lists.split_whitespace().filter_map(|child| child.parse().ok()).collect()
}

/// Kills this process's children until it has none. It must be a subreaper, so that their children become its own.
///
/// A child's number cannot be reused before it is reaped here, so no stranger is ever hit.
pub(super) fn end_all() {
    loop {
        match waitpid(None, Some(WaitPidFlag::WNOHANG)) {
            Err(Errno::ECHILD) => return,
            Ok(WaitStatus::StillAlive) => {
                let children = below(Pid::this()).into_iter().filter(|process| process.parent == Pid::this());
                let killed: Vec<_> = children.filter(|child| kill(child.id, Signal::SIGKILL).is_ok()).collect();
                if killed.is_empty() {
                    // What is left has become another user's, through sudo for example.
                    return;
                }
                for child in killed {
                    let _ = waitpid(child.id, None);
                }
            }
            _ => {}
        }
    }
}

/// The entries of a folder whose names are numbers.
pub(super) fn numbered_entries(folder: &str) -> io::Result<impl Iterator<Item = i32> + use<>> {
    Ok(fs::read_dir(folder)?.filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_long_way_finds_a_parent() {
        let this = all().into_iter().find(|process| process.id == Pid::this()).unwrap();
        assert_eq!((this.parent, this.group), (Pid::parent(), nix::unistd::getpgrp()));
        assert!(this.is_working() && this.resident_pages > 0 && !this.catches(Signal::SIGKILL));
    }
}
