//! The trial: runs a workload's commands one by one in their order, before anything is timed.
//!
//! It finds the broken ones, keeps what each wrote for the jobs after it, and learns their habits. It also makes whole
//! again whatever an interrupted run has left cut outside its folder.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use shared::habits::Habits;
use shared::ids::JobId;
use shared::message::BROKEN_JOBS;
use shared::order::Closure;
use shared::program::Command;
use shared::task::Workload;

use super::files::{Changes, Files};
use super::stage::{Known, Memory, Role, Stage, ready};
use crate::cancel::Cancel;
use crate::command::{CommandError, Failure, Place, Scratch};

/// How often a job is tried that is the only one to fail. Where several fail, chance is an unlikely cause.
const TRIES_OF_A_LONE_FAILURE: u32 = 4;
/// How often a job is tried that has worked before.
const TRIES_OF_A_KNOWN_JOB: u32 = 8;
/// A first run prints into a pipe, and later ones into nothing. The pipe takes about this long per byte.
const PIPE_MS_PER_BYTE: f64 = 2e-6;

/// Every job that failed its trial, each with why.
#[derive(Debug, thiserror::Error)]
pub struct BrokenJobs {
    reasons: Vec<String>,
    untried: Vec<String>,
}

impl fmt::Display for BrokenJobs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(BROKEN_JOBS)?;
        self.reasons.iter().try_for_each(|reason| write!(f, "\n- {}", reason.replace('\n', "\n    ")))?;
        match self.untried.is_empty() {
            true => Ok(()),
            false => write!(f, "\n- not tried, as they wait for a job that failed: `{}`", self.untried.join("`, `")),
        }
    }
}

enum State {
    Untried,
    Passed(Changes),
    Failed { error: CommandError, has_worked: bool },
}

struct Trial<'a> {
    workload: &'a Workload,
    closure: Closure,
    memory: Arc<Memory>,
    cancel: &'a Cancel,
    store: Scratch,
    /// Where each large input has its copy in the store.
    input_copies: BTreeMap<PathBuf, PathBuf>,
    roles: BTreeMap<Command, Arc<Role>>,
    states: Vec<State>,
    /// For each job, its failures before it first worked.
    failures: Vec<u32>,
}

/// Why a trial did not pass.
#[derive(Debug, thiserror::Error)]
pub(crate) enum TrialError {
    #[error("the trial was cancelled")]
    Cancelled,
    #[error(transparent)]
    Command(#[from] CommandError),
    #[error(transparent)]
    BrokenJobs(#[from] BrokenJobs),
}

impl Stage {
    /// Tries the commands of `workload` on the calling thread's core.
    pub(crate) fn after_trial(workload: &Workload, memory: Arc<Memory>, cancel: &Cancel) -> Result<Self, TrialError> {
        let Some(first) = workload.jobs.iter().find_map(|job| job.program.command()) else {
            return Ok(Self::empty(memory));
        };
        let mut trial = Trial {
            workload,
            closure: workload.order.closure(),
            memory,
            cancel,
            store: Scratch::new().map_err(|error| CommandError::new(first, Failure::Scratch(error)))?,
            input_copies: BTreeMap::new(),
            roles: BTreeMap::new(),
            states: workload.jobs.iter().map(|_| State::Untried).collect(),
            failures: vec![0; workload.jobs.len()],
        };
        trial.try_all()?;
        trial.note_contested_files();
        let inputs =
            trial.inputs(trial.jobs().collect()).map_err(|error| CommandError::new(first, Failure::Files(error)))?;
        Ok(Self { memory: trial.memory, roles: trial.roles, inputs, _store: Some(trial.store) })
    }
}

impl<'a> Trial<'a> {
    fn jobs(&self) -> impl Iterator<Item = JobId> + use<'a> {
        self.workload.order.topological().iter().copied()
    }

    fn command(&self, job: JobId) -> Option<&'a Command> {
        self.workload.jobs[job.index()].program.command()
    }

    fn name(&self, job: JobId) -> &'a str {
        &self.workload.jobs[job.index()].name
    }

    fn changes(&self, job: JobId) -> Option<&Changes> {
        if let State::Passed(changes) = &self.states[job.index()] { Some(changes) } else { None }
    }

    fn ancestors(&self, job: JobId) -> impl Iterator<Item = JobId> {
        self.jobs().filter(move |&before| self.closure.precedes(before, job))
    }

    fn try_all(&mut self) -> Result<(), TrialError> {
        loop {
            for job in self.jobs() {
                let can_start =
                    self.workload.order.predecessors(job).iter().all(|&before| self.changes(before).is_some());
                if can_start && matches!(self.states[job.index()], State::Untried) {
                    self.states[job.index()] = self.try_job(job)?;
                }
            }
            let failed: Vec<_> =
                self.jobs().filter(|job| matches!(self.states[job.index()], State::Failed { .. })).collect();
            let [job] = failed[..] else { return if failed.is_empty() { Ok(()) } else { Err(self.broken().into()) } };
            self.failures[job.index()] += 1;
            match &self.states[job.index()] {
                State::Failed { error, has_worked: false }
                    if error.may_pass() && self.failures[job.index()] < TRIES_OF_A_LONE_FAILURE => {}
                _ => return Err(self.broken().into()),
            }
            self.states[job.index()] = State::Untried;
        }
    }

    fn try_job(&mut self, job: JobId) -> Result<State, TrialError> {
        let Some(command) = self.command(job) else { return Ok(State::Passed(Changes::default())) };
        let is_known = self.memory.known().contains_key(command);
        let mut has_worked = is_known;
        let outcome = self.cast(job, command).and_then(|role| match (is_known, role.has_readers) {
            (true, false) => Ok(Changes::default()),
            (true, true) => self.again(job, command, &role),
            (false, _) => self.first_runs(job, command, &role, &mut has_worked),
        });
        match outcome {
            _ if self.cancel.is_cancelled() => Err(TrialError::Cancelled),
            Err(error) if error.has_spoilt_a_file() => Err(error.of_job(self.name(job)).into()),
            Ok(changes) => Ok(State::Passed(changes)),
            Err(error) => Ok(State::Failed { error, has_worked }),
        }
    }

    /// Works out what the job's folder holds.
    fn cast(&mut self, job: JobId, command: &Command) -> Result<Arc<Role>, CommandError> {
        let ancestors: Vec<_> = self.ancestors(job).filter(|_| command.setup.shares_files()).collect();
        let inputs = self.inputs([&ancestors[..], &[job]].concat());
        let mut files = inputs.map_err(|error| CommandError::new(command, Failure::Files(error)))?;
        ancestors.iter().filter_map(|&before| self.changes(before)).for_each(|changes| files.apply(changes));
        // Jobs with one command have one role.
        let has_readers = !self.workload.order.successors(job).is_empty()
            || self.roles.get(command).is_some_and(|twin| twin.has_readers);
        let role = Arc::new(Role { name: self.name(job).to_owned(), files, has_readers });
        self.roles.insert(command.clone(), Arc::clone(&role));
        Ok(role)
    }

    fn inputs(&mut self, jobs: Vec<JobId>) -> std::io::Result<Files> {
        let mut files = Files::of_inputs(
            jobs.into_iter().filter_map(|job| self.command(job)).flat_map(|command| &command.setup.inputs),
        )?;
        files.keep_in(self.store.path(), &mut self.input_copies).map(|()| files)
    }

    /// The first run works on copies, and shows which files the job changes. The second gets links to the others, and
    /// is watched.
    fn first_runs(
        &self,
        job: JobId,
        command: &Command,
        role: &Role,
        has_worked: &mut bool,
    ) -> Result<Changes, CommandError> {
        let stop = || self.cancel.is_cancelled();
        let mut first = ready(command, &role.files, &BTreeSet::new(), Place::OwnWithOutput)?;
        let first_ms = first.run(&stop)?.unwrap_or_default().as_secs_f64() * 1e3;
        *has_worked = true;
        let changes = self.take_changes(job, command, role, first.folder())?;
        let is_comparable = first.printed_bytes() as f64 * PIPE_MS_PER_BYTE < first_ms / 4.0;
        drop(first);

        let (mut linked, mut failures) = (role.files.only_read(&changes), 0);
        let activity = loop {
            let result = ready(command, &role.files, &linked, Place::OwnWithOutput)?.run_with_activity(&stop);
            if let Some(file) = role.files.spoilt(&linked) {
                self.memory.distrust_links();
                return Err(CommandError::new(command, Failure::Spoilt(file.to_owned())));
            }
            match result {
                Ok(activity) => break activity,
                // Some programs, such as gzip, refuse a file that has another link.
                Err(error) if error.may_pass() && !linked.is_empty() => linked.clear(),
                Err(error) if error.may_pass() && failures + 1 < TRIES_OF_A_KNOWN_JOB => failures += 1,
                Err(error) => return Err(error),
            }
        };
        let failures = failures + self.failures[job.index()];
        let habits = Habits {
            job,
            runs: 2 + failures,
            failures,
            first_ms: is_comparable.then_some(first_ms),
            waiting_share: activity.waiting_share(),
            threads: activity.threads(),
            contested_file: None,
        };
        if !stop() {
            self.memory.known().insert(command.clone(), Known { habits, linked });
        }
        Ok(changes)
    }

    /// One run of a job that has had its first ones in an earlier session.
    fn again(&self, job: JobId, command: &Command, role: &Role) -> Result<Changes, CommandError> {
        let linked = self.memory.linked(command);
        let run = || {
            let mut run = ready(command, &role.files, &linked, Place::OwnWithOutput)?;
            let result = run.run(&|| self.cancel.is_cancelled());
            self.memory.count(command, result.is_err());
            result.and_then(|_| self.take_changes(job, command, role, run.folder()))
        };
        Stage::retrying(run, CommandError::may_pass)
    }

    fn take_changes(&self, job: JobId, command: &Command, role: &Role, folder: &Path) -> Result<Changes, CommandError> {
        let kept = self.store.path().join(format!("job-{}", job.0));
        let changes = role.files.take_changes(folder, &kept);
        if !command.setup.shares_files() || !role.has_readers {
            // Only the names are of use.
            _ = std::fs::remove_dir_all(&kept);
        }
        match changes {
            Err(_) if !command.setup.shares_files() => Ok(Changes::default()),
            changes => changes.map_err(|error| CommandError::new(command, Failure::Files(error))),
        }
    }

    /// In an execution all jobs have one folder, where two that may run together should not write one file.
    fn note_contested_files(&self) {
        let mut writers = BTreeMap::<&Path, Vec<JobId>>::new();
        for job in self.jobs().filter(|&job| self.command(job).is_some_and(|command| command.setup.shares_files())) {
            self.changes(job)
                .into_iter()
                .flat_map(Changes::files)
                .for_each(|file| writers.entry(file).or_default().push(job));
        }
        let mut known = self.memory.known();
        for (file, jobs) in &writers {
            for &job in jobs
                .iter()
                .filter(|&&job| jobs.iter().any(|&other| other != job && self.closure.independent(job, other)))
            {
                if let Some(known) = self.command(job).and_then(|command| known.get_mut(command)) {
                    known.habits.contested_file.get_or_insert_with(|| file.display().to_string());
                }
            }
        }
    }

    fn broken(&self) -> BrokenJobs {
        let (mut reasons, mut untried) = (Vec::new(), Vec::new());
        for (job, state) in (0..).map(JobId).zip(&self.states) {
            match state {
                State::Failed { error, has_worked } => {
                    let advice = self.advice(job, *has_worked && error.may_pass());
                    reasons.push(format!("job `{}`: {error}{advice}", self.name(job)));
                }
                State::Untried => untried.push(self.name(job).to_owned()),
                State::Passed(_) => {}
            }
        }
        BrokenJobs { reasons, untried }
    }

    fn advice(&self, job: JobId, has_worked: bool) -> String {
        let shares_files = self.command(job).is_some_and(|command| command.setup.shares_files());
        let written_by = |before: JobId| Some((self.name(before), self.changes(before)?.files().next()?.display()));
        let arguments = self.command(job).map(ToString::to_string).unwrap_or_default();
        let mut unordered = self.jobs().filter(|&other| !self.closure.precedes(other, job)).filter_map(|other| {
            Some((
                self.name(other),
                self.changes(other)?.files().find(|file| arguments.contains(&*file.to_string_lossy()))?,
            ))
        });
        if has_worked {
            "\nIt worked once, but has to be safe to repeat. If it uses up a file, let it work in its own folder, with \
             `share_files = true` under [workload]."
                .into()
        } else if let Some((before, file)) = self.ancestors(job).find_map(written_by).filter(|_| !shares_files) {
            format!(
                "\n`{before}` wrote {file}, which this job does not see: set `share_files = true` under [workload]."
            )
        } else if let Some((other, file)) = unordered.next() {
            format!(
                "\n`{other}` wrote {}. To read it, this job needs `{other}` in its `after`, and `share_files = true`.",
                file.display()
            )
        } else {
            String::new()
        }
    }
}
