//! Gives each run of a command the folder that it needs, tries a failed run again, and counts the failures.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use shared::program::{Command, Program};

use super::files::Files;
use super::history::History;
use crate::command::{CommandError, Failure, PreparedCommand, WorkingFolder};
use crate::supervisor::Scratch;

/// A command that has worked before is given up after this many failures in a row.
const TRIES: u32 = 12;

/// What the workload adds to a command: its job's name, its files, and whether others wait for it.
pub(super) struct JobContext {
    pub(super) name: String,
    /// What its folder holds when it starts.
    pub(super) files: Files,
    /// Whether a job waits for it, and so may read what it writes outside its folder.
    pub(super) has_successors: bool,
}

/// Prepares the runs of one workload's commands, for one session.
pub(crate) struct RunPreparer {
    pub(super) history: Arc<History>,
    pub(super) contexts: BTreeMap<Command, Arc<JobContext>>,
    /// What the folder of an execution holds when it starts.
    pub(super) inputs: Files,
    /// Holds the files that the contexts refer to.
    pub(super) _store: Option<Scratch>,
}

impl RunPreparer {
    /// Before a trial, each command has only its own inputs.
    pub(crate) fn empty(history: Arc<History>) -> Self {
        Self { history, contexts: BTreeMap::new(), inputs: Files::default(), _store: None }
    }

    /// Whether other jobs wait for `program`, and so may read what it writes outside its folder. It must then never be
    /// stopped part-way, and must run alone once more after copies of it have run together.
    pub(crate) fn has_successors(&self, program: &Program) -> bool {
        program.command().and_then(|command| self.contexts.get(command)).is_some_and(|context| context.has_successors)
    }

    /// A run for a timing, in a folder of its own.
    pub(crate) fn for_timing(&self, command: &Command) -> Result<PreparedRun, CommandError> {
        self.prepare(command, None, TRIES)
    }

    /// A run in a folder of its own, whose failure says nothing against the command.
    pub(crate) fn uncounted(&self, command: &Command) -> Result<PreparedCommand, CommandError> {
        Ok(self.prepare(command, None, 1)?.prepared)
    }

    /// The one folder for an execution of `programs`, if they share files.
    pub(crate) fn shared_folder(&self, programs: &[&Program]) -> Result<Option<Arc<Scratch>>, CommandError> {
        let commands = || programs.iter().filter_map(|program| program.command());
        let Some(first) = commands().find(|command| command.setup.shares_files()) else { return Ok(None) };
        let links: Vec<_> =
            commands().map(|command| (self.contexts.get(command), self.history.linked(command))).collect();
        let all_only_read = |name: &&PathBuf| {
            links.iter().all(|(context, linked)| {
                linked.contains(*name) || context.is_some_and(|context| !context.files.has(name))
            })
        };
        let linked = links.iter().flat_map(|(_, linked)| linked).filter(all_only_read).cloned().collect();
        let folder = Scratch::new("job").and_then(|folder| self.inputs.place(folder.path(), &linked).map(|()| folder));
        folder.map(|folder| Some(Arc::new(folder))).map_err(|error| CommandError::new(first, Failure::Files(error)))
    }

    /// A run for an execution. It is not tried again, as that would count in the makespan.
    pub(crate) fn for_execution(
        &self,
        command: &Command,
        folder: Option<Arc<Scratch>>,
    ) -> Result<PreparedRun, CommandError> {
        self.prepare(command, folder, 1)
    }

    /// Calls `execute` again, from the start, while it fails in a way that is worth retrying.
    pub(crate) fn retrying<T, E>(
        mut execute: impl FnMut() -> Result<T, E>,
        is_worth_retrying: fn(&E) -> bool,
    ) -> Result<T, E> {
        for _ in 1..TRIES {
            match execute() {
                Err(error) if is_worth_retrying(&error) => {}
                result => return result,
            }
        }
        execute()
    }

    fn prepare(
        &self,
        command: &Command,
        shared: Option<Arc<Scratch>>,
        tries: u32,
    ) -> Result<PreparedRun, CommandError> {
        let context = match self.contexts.get(command) {
            Some(context) => Arc::clone(context),
            None => {
                let files = Files::of_inputs(&command.setup.inputs);
                let files = files.map_err(|error| CommandError::new(command, Failure::Files(error)))?;
                Arc::new(JobContext { name: command.to_string(), files, has_successors: false })
            }
        };
        let linked = self.history.linked(command);
        let prepared = match &shared {
            Some(folder) => PreparedCommand::new(command, WorkingFolder::Shared(folder.path())),
            None => prepare_with_files(command, &context.files, &linked),
        };
        let prepared = prepared.map_err(|error| error.of_job(&context.name))?;
        Ok(PreparedRun {
            prepared,
            context,
            linked,
            history: Arc::clone(&self.history),
            tries_left: tries,
            _shared: shared,
        })
    }
}

/// A run whose folder holds `files`.
pub(super) fn prepare_with_files(
    command: &Command,
    files: &Files,
    linked: &BTreeSet<PathBuf>,
) -> Result<PreparedCommand, CommandError> {
    let prepared = PreparedCommand::new(command, WorkingFolder::Own)?;
    files.place(prepared.folder(), linked).map_err(|error| CommandError::new(command, Failure::Files(error)))?;
    Ok(prepared)
}

/// One run of a command, which can start at once.
pub(crate) struct PreparedRun {
    prepared: PreparedCommand,
    context: Arc<JobContext>,
    linked: BTreeSet<PathBuf>,
    history: Arc<History>,
    tries_left: u32,
    _shared: Option<Arc<Scratch>>,
}

impl PreparedRun {
    /// Whether it must not be cut short: its successors would find its files incomplete, or its next run its lock held.
    pub(crate) fn must_finish(&self) -> bool {
        self.context.has_successors || self.history.allows_copies(self.prepared.command()) == Some(false)
    }

    /// Runs it until it ends well, and returns the start and end of that try by `now_ms`; none if `stop` cut it short.
    pub(crate) fn run(
        &mut self,
        now_ms: &dyn Fn() -> f64,
        stop: &dyn Fn() -> bool,
    ) -> Result<Option<(f64, f64)>, CommandError> {
        self.try_until_done(now_ms, stop).map_err(|error| error.of_job(&self.context.name))
    }

    fn try_until_done(
        &mut self,
        now_ms: &dyn Fn() -> f64,
        stop: &dyn Fn() -> bool,
    ) -> Result<Option<(f64, f64)>, CommandError> {
        loop {
            let start_ms = now_ms();
            let result = self.prepared.run(stop);
            let end_ms = now_ms();
            let command = self.prepared.command();
            if let Some(file) = self.context.files.changed_through_link(&self.linked) {
                self.history.distrust_links();
                return Err(CommandError::new(command, Failure::ChangedLinkedFile(file.to_owned())));
            }
            if !matches!(result, Ok(None)) {
                self.history.count_run(command, result.is_err());
            }
            self.tries_left = self.tries_left.saturating_sub(1);
            match result {
                Err(error) if error.is_worth_retrying() && self.tries_left > 0 => {
                    self.prepared = prepare_with_files(command, &self.context.files, &self.linked)?;
                }
                result => return Ok(result?.map(|_| (start_ms, end_ms))),
            }
        }
    }
}
