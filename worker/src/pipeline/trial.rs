//! The trial: runs a workload's commands one by one in their order, before anything is timed.
//!
//! It finds the broken ones, keeps what each wrote for the jobs after it, and learns their habits. It also rewrites
//! any file outside a job's folder that an interrupted run has left incomplete.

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
use super::history::{History, Record};
use super::preparer::{JobContext, RunPreparer, prepare_with_files};
use crate::cancel::Cancel;
use crate::command::{CommandError, Failure};
use crate::supervisor::Scratch;

/// How often a job is tried that is the only one to fail. Where several fail, chance is an unlikely cause.
const TRIES_OF_A_LONE_FAILURE: u32 = 4;
/// How often a job is tried that has worked before.
const TRIES_OF_A_JOB_THAT_WORKED: u32 = 8;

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
    history: Arc<History>,
    cancel: &'a Cancel,
    store: Scratch,
    /// Where each large input has its copy in the store.
    input_copies: BTreeMap<PathBuf, PathBuf>,
    contexts: BTreeMap<Command, Arc<JobContext>>,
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

impl RunPreparer {
    /// Tries the commands of `workload` on the calling thread's core.
    pub(crate) fn after_trial(workload: &Workload, history: Arc<History>, cancel: &Cancel) -> Result<Self, TrialError> {
        let Some(first) = workload.jobs.iter().find_map(|job| job.program.command()) else {
            return Ok(Self::empty(history));
        };
        let mut trial = Trial {
            workload,
            closure: workload.order.closure(),
            history,
            cancel,
            store: Scratch::new("job").map_err(|error| CommandError::new(first, Failure::Scratch(error)))?,
            input_copies: BTreeMap::new(),
            contexts: BTreeMap::new(),
            states: workload.jobs.iter().map(|_| State::Untried).collect(),
            failures: vec![0; workload.jobs.len()],
        };
        trial.try_all()?;
        trial.note_contested_files();
        let inputs =
            trial.inputs(trial.jobs().collect()).map_err(|error| CommandError::new(first, Failure::Files(error)))?;
        Ok(Self { history: trial.history, contexts: trial.contexts, inputs, _store: Some(trial.store) })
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

    /// Tries every job whose predecessors have passed. If exactly one fails, it gets a few more tries.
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
                    if error.is_worth_retrying() && self.failures[job.index()] < TRIES_OF_A_LONE_FAILURE => {}
                _ => return Err(self.broken().into()),
            }
            self.states[job.index()] = State::Untried;
        }
    }

    fn try_job(&mut self, job: JobId) -> Result<State, TrialError> {
        let Some(command) = self.command(job) else { return Ok(State::Passed(Changes::default())) };
        let has_had_trial = self.history.records().contains_key(command);
        let mut has_worked = has_had_trial;
        let outcome = self.context_of(job, command).and_then(|context| match (has_had_trial, context.has_successors) {
            (true, false) => Ok(Changes::default()),
            (true, true) => self.rerun(job, command, &context),
            (false, _) => self.first_runs(job, command, &context, &mut has_worked),
        });
        match outcome {
            _ if self.cancel.is_cancelled() => Err(TrialError::Cancelled),
            Err(error) if error.has_changed_a_linked_file() => Err(error.of_job(self.name(job)).into()),
            Ok(changes) => Ok(State::Passed(changes)),
            Err(error) => Ok(State::Failed { error, has_worked }),
        }
    }

    /// Works out what the job's folder holds.
    fn context_of(&mut self, job: JobId, command: &Command) -> Result<Arc<JobContext>, CommandError> {
        let ancestors: Vec<_> = self.ancestors(job).filter(|_| command.setup.shares_files()).collect();
        let inputs = self.inputs([&ancestors[..], &[job]].concat());
        let mut files = inputs.map_err(|error| CommandError::new(command, Failure::Files(error)))?;
        ancestors.iter().filter_map(|&before| self.changes(before)).for_each(|changes| files.apply(changes));
        // Jobs with one command have one context.
        let has_successors = !self.workload.order.successors(job).is_empty()
            || self.contexts.get(command).is_some_and(|twin| twin.has_successors);
        let context = Arc::new(JobContext { name: self.name(job).to_owned(), files, has_successors });
        self.contexts.insert(command.clone(), Arc::clone(&context));
        Ok(context)
    }

    fn inputs(&mut self, jobs: Vec<JobId>) -> std::io::Result<Files> {
        let mut files = Files::of_inputs(
            jobs.into_iter().filter_map(|job| self.command(job)).flat_map(|command| &command.setup.inputs),
        )?;
        files.copy_large_inputs_to(self.store.path(), &mut self.input_copies).map(|()| files)
    }

    /// The first run works on copies, and shows which files the job changes. The second gets links to the others, and
    /// has its threads sampled.
    fn first_runs(
        &self,
        job: JobId,
        command: &Command,
        context: &JobContext,
        has_worked: &mut bool,
    ) -> Result<Changes, CommandError> {
        let stop = || self.cancel.is_cancelled();
        let mut first = prepare_with_files(command, &context.files, &BTreeSet::new())?;
        let first_ms = first.run(&stop)?.unwrap_or_default().as_secs_f64() * 1e3;
        *has_worked = true;
        let changes = self.take_changes(job, command, context, first.folder())?;
        drop(first);

        let (mut linked, mut failures) = (context.files.only_read(&changes), 0);
        let activity = loop {
            let result = prepare_with_files(command, &context.files, &linked)?.run_with_activity(&stop);
            if let Some(file) = context.files.changed_through_link(&linked) {
                self.history.distrust_links();
                return Err(CommandError::new(command, Failure::ChangedLinkedFile(file.to_owned())));
            }
            match result {
                Ok(activity) => break activity,
                // Some programs, such as gzip, refuse a file that has another link.
                Err(error) if error.is_worth_retrying() && !linked.is_empty() => linked.clear(),
                Err(error) if error.is_worth_retrying() && failures + 1 < TRIES_OF_A_JOB_THAT_WORKED => failures += 1,
                Err(error) => return Err(error),
            }
        };
        let failures = failures + self.failures[job.index()];
        let habits = Habits {
            job,
            runs: 2 + failures,
            failures,
            first_ms: Some(first_ms),
            waiting_share: activity.waiting_share(),
            threads: activity.threads(),
            contested_file: None,
        };
        if !stop() {
            self.history.records().insert(command.clone(), Record { habits, linked, allows_copies: None });
        }
        Ok(changes)
    }

    /// One run of a job that has had its first ones in an earlier session.
    fn rerun(&self, job: JobId, command: &Command, context: &JobContext) -> Result<Changes, CommandError> {
        let linked = self.history.linked(command);
        let run = || {
            let mut run = prepare_with_files(command, &context.files, &linked)?;
            let result = run.run(&|| self.cancel.is_cancelled());
            self.history.count_run(command, result.is_err());
            result.and_then(|_| self.take_changes(job, command, context, run.folder()))
        };
        RunPreparer::retrying(run, CommandError::is_worth_retrying)
    }

    fn take_changes(
        &self,
        job: JobId,
        command: &Command,
        context: &JobContext,
        folder: &Path,
    ) -> Result<Changes, CommandError> {
        let kept = self.store.path().join(format!("job-{}", job.0));
        let changes = context.files.take_changes(folder, &kept);
        if !command.setup.shares_files() || !context.has_successors {
            // Only the names are of use.
            _ = crate::host::remove_folder(&kept);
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
        let mut records = self.history.records();
        for (file, jobs) in &writers {
            for &job in jobs
                .iter()
                .filter(|&&job| jobs.iter().any(|&other| other != job && self.closure.independent(job, other)))
            {
                if let Some(record) = self.command(job).and_then(|command| records.get_mut(command)) {
                    record.habits.contested_file.get_or_insert_with(|| file.display().to_string());
                }
            }
        }
    }

    fn broken(&self) -> BrokenJobs {
        let (mut reasons, mut untried) = (Vec::new(), Vec::new());
        for (job, state) in (0..).map(JobId).zip(&self.states) {
            match state {
                State::Failed { error, has_worked } => {
                    let advice = self.advice(job, *has_worked && error.is_worth_retrying());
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
