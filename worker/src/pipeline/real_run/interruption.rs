//! The signals that interrupt a real run, and whether its jobs have had them too.
//!
//! Jobs are in the run's process group. Ctrl-C reaches them by itself and must not be repeated, as many programs take
//! a second one as an order to skip their clean-up. A signal for the run alone has to be passed on. Nothing in a
//! signal tells the two apart, so a *witness* sits in the group with these signals blocked, where they stay pending.

use std::io;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicI32, AtomicU64, Ordering};
use std::time::Duration;

use nix::libc;
use nix::sys::prctl;
use nix::sys::signal::{SigHandler, SigSet, Signal, kill, raise, signal};
use nix::sys::wait::waitpid;
use nix::time::ClockId;
use nix::unistd::{ForkResult, Pid, fork, getpgrp, getsid, pause};

use crate::signals::{INTERRUPTIONS, is_ignored};

/// `timeout` signals its child and then the whole group. Signals this close together are one.
const SAME_INTERRUPTION: Duration = Duration::from_millis(100);

static FIRST_SIGNAL: AtomicI32 = AtomicI32::new(0);
static FIRST_AT_MS: AtomicU64 = AtomicU64::new(0);

/// A signal that asks a run to stop.
#[derive(Debug, Clone, Copy)]
pub struct Interruption {
    /// Which.
    pub signal: Signal,
    /// Whether it was sent to the whole process group, as a terminal's is.
    pub has_reached_group: bool,
}

/// Catches the first interruption. A second one ends this process at once, and the keepers then kill the jobs.
pub struct Interruptions {
    witness: Pid,
    first: OnceLock<Interruption>,
}

impl Interruptions {
    /// Starts to catch them. A signal that is ignored, as under `nohup`, stays so. Call this on the main thread.
    pub fn catch() -> io::Result<Self> {
        let caught: SigSet = INTERRUPTIONS.into_iter().filter(|&signal| !is_ignored(signal)).collect();
        caught.thread_block()?;
        let witness = start_witness();
        // SAFETY: the handler uses only atomics and calls that are safe in one.
        caught.iter().try_for_each(|caught| unsafe { signal(caught, SigHandler::Handler(note)) }.map(drop))?;
        caught.thread_unblock()?;
        if !is_ignored(Signal::SIGXFSZ) {
            // A write beyond `ulimit -f` then fails, and does not end the run. Jobs do not inherit a handler.
            extern "C" fn pass(_: libc::c_int) {}
            // SAFETY: the handler does nothing.
            unsafe { signal(Signal::SIGXFSZ, SigHandler::Handler(pass)) }?;
        }
        if getsid(None) == Ok(getpgrp()) {
            // No shell is there to undo a Ctrl-Z, as with `ssh -t`. Linux would know that, but takes a keeper for one.
            // SAFETY: no handler is set.
            unsafe { signal(Signal::SIGTSTP, SigHandler::SigIgn) }?;
        }
        Ok(Self { witness: witness?, first: OnceLock::new() })
    }

    /// Whether there has been one.
    pub fn has_come(&self) -> bool {
        FIRST_SIGNAL.load(Ordering::Relaxed) != 0
    }

    /// The first interruption, if there has been one.
    pub fn first(&self) -> Option<Interruption> {
        let signal = Signal::try_from(FIRST_SIGNAL.load(Ordering::Relaxed)).ok()?;
        Some(*self.first.get_or_init(|| {
            let has_reached_group = self.is_pending(signal) || {
                std::thread::sleep(SAME_INTERRUPTION);
                self.is_pending(signal)
            };
            Interruption { signal, has_reached_group }
        }))
    }

    fn is_pending(&self, signal: Signal) -> bool {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.witness)).unwrap_or_default();
        let pending =
            status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("ShdPnd:")?.trim(), 16).ok());
        pending.is_some_and(|pending| pending >> (signal as i32 - 1) & 1 == 1)
    }
}

impl Drop for Interruptions {
    fn drop(&mut self) {
        _ = kill(self.witness, Signal::SIGKILL).and_then(|()| waitpid(self.witness, None));
    }
}

impl Interruption {
    /// Ends this process by the signal.
    pub fn die(self) {
        die_of(self.signal);
    }
}

fn die_of(ending: Signal) {
    // SAFETY: no handler is set.
    _ = unsafe { signal(ending, SigHandler::SigDfl) }.and_then(|_| raise(ending));
}

extern "C" fn note(number: libc::c_int) {
    let now_ms = ClockId::CLOCK_MONOTONIC.now().map_or(0, |now| Duration::from(now).as_millis() as u64);
    match FIRST_AT_MS.compare_exchange(0, now_ms, Ordering::Relaxed, Ordering::Relaxed) {
        Ok(_) => FIRST_SIGNAL.store(number, Ordering::Relaxed),
        Err(first_ms) if now_ms > first_ms + SAME_INTERRUPTION.as_millis() as u64 => {
            _ = Signal::try_from(number).map(die_of);
        }
        Err(_) => {}
    }
}

fn start_witness() -> io::Result<Pid> {
    let parent = Pid::this();
    // SAFETY: the child makes only system calls, and never returns.
    if let ForkResult::Parent { child } = unsafe { fork() }? {
        return Ok(child);
    }
    _ = prctl::set_name(c"corun-witness");
    if prctl::set_pdeathsig(Signal::SIGKILL).is_ok() {
        while Pid::parent() == parent {
            pause();
        }
    }
    // SAFETY: this ends the process without the exit handlers and buffers that belong to the parent.
    unsafe { libc::_exit(0) }
}
