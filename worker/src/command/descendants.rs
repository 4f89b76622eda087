//! Ends every process below a keeper, including those that left its process group or session.

use std::{fs, io};

use nix::errno::Errno;
use nix::sys::signal::{Signal, kill};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::Pid;

/// Kills this process's children until it has none. It must be a subreaper, so that their children become its own.
///
/// A child's number cannot be reused before it is reaped here, so no stranger is ever hit.
pub(crate) fn end_all() {
    loop {
        match waitpid(None, Some(WaitPidFlag::WNOHANG)) {
            Err(Errno::ECHILD) => return,
            Ok(WaitStatus::StillAlive) => {
                let killed: Vec<Pid> =
                    children().into_iter().filter(|&child| kill(child, Signal::SIGKILL).is_ok()).collect();
                if killed.is_empty() {
                    // What is left has become another user's, through sudo for example.
                    return;
                }
                for child in killed {
                    let _ = waitpid(child, None);
                }
            }
            _ => {}
        }
    }
}

fn children() -> Vec<Pid> {
    children_of(Pid::this().as_raw()).into_iter().map(Pid::from_raw).collect()
}

/// The processes that any thread of `process` has started.
pub(super) fn children_of(process: i32) -> Vec<i32> {
    if !std::path::Path::new("/proc/thread-self/children").exists() {
        // That file is optional in Linux, and the long way takes milliseconds.
        return numbered_entries("/proc").into_iter().flatten().filter(|&id| parent(id) == Some(process)).collect();
    }
    let threads = numbered_entries(&format!("/proc/{process}/task")).into_iter().flatten();
    let lists: String = threads
        .filter_map(|thread| fs::read_to_string(format!("/proc/{process}/task/{thread}/children")).ok())
        .collect();
    lists.split_whitespace().filter_map(|child| child.parse().ok()).collect()
}

fn parent(process: i32) -> Option<i32> {
    let status = fs::read(format!("/proc/{process}/status")).ok()?;
    String::from_utf8_lossy(&status).lines().find_map(|line| line.strip_prefix("PPid:")?.trim().parse().ok())
}

/// The entries of a folder whose names are numbers.
pub(crate) fn numbered_entries(folder: &str) -> io::Result<impl Iterator<Item = i32> + use<>> {
    Ok(fs::read_dir(folder)?.filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_long_way_finds_a_parent() {
        let this = Pid::this().as_raw();
        assert!(numbered_entries("/proc").unwrap().any(|id| id == this));
        assert_eq!(parent(this), Some(Pid::parent().as_raw()));
    }
}
