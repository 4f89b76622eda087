//! The keeper: a forked process that starts one command, times it, and ends everything that the command started.
//!
//! It is a process of its own so that it outlives a worker that is killed, and so that it can adopt the command's
//! orphans. Over its socket it sends a byte when it is ready, gets a byte to start and perhaps one to stop, and sends
//! a [`Report`]. When the socket closes, for whatever reason, it cleans up and exits.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::process::Child;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::libc;
use nix::sys::prctl;
use nix::sys::signal::{SigHandler, SigSet, Signal, signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use nix::unistd::{ForkResult, Pid, fork, setsid};
use serde::{Deserialize, Serialize};

use super::{Invocation, descendants};

/// How much of the end of each stream is kept.
const TAIL_BYTES: usize = 2000;

#[derive(Serialize, Deserialize)]
pub(super) struct Report {
    pub(super) outcome: Outcome,
    pub(super) printed: Printed,
}

/// The ends of a command's streams.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Printed {
    pub(super) stdout: String,
    pub(super) stderr: String,
    /// All the standard output that came through a pipe.
    pub(super) piped_bytes: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Outcome {
    NotStarted(String),
    Exited { status: i32, elapsed: Duration },
    TimeLimit,
    Stopped,
}

/// Forks a keeper for a command with its time limit. Without one, it only removes `scratch` in the end.
pub(super) fn start(command: Option<(Invocation, Duration)>, scratch: &Path) -> io::Result<(Pid, UnixStream)> {
    let (ours, theirs) = UnixStream::pair()?;
    // SAFETY: the child never returns into the worker's code. It takes no lock that another thread may have held,
    // except the allocator's, which the C library resets in a fork, and the environment's, which corun only reads.
    match unsafe { fork() }? {
        ForkResult::Parent { child } => Ok((child, ours)),
        ForkResult::Child => {
            let _ = catch_unwind(AssertUnwindSafe(|| serve(command, &theirs)));
            descendants::end_all();
            let _ = fs::remove_dir_all(scratch);
            // SAFETY: this ends the process without the exit handlers and buffers that belong to the worker.
            unsafe { libc::_exit(0) }
        }
    }
}

fn serve(command: Option<(Invocation, Duration)>, mut channel: &UnixStream) -> io::Result<()> {
    detach(channel.as_raw_fd())?;
    let exit_signal = SigSet::from(Signal::SIGCHLD);
    let exits = SignalFd::with_flags(&exit_signal, SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK)?;
    channel.write_all(&[0])?;
    channel.read_exact(&mut [0])?;
    let Some((mut invocation, time_limit)) = command else { return Ok(()) };

    let started = Instant::now();
    invocation.process.process_group(0);
    let report = match invocation.spawn() {
        Err(reason) => Report { outcome: Outcome::NotStarted(reason), printed: Printed::default() },
        Ok(mut child) => {
            // Only now, or the command would inherit the blocked signal.
            exit_signal.thread_block()?;
            let mut tails = [Tail::of(child.stdout.take()), Tail::of(child.stderr.take())];
            let outcome = wait_for_exit(&mut child, &mut tails, channel, &exits, started, time_limit)?;
            descendants::end_all();
            let [mut stdout, mut stderr] = tails;
            let mut printed =
                Printed { stdout: stdout.finish()?, stderr: stderr.finish()?, piped_bytes: stdout.total_bytes };
            if let Some(file) =
                invocation.stdout_file().filter(|_| !matches!(outcome, Outcome::Exited { status: 0, .. }))
            {
                printed.stdout = end_of(file).unwrap_or_default();
            }
            Report { outcome, printed }
        }
    };
    channel.write_all(format!("{}\n", serde_json::to_string(&report)?).as_bytes())?;
    // Removing the scratch folder waits until the worker has stopped its clock.
    channel.shutdown(std::net::Shutdown::Write)?;
    io::copy(&mut channel, &mut io::sink()).map(drop)
}

/// Cuts the ties to the worker: its terminal, its name, its signal handlers and its files, the host lock among them.
fn detach(channel: RawFd) -> io::Result<()> {
    extern "C" fn ignore(_: libc::c_int) {}
    setsid()?;
    prctl::set_name(c"corun-keeper")?;
    prctl::set_child_subreaper(true)?;
    for ending in [Signal::SIGHUP, Signal::SIGINT, Signal::SIGTERM, Signal::SIGUSR1, Signal::SIGUSR2, Signal::SIGCHLD] {
        // SAFETY: the handler does nothing. Unlike an ignored signal, a handler does not pass on to the command.
        unsafe { signal(ending, SigHandler::Handler(ignore)) }?;
    }
    let open: Vec<RawFd> = descendants::numbered_entries("/proc/self/fd")?.collect();
    for descriptor in open.into_iter().filter(|&descriptor| descriptor > libc::STDERR_FILENO && descriptor != channel) {
        // SAFETY: their owners live in the worker's code, which never runs in this process.
        unsafe { libc::close(descriptor) };
    }
    Ok(())
}

fn wait_for_exit(
    child: &mut Child,
    [stdout, stderr]: &mut [Tail; 2],
    channel: &UnixStream,
    exits: &SignalFd,
    started: Instant,
    time_limit: Duration,
) -> io::Result<Outcome> {
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(Outcome::Exited { status: status.into_raw(), elapsed: started.elapsed() });
        }
        let Some(left) = time_limit.checked_sub(started.elapsed()) else { return Ok(Outcome::TimeLimit) };
        let sources = [Some(channel.as_fd()), Some(exits.as_fd()), stderr.source(), stdout.source()];
        match wait_readable(sources, left)? {
            [true, ..] => return Ok(Outcome::Stopped),
            [_, true, ..] => drop(exits.read_signal()?),
            [_, _, true, _] => stderr.read_some()?,
            [.., true] => stdout.read_some()?,
            _ => {}
        }
    }
}

/// Waits until a source has data or has closed, a signal comes or `timeout` passes. Says which sources are ready.
pub(super) fn wait_readable<const N: usize>(
    sources: [Option<BorrowedFd<'_>>; N],
    timeout: Duration,
) -> io::Result<[bool; N]> {
    let entry = |source: Option<BorrowedFd<'_>>| libc::pollfd {
        fd: source.map_or(-1, |source| source.as_raw_fd()),
        events: libc::POLLIN,
        revents: 0,
    };
    let mut entries = sources.map(entry);
    let milliseconds = timeout.as_micros().div_ceil(1000).try_into().unwrap_or(libc::c_int::MAX);
    // SAFETY: the array has the stated length.
    match Errno::result(unsafe { libc::poll(entries.as_mut_ptr(), N as libc::nfds_t, milliseconds) }) {
        Ok(_) | Err(Errno::EINTR) => Ok(entries.map(|entry| entry.revents != 0)),
        Err(errno) => Err(errno.into()),
    }
}

/// The end of one of a command's streams, in bounded memory.
struct Tail {
    pipe: Option<File>,
    bytes: Vec<u8>,
    total_bytes: u64,
}

impl Tail {
    fn of(pipe: Option<impl Into<OwnedFd>>) -> Self {
        Self { pipe: pipe.map(|pipe| pipe.into().into()), bytes: Vec::new(), total_bytes: 0 }
    }

    fn source(&self) -> Option<BorrowedFd<'_>> {
        self.pipe.as_ref().map(AsFd::as_fd)
    }

    fn read_some(&mut self) -> io::Result<()> {
        let mut chunk = [0; 1 << 16];
        let count = self.pipe.as_mut().map_or(Ok(0), |pipe| pipe.read(&mut chunk))?;
        if count == 0 {
            self.pipe = None;
        }
        self.total_bytes += count as u64;
        self.bytes.extend(&chunk[count.saturating_sub(TAIL_BYTES)..count]);
        self.bytes.drain(..self.bytes.len().saturating_sub(TAIL_BYTES));
        Ok(())
    }

    fn finish(&mut self) -> io::Result<String> {
        while wait_readable([self.source()], Duration::ZERO)? == [true] {
            self.read_some()?;
        }
        Ok(as_text(&self.bytes))
    }
}

fn end_of(path: &Path) -> io::Result<String> {
    let mut bytes = Vec::new();
    if path.is_file() {
        let mut file = File::open(path)?;
        file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(TAIL_BYTES as u64)))?;
        file.take(TAIL_BYTES as u64).read_to_end(&mut bytes)?;
    }
    Ok(as_text(&bytes))
}

/// Compressed or other binary output would only garble a terminal.
fn as_text(bytes: &[u8]) -> String {
    if bytes.contains(&0) { "(binary data)".into() } else { String::from_utf8_lossy(bytes).trim().to_owned() }
}
