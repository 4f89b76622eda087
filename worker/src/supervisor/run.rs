//! One run inside a keeper: starts the program, holds it to its limits, and ends all that it started.

use std::io;
use std::os::fd::AsFd;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use nix::libc;
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::signal::{SigSet, Signal, kill};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use nix::sys::time::TimeValLike;
use nix::unistd::{Pid, SysconfVar, sysconf};

use super::channel::{Channel, Request, wait_readable};
use super::descendants::{self, Process};
use super::launch::{Launch, Limits, Outcome, Report, Stream};
use super::output::{self, Output};

/// How long the processes that a program leaves may go on, as long as they work. That lets the `tee` or `gzip` of a
/// script's `>(...)` write its last lines.
const TIME_TO_FINISH: Duration = Duration::from_secs(1);
/// The least time between two looks at a program's processes.
const LOOK_INTERVAL: Duration = Duration::from_millis(2);
/// The same, when only its peak memory is wanted.
const MEMORY_INTERVAL: Duration = Duration::from_millis(50);
/// Looking takes no more than one part in this many of the program's core.
const LOOK_EVERY: u32 = 50;

struct Run<'a> {
    program: Pid,
    group: Option<Pid>,
    limits: Limits,
    channel: &'a Channel,
    output: Output<'a>,
    signals: SignalFd,
    /// Moved on by the time for which job control has suspended the program.
    started: Instant,
    suspended: Option<Instant>,
    /// The program's own end.
    exit: Option<(ExitStatus, Instant)>,
    has_processes: bool,
    next_look: Instant,
    left_behind: Vec<String>,
    watches_memory: bool,
    peak_bytes: Option<u64>,
}

pub(super) fn run(launch: &Launch, channel: &Channel, group: Option<Pid>) -> io::Result<Report> {
    let (mut output, pipes) = Output::open(launch, channel)?;
    // In a real run, SIGTERM is for the caller to pass on, so that the program can clean up.
    let watched: SigSet = [Signal::SIGCHLD].into_iter().chain(group.is_none().then_some(Signal::SIGTERM)).collect();
    let signals = SignalFd::with_flags(&watched, SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK)?;
    let (cpu_before, started) = (cpu_time(UsageWho::RUSAGE_CHILDREN), Instant::now());
    // The program would inherit blocked signals.
    watched.thread_unblock()?;
    let program = launch.spawn(pipes, group);
    watched.thread_block()?;
    let (mut left_behind, mut peak_bytes) = (Vec::new(), None);
    let outcome = match program {
        Err(reason) => Outcome::NotStarted(reason),
        Ok(program) => {
            let mut run = Run {
                program,
                group,
                limits: launch.limits,
                channel,
                output,
                signals,
                started,
                suspended: None,
                exit: None,
                has_processes: true,
                next_look: if launch.watches_memory { started + MEMORY_INTERVAL } else { started },
                left_behind,
                watches_memory: launch.watches_memory,
                peak_bytes,
            };
            let outcome = run.wait()?;
            (output, left_behind, peak_bytes) = (run.output, run.left_behind, run.peak_bytes);
            outcome
        }
    };
    let elapsed = started.elapsed();
    descendants::end_all();
    let mut printed = output.finish()?;
    if let Some(file) = launch.stdout.as_ref().filter(|_| outcome != Outcome::Exited(0)) {
        printed.stdout = output::end_of(file.as_ref()).unwrap_or_default();
    }
    Ok(Report {
        outcome,
        elapsed,
        cpu_time: cpu_time(UsageWho::RUSAGE_CHILDREN) - cpu_before,
        peak_bytes,
        left_behind,
        printed,
    })
}

impl Run<'_> {
    fn wait(&mut self) -> io::Result<Outcome> {
        loop {
            self.reap();
            if let Some(outcome) = self.outcome() {
                return Ok(outcome);
            }
            let [stdout, stderr] = [Stream::Stdout, Stream::Stderr].map(|stream| self.output.source(stream));
            let sources = [Some(self.channel.as_fd()), Some(self.signals.as_fd()), stdout, stderr];
            let until_look = self.needs_looks().then(|| self.next_look.saturating_duration_since(Instant::now()));
            let timeout = self.time_left().into_iter().chain(until_look).min().unwrap_or(Duration::MAX);
            let [has_request, has_signal, has_stdout, has_stderr] = wait_readable(sources, timeout)?;
            if has_request {
                let (Request::Signal { number, skips_group }, _) = self.channel.receive()? else {
                    return Ok(Outcome::Stopped);
                };
                self.pass_on(Signal::try_from(number)?, skips_group);
            }
            if has_signal && self.signals.read_signal()?.is_some_and(|it| it.ssi_signo == Signal::SIGTERM as u32) {
                return Ok(Outcome::Terminated);
            }
            for (stream, _) in [(Stream::Stdout, has_stdout), (Stream::Stderr, has_stderr)].iter().filter(|it| it.1) {
                self.output.read_some(*stream)?;
            }
        }
    }

    /// Takes note of what has become of the program, and of the orphans that the keeper has adopted.
    fn reap(&mut self) {
        // A measured program that stops itself has nobody to continue it, so its time goes on.
        let job_control = if self.group.is_some() { libc::WUNTRACED | libc::WCONTINUED } else { 0 };
        loop {
            // SAFETY: all zeros are a valid `rusage`.
            let (mut status, mut usage) = (0, unsafe { std::mem::zeroed::<libc::rusage>() });
            // SAFETY: the pointers are valid. Unlike nix's wrapper, this takes a status with any signal in it.
            let id = unsafe { libc::wait4(-1, &raw mut status, libc::WNOHANG | job_control, &raw mut usage) };
            self.has_processes = id >= 0;
            if id <= 0 {
                return;
            }
            // A process begins with the keeper's peak as its own, and Linux counts both only roughly.
            if getrusage(UsageWho::RUSAGE_SELF).is_ok_and(|own| usage.ru_maxrss > own.max_rss() + own.max_rss() / 4) {
                self.peak_bytes = self.peak_bytes.max(Some(usage.ru_maxrss as u64 * 1024));
            }
            if id == self.program.as_raw() {
                let (status, now) = (ExitStatus::from_raw(status), Instant::now());
                self.started += self.suspended.take().map_or(Duration::ZERO, |since| now - since);
                if status.stopped_signal().is_some() {
                    self.suspended = Some(now);
                } else if !status.continued() {
                    (self.exit, self.next_look) = (Some((status, now)), now);
                }
            }
        }
    }

    /// How the run has ended, if it has.
    fn outcome(&mut self) -> Option<Outcome> {
        let exited = self.exit.map(|(status, _)| Outcome::Exited(status.into_raw()));
        if !self.has_processes {
            return exited;
        }
        if self.time_left().is_some_and(|left| left.is_zero()) {
            return exited.or(Some(Outcome::TimeLimit));
        }
        if self.limits.printed_bytes.is_some_and(|most| self.output.total_bytes > most) {
            return Some(Outcome::OutputLimit);
        }
        if !self.needs_looks() || Instant::now() < self.next_look {
            return None;
        }
        let before = cpu_time(UsageWho::RUSAGE_SELF);
        let processes = descendants::below(Pid::this());
        let is_over = self.exit.is_some_and(|exit| !self.are_finishing(&processes, exit));
        let least = if self.needs_close_looks() { LOOK_INTERVAL } else { MEMORY_INTERVAL };
        self.next_look = Instant::now() + ((cpu_time(UsageWho::RUSAGE_SELF) - before) * LOOK_EVERY).max(least);
        if is_over {
            self.left_behind = processes.into_iter().filter(|it| !it.has_ended()).map(|it| it.name).collect();
            return exited;
        }
        let page_bytes = sysconf(SysconfVar::PAGE_SIZE).ok().flatten().unwrap_or(4096) as u64;
        let resident_bytes: u64 = processes.iter().map(|process| process.resident_pages * page_bytes).sum();
        self.peak_bytes = self.peak_bytes.max(Some(resident_bytes).filter(|&bytes| bytes > 0));
        self.limits.resident_bytes.is_some_and(|most| resident_bytes > most).then_some(Outcome::MemoryLimit)
    }

    /// Whether the `processes` that the program left at its exit should be waited for.
    fn are_finishing(&self, processes: &[Process], (status, ended): (ExitStatus, Instant)) -> bool {
        // A wrapper script dies of Ctrl-C at once, while the tool that it started is still cleaning up.
        let signal = status.signal().or(status.code().map(|code| code - 128));
        let signal = signal.and_then(|number| Signal::try_from(number).ok());
        let interruption = signal.filter(|signal| crate::signals::INTERRUPTIONS.contains(signal));
        let cleans_up = |process: &Process| {
            Some(process.group) == self.group && interruption.is_some_and(|signal| process.catches(signal))
        };
        // A process that has ended since the list was made may have woken one that was looked at before it.
        let has_changed =
            || descendants::below(Pid::this()).iter().map(|it| it.id).ne(processes.iter().map(|it| it.id));
        let are_working = || processes.iter().chain(processes).any(Process::is_working) || has_changed();
        processes.iter().any(cleans_up) || (ended.elapsed() < TIME_TO_FINISH && are_working())
    }

    fn needs_looks(&self) -> bool {
        self.watches_memory || self.needs_close_looks()
    }

    fn needs_close_looks(&self) -> bool {
        self.exit.is_some() || self.limits.resident_bytes.is_some()
    }

    fn time_left(&self) -> Option<Duration> {
        self.limits.time.filter(|_| self.suspended.is_none()).map(|most| most.saturating_sub(self.started.elapsed()))
    }

    /// Signals the processes in the caller's group, and those in the program's if it has made one, as `timeout` does.
    fn pass_on(&self, signal: Signal, skips_group: bool) {
        let is_due = |it: &Process| it.group == self.program || (Some(it.group) == self.group && !skips_group);
        descendants::below(Pid::this()).into_iter().filter(is_due).for_each(|process| _ = kill(process.id, signal));
    }
}

pub(super) fn cpu_time(whose: UsageWho) -> Duration {
    let microseconds = getrusage(whose).map_or(0, |usage| (usage.user_time() + usage.system_time()).num_microseconds());
    Duration::from_micros(microseconds.unsigned_abs())
}
