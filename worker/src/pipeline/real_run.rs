//! Runs a workload once, for real: in the user's folder, with its outputs kept.

mod interruption;

use std::io;
use std::path::Path;
use std::sync::OnceLock;
use std::sync::mpsc::{self, RecvTimeoutError, SyncSender};
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use shared::ids::{CoreId, JobId};
use shared::policy::Policy;
use shared::program::Command;

pub use self::interruption::{Interruption, Interruptions};
use crate::command::{self, Failure};
use crate::executor::{Clock, Executor, Waiting};
use crate::host;
use crate::supervisor::{Keeper, Launch, Order, Report};

/// How soon an interruption is announced.
const CHECK_INTERVAL: Duration = Duration::from_millis(20);
/// A job's output is held back until its end, so that it stays in one piece. Beyond this, it is shown in parts.
const MOST_HELD_BYTES: usize = 16 << 20;

/// What a job has printed on standard output and on standard error.
pub type Printed = [Vec<u8>; 2];

/// What a run tells its caller.
pub enum Event {
    /// A running job has printed too much to hold back.
    Printed(JobId, Printed),
    /// A job has ended.
    Ended(FinishedJob),
    /// No more jobs start, and those that run are waited for.
    Interrupted(Signal),
    /// Nothing has happened for a moment.
    Idle,
}

/// A try at a job that has ended.
pub struct FinishedJob {
    /// Which.
    pub job: JobId,
    /// The cores that it held.
    pub cores: Vec<CoreId>,
    /// When it started, from the start of the run.
    pub start_ms: f64,
    /// When it ended.
    pub end_ms: f64,
    /// Of all its processes.
    pub cpu_time: Duration,
    /// The most memory that it was seen to hold.
    pub peak_bytes: Option<u64>,
    /// What it printed, but for the parts that were shown before.
    pub printed: Printed,
    /// The names of the processes that it left running, which were killed.
    pub left_behind: Vec<String>,
    /// Why it did not end well.
    pub failure: Option<Failure>,
    /// Whether it has failed, and runs again.
    pub is_retried: bool,
}

/// What to run, and where.
pub struct RealRun<'a> {
    /// Each job's command.
    pub commands: &'a [&'a Command],
    /// The folder of all jobs.
    pub folder: &'a Path,
    /// For each of the policy's cores, the CPUs that a job on it may use. Without any, no job is pinned.
    pub cpus: &'a [Vec<u32>],
    /// How often a job that fails is run again.
    pub retries: u32,
    /// Whether a failure holds back only the jobs that wait for the failed one.
    pub keeps_going: bool,
    /// Is told of each end before the job's successors start, however slowly the events are taken.
    pub record: &'a (dyn Fn(&FinishedJob) + Sync),
    /// Whether both streams of a job go to one place. They then keep their order, and all counts as standard error.
    pub merges_streams: bool,
}

/// What the threads of one run share.
struct RunState<'a> {
    run: &'a RealRun<'a>,
    executor: Executor,
    interruptions: &'a Interruptions,
    /// When the first core was ready.
    zero: OnceLock<Instant>,
}

impl RealRun<'_> {
    /// Runs the jobs by `policy`. After an interruption, or a failure that stops the run, no job starts, and those that
    /// run may finish. Returns the makespan if every job has ended well.
    pub fn run(
        &self,
        policy: Policy,
        interruptions: &Interruptions,
        on: &mut dyn FnMut(Event),
    ) -> io::Result<Option<Duration>> {
        let (sender, events) = mpsc::sync_channel(policy.cores());
        let executor = Executor::new(policy, Waiting::Sleep);
        let state = RunState { run: self, executor, interruptions, zero: OnceLock::new() };
        std::thread::scope(|scope| {
            let start = |core: CoreId| {
                let (state, sender) = (&state, sender.clone());
                std::thread::Builder::new()
                    .spawn_scoped(scope, move || state.run_jobs(core, &sender).inspect_err(|_| state.executor.stop()))
            };
            let threads =
                Vec::from_iter(state.executor.cores().map(|core| start(core).inspect_err(|_| state.executor.stop())));
            drop(sender);
            let mut is_announced = false;
            loop {
                match events.recv_timeout(CHECK_INTERVAL) {
                    Ok(event) => on(event),
                    Err(RecvTimeoutError::Disconnected) => break,
                    Err(RecvTimeoutError::Timeout) => {
                        if let Some(interruption) = interruptions.first().filter(|_| !is_announced) {
                            is_announced = true;
                            on(Event::Interrupted(interruption.signal));
                        }
                        on(Event::Idle);
                    }
                }
            }
            threads.into_iter().try_for_each(|thread| thread?.join().expect("a core's thread does not panic"))
        })?;
        Ok(state.executor.observed().map(|run| Duration::from_secs_f64(run.makespan_ms() / 1e3)))
    }
}

impl Clock for RunState<'_> {
    fn now_ms(&self) -> f64 {
        self.zero.get_or_init(Instant::now).elapsed().as_secs_f64() * 1e3
    }

    fn is_halted(&self) -> bool {
        self.interruptions.has_come()
    }
}

impl RunState<'_> {
    /// One core's loop: takes the next job, runs it, and reports its end.
    fn run_jobs(&self, core: CoreId, events: &SyncSender<Event>) -> io::Result<()> {
        let (mut keeper, mut pinned) = (Keeper::in_foreground()?, Vec::new());
        while let Some(job) = self.executor.next(core, self) {
            let cores = self.executor.cores_of(job);
            self.pin(&keeper, &cores, &mut pinned);
            for retries_left in (0..=self.run.retries).rev() {
                let mut end = self.try_job(job, cores.clone(), &mut keeper, events);
                let (has_failed, times_ms) = (end.failure.is_some(), (end.start_ms, end.end_ms));
                if matches!(end.failure, Some(Failure::Keeper(_))) {
                    (keeper, pinned) = (Keeper::in_foreground()?, Vec::new());
                    self.pin(&keeper, &cores, &mut pinned);
                }
                let is_retried = has_failed && retries_left > 0 && !self.is_halted();
                if has_failed && !is_retried && !self.run.keeps_going {
                    self.executor.stop();
                }
                end.is_retried = is_retried;
                (self.run.record)(&end);
                // Before its successors can start, so that their output follows its own.
                _ = events.send(Event::Ended(end));
                if is_retried {
                    continue;
                }
                match has_failed {
                    true => self.executor.fail(job, self),
                    false => self.executor.end(job, times_ms, self),
                }
                break;
            }
        }
        Ok(())
    }

    /// Moves `keeper` to the CPUs of `cores`, unless it is `pinned` there. A job that cannot be pinned still runs.
    fn pin(&self, keeper: &Keeper, cores: &[CoreId], pinned: &mut Vec<u32>) {
        let cpus = Vec::from_iter(cores.iter().filter_map(|core| self.run.cpus.get(core.index())).flatten().copied());
        if cpus != *pinned && host::pin_among(&cpus).is_ok() && keeper.move_here().is_ok() {
            *pinned = cpus;
        }
    }

    fn try_job(&self, job: JobId, cores: Vec<CoreId>, keeper: &mut Keeper, events: &SyncSender<Event>) -> FinishedJob {
        let (start_ms, mut printed) = (self.now_ms(), Printed::default());
        let report = self.run_job(job, keeper, &mut printed, events);
        let end_ms = self.now_ms();
        let (failure, cpu_time, peak_bytes, left_behind) = match report {
            Ok(Report { outcome, cpu_time, peak_bytes, left_behind, .. }) => {
                (Failure::of(outcome, self.run.commands[job.index()]), cpu_time, peak_bytes, left_behind)
            }
            Err(error) => (Some(error.into()), Duration::ZERO, None, Vec::new()),
        };
        FinishedJob {
            job,
            cores,
            start_ms,
            end_ms,
            cpu_time,
            peak_bytes,
            printed,
            left_behind,
            failure,
            is_retried: false,
        }
    }

    fn run_job(
        &self,
        job: JobId,
        keeper: &mut Keeper,
        printed: &mut Printed,
        events: &SyncSender<Event>,
    ) -> io::Result<Report> {
        let launch = command::launch(self.run.commands[job.index()], self.run.folder)?;
        let launch =
            Launch { relays_output: true, watches_memory: true, merges_streams: self.run.merges_streams, ..launch };
        let mut is_passed_on = false;
        let mut pass_on = || {
            let Interruption { signal, has_reached_group } = self.interruptions.first().filter(|_| !is_passed_on)?;
            is_passed_on = true;
            Some(Order::Signal { signal, skips_group: has_reached_group })
        };
        keeper.run_relaying(launch, &mut pass_on, &mut |stream, bytes| {
            printed[stream as usize].extend(bytes);
            if printed.iter().map(Vec::len).sum::<usize>() > MOST_HELD_BYTES {
                _ = events.send(Event::Printed(job, printed.each_mut().map(take_lines)));
            }
        })
    }
}

/// Takes all but an unfinished last line, unless that is most of it.
fn take_lines(held: &mut Vec<u8>) -> Vec<u8> {
    let whole = held.iter().rposition(|&byte| byte == b'\n').map_or(0, |last| last + 1);
    let rest = if held.len() - whole < MOST_HELD_BYTES / 4 { held.split_off(whole) } else { Vec::new() };
    std::mem::replace(held, rest)
}
