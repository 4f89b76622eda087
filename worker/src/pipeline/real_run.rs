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
}

/// A job that has ended.
pub struct FinishedJob {
    /// Which.
    pub job: JobId,
    /// How long it took.
    pub elapsed: Duration,
    /// What it printed, but for the parts that were shown before.
    pub printed: Printed,
    /// The names of the processes that it left running, which were killed.
    pub left_behind: Vec<String>,
    /// Why it did not end well.
    pub failure: Option<Failure>,
}

/// What to run, and where.
pub struct RealRun<'a> {
    /// Each job's command.
    pub commands: &'a [&'a Command],
    /// The folder of all jobs.
    pub folder: &'a Path,
    /// A CPU for each of the policy's cores. With too few, no job is pinned.
    pub cpus: &'a [u32],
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
    /// Runs the jobs by `policy`. After a failure or an interruption no job starts, and those that run may finish.
    /// Returns the makespan if every job has ended well.
    pub fn run(
        &self,
        policy: Policy,
        interruptions: &Interruptions,
        on: &mut dyn FnMut(Event),
    ) -> io::Result<Option<Duration>> {
        let (is_pinned, (sender, events)) = (self.cpus.len() >= policy.cores(), mpsc::sync_channel(policy.cores()));
        let executor = Executor::new(policy, Waiting::Sleep);
        let state = RunState { run: self, executor, interruptions, zero: OnceLock::new() };
        std::thread::scope(|scope| {
            let start = |core: CoreId| {
                let (state, sender) = (&state, sender.clone());
                std::thread::Builder::new().spawn_scoped(scope, move || {
                    // A job that cannot be pinned still does its work.
                    _ = is_pinned.then(|| host::pin(self.cpus[core.index()]));
                    state.run_jobs(core, &sender).inspect_err(|_| state.executor.stop())
                })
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
        let mut keeper = Keeper::in_foreground()?;
        while let Some(job) = self.executor.next(core, self) {
            let (start_ms, mut printed) = (self.now_ms(), Printed::default());
            let report = self.run_job(job, &mut keeper, &mut printed, events);
            let end_ms = self.now_ms();
            let (failure, left_behind) = match report {
                Ok(report) => (Failure::of(report.outcome, self.run.commands[job.index()]), report.left_behind),
                Err(error) => (Some(error.into()), Vec::new()),
            };
            let (elapsed, has_failed) = (Duration::from_secs_f64((end_ms - start_ms) / 1e3), failure.is_some());
            if has_failed {
                self.executor.stop();
            }
            // Before its successors can start, so that their output follows its own.
            _ = events.send(Event::Ended(FinishedJob { job, elapsed, printed, left_behind, failure }));
            if !has_failed {
                self.executor.end(job, (start_ms, end_ms), self);
            }
        }
        Ok(())
    }

    fn run_job(
        &self,
        job: JobId,
        keeper: &mut Keeper,
        printed: &mut Printed,
        events: &SyncSender<Event>,
    ) -> io::Result<Report> {
        let launch = command::launch(self.run.commands[job.index()], self.run.folder)?;
        let launch = Launch { relays_output: true, merges_streams: self.run.merges_streams, ..launch };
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
