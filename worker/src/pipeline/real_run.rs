//! Runs a workload once, for real: in the user's folder, with its outputs kept.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{self, Seek};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, killpg};
use nix::sys::wait::{Id, WaitPidFlag, waitid};
use nix::unistd::Pid;
use shared::ids::JobId;
use shared::online::Online;
use shared::program::Command;

use super::files::Files;
use crate::command::{Failure, Invocation};
use crate::host;
use crate::shared_rule::SharedRule;

/// How soon a signal or a passed time limit is acted on.
const CHECK_INTERVAL: Duration = Duration::from_millis(20);
/// How long an interrupted job has to end by itself.
const GRACE: Duration = Duration::from_secs(5);

/// A job that has ended.
pub struct FinishedJob {
    /// Which.
    pub job: JobId,
    /// How long it took.
    pub elapsed: Duration,
    /// What it printed on standard output and on standard error.
    pub printed: Option<[File; 2]>,
    /// Why it did not end well.
    pub failure: Option<Failure>,
}

/// What to run, and where.
pub struct RealRun<'a> {
    /// Each job's command.
    pub commands: &'a [&'a Command],
    /// The folder of all jobs.
    pub folder: &'a Path,
    /// A CPU for each of the rule's cores. With too few, no job is pinned.
    pub cpus: &'a [u32],
}

/// A job's process group, and when it is killed.
type Deadlines = BTreeMap<Pid, Instant>;

/// What the threads of one run share.
struct RunState<'a> {
    run: &'a RealRun<'a>,
    shared_rule: SharedRule,
    start: Instant,
    deadlines: Mutex<Deadlines>,
}

impl RealRun<'_> {
    /// Copies in the inputs that the folder does not have yet.
    pub fn bring_inputs(&self) -> io::Result<()> {
        let inputs = self.commands.iter().flat_map(|command| &command.setup.inputs);
        let missing = inputs.filter(|input| input.name.as_ref().is_none_or(|name| !self.folder.join(name).exists()));
        Files::of_inputs(missing)?.place(self.folder, &BTreeSet::new())
    }

    /// Runs the jobs by `rule`, and shows each to `on_end`. After a failure no job starts, and those that run may
    /// finish. A signal from `interruption` is passed on to them. Returns the time until the last end.
    pub fn run(
        &self,
        rule: Online,
        interruption: &dyn Fn() -> Option<Signal>,
        on_end: &mut dyn FnMut(FinishedJob),
    ) -> io::Result<Duration> {
        let cores = rule.cores();
        let state = RunState {
            run: self,
            shared_rule: SharedRule::new(rule),
            start: Instant::now(),
            deadlines: Mutex::default(),
        };
        let (sender, ends) = mpsc::channel();
        std::thread::scope(|scope| {
            for core in 0..cores {
                let (state, sender) = (&state, sender.clone());
                let cpu = self.cpus.get(core).filter(|_| self.cpus.len() >= cores);
                std::thread::Builder::new()
                    .spawn_scoped(scope, move || state.run_jobs(cpu, &sender))
                    .inspect_err(|_| state.shared_rule.stop())?;
            }
            drop(sender);
            let (mut last_end, mut signalled) = (Duration::ZERO, BTreeSet::new());
            loop {
                match ends.recv_timeout(CHECK_INTERVAL) {
                    Ok((at, ended)) => {
                        last_end = last_end.max(at);
                        on_end(ended);
                    }
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => return Ok(last_end),
                }
                state.check_running(interruption(), &mut signalled);
            }
        })
    }
}

impl RunState<'_> {
    fn deadlines(&self) -> MutexGuard<'_, Deadlines> {
        self.deadlines.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Passes an interruption on to each job once, and kills the jobs that are past their deadlines.
    fn check_running(&self, interruption: Option<Signal>, signalled: &mut BTreeSet<Pid>) {
        if interruption.is_some() {
            self.shared_rule.stop();
        }
        for (&group, deadline) in self.deadlines().iter_mut() {
            if let Some(signal) = interruption.filter(|_| signalled.insert(group)) {
                _ = killpg(group, signal);
                *deadline = (*deadline).min(Instant::now() + GRACE);
            }
            if *deadline <= Instant::now() {
                _ = killpg(group, Signal::SIGKILL);
            }
        }
    }

    /// One core's loop: takes the next job, runs it, and reports its end.
    fn run_jobs(&self, cpu: Option<&u32>, ends: &Sender<(Duration, FinishedJob)>) {
        // A job that cannot be pinned still does its work.
        _ = cpu.map(|&cpu| host::pin(cpu));
        let now_ms = || self.start.elapsed().as_secs_f64() * 1e3;
        while let Some(job) = self.shared_rule.take(&now_ms, &|| false) {
            let (start, mut printed) = (Instant::now(), None);
            let failure = self.run_job(self.run.commands[job.index()], &mut printed).err();
            match failure {
                None => self.shared_rule.end(job, now_ms()),
                Some(_) => self.shared_rule.stop(),
            }
            // A job that printed nothing holds no files open while it waits to be shown.
            let mut printed =
                printed.filter(|files| files.iter().any(|file| file.metadata().is_ok_and(|file| file.len() > 0)));
            printed.iter_mut().flatten().for_each(|file| _ = file.rewind());
            _ = ends.send((self.start.elapsed(), FinishedJob { job, elapsed: start.elapsed(), printed, failure }));
        }
    }

    /// Output goes to files, which unlike pipes never make a job wait for a reader.
    fn run_job(&self, command: &Command, printed: &mut Option<[File; 2]>) -> Result<(), Failure> {
        let [stdout, stderr] = printed.insert([tempfile::tempfile()?, tempfile::tempfile()?]);
        let mut invocation = Invocation::new(command, self.run.folder, None)?;
        invocation.process.stdout(stdout.try_clone()?).stderr(stderr.try_clone()?).process_group(0);
        let mut child = invocation.spawn().map_err(Failure::Start)?;
        let (group, deadline) = (Pid::from_raw(child.id() as i32), Instant::now() + command.time_limit);
        self.deadlines().insert(group, deadline);
        // The process keeps its number until it is reaped, so no signal can reach a stranger.
        while waitid(Id::Pid(group), WaitPidFlag::WEXITED | WaitPidFlag::WNOWAIT) == Err(nix::errno::Errno::EINTR) {}
        self.deadlines().remove(&group);
        match child.wait()? {
            status if status.success() => Ok(()),
            _ if Instant::now() >= deadline => Err(Failure::TimeLimit(command.time_limit)),
            status => Err(Failure::Exit(status)),
        }
    }
}
