//! The keeper's side: cuts its ties to the caller, runs what it is sent, and cleans up when its socket closes.

use std::io;
use std::os::fd::{AsFd, AsRawFd, RawFd};
use std::os::unix::net::UnixStream;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use nix::libc;
use nix::sys::prctl;
use nix::sys::resource::UsageWho;
use nix::sys::signal::{SigHandler, Signal, signal};
use nix::unistd::{ForkResult, Pid, fork, setpgid, setsid};

use super::channel::{Channel, Reply, Request};
use super::descendants;
use super::run::{self, cpu_time};
use crate::signals::is_ignored;

/// Forks a keeper, which removes `scratch` in the end. Its programs join `group`, or else have no terminal.
pub(super) fn start(scratch: Option<&Path>, group: Option<Pid>) -> io::Result<(Pid, Channel)> {
    let (ours, theirs) = UnixStream::pair()?;
    // SAFETY: the child never returns into the caller's code. It takes no lock that another thread may have held,
    // except the allocator's, which the C library resets in a fork, and the environment's, which no task changes.
    match unsafe { fork() }? {
        ForkResult::Parent { child } => Ok((child, Channel(ours))),
        ForkResult::Child => {
            let channel = Channel(theirs);
            let _ = catch_unwind(AssertUnwindSafe(|| serve(&channel, group)));
            descendants::end_all();
            let _ = scratch.map(crate::host::remove_folder);
            // SAFETY: this ends the process without the exit handlers and buffers that belong to the caller.
            unsafe { libc::_exit(0) }
        }
    }
}

fn serve(channel: &Channel, group: Option<Pid>) -> io::Result<()> {
    detach(channel.as_fd().as_raw_fd(), group.is_some())?;
    let mut report = None;
    loop {
        let cpu_time = cpu_time(UsageWho::RUSAGE_SELF) + cpu_time(UsageWho::RUSAGE_CHILDREN);
        channel.send(&Reply::Idle { report, cpu_time }, &[])?;
        let launch = loop {
            if let (Request::Run(launch), _) = channel.receive()? {
                break launch;
            }
        };
        crate::host::prefer_local_memory();
        report = Some(run::run(&launch, channel, group)?);
    }
}

/// Leaves the caller's process group, so that what kills that spares the keeper. It also drops the caller's name, its
/// signal handlers and its own files, the host lock among them.
fn detach(channel: RawFd, keeps_session: bool) -> io::Result<()> {
    extern "C" fn ignore(_: libc::c_int) {}
    let catch = |caught| {
        // SAFETY: the handler does nothing. Unlike an ignored signal, a handler does not pass on to the program.
        unsafe { signal(caught, SigHandler::Handler(ignore)) }.map(drop)
    };
    if keeps_session { setpgid(Pid::this(), Pid::this()) } else { setsid().map(|_| ()) }?;
    prctl::set_name(c"corun-keeper")?;
    prctl::set_child_subreaper(true)?;
    catch(Signal::SIGCHLD)?;
    let endings = [Signal::SIGHUP, Signal::SIGINT, Signal::SIGQUIT, Signal::SIGTERM, Signal::SIGUSR1, Signal::SIGUSR2];
    // In the caller's group, a program must go on ignoring what `nohup` or a shell has set aside.
    endings.into_iter().filter(|&ending| !keeps_session || !is_ignored(ending)).try_for_each(catch)?;
    let open: Vec<RawFd> = descendants::numbered_entries("/proc/self/fd")?.collect();
    for descriptor in open.into_iter().filter(|&descriptor| descriptor > libc::STDERR_FILENO && descriptor != channel) {
        // SAFETY: their owners live in the caller's code, which never runs in this process. Those that the caller
        // inherited have no such flag, and reach a program in its group, as they do under make.
        unsafe {
            if !keeps_session || libc::fcntl(descriptor, libc::F_GETFD) & libc::FD_CLOEXEC != 0 {
                libc::close(descriptor);
            }
        }
    }
    Ok(())
}
