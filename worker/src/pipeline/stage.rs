//! Gives each run of a command the folder that it needs, tries a failed run again, and counts the failures.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use shared::habits::Habits;
use shared::ids::JobId;
use shared::program::{Command, Program};
use shared::task::Workload;

use super::files::Files;
use crate::command::{CommandError, Failure, Place, Ready, Scratch};

/// A command that has worked before is given up after this many failures in a row.
const TRIES: u32 = 12;

/// What a worker has learnt about commands, for as long as it lives.
#[derive(Default)]
pub(crate) struct Memory {
    known: Mutex<BTreeMap<Command, Known>>,
    /// Set once a job has written to a linked file, against what its trial showed.
    distrusts_links: AtomicBool,
}

/// A command that has passed its trial.
#[derive(Clone)]
pub(super) struct Known {
    pub(super) habits: Habits,
    /// The large files that it only reads, and takes as hard links.
    pub(super) linked: BTreeSet<PathBuf>,
}

impl Memory {
    pub(super) fn known(&self) -> MutexGuard<'_, BTreeMap<Command, Known>> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The habits of those jobs that have had their trial.
    pub(crate) fn habits(&self, workload: &Workload) -> Vec<Habits> {
        let known = self.known();
        let of_job = |(index, command): (usize, Option<&Command>)| {
            Some(Habits { job: JobId::new(index), ..known.get(command?)?.habits.clone() })
        };
        workload.jobs.iter().map(|job| job.program.command()).enumerate().filter_map(of_job).collect()
    }

    pub(super) fn linked(&self, command: &Command) -> BTreeSet<PathBuf> {
        let trusted = !self.distrusts_links.load(Ordering::Relaxed);
        self.known().get(command).filter(|_| trusted).map(|known| known.linked.clone()).unwrap_or_default()
    }

    pub(super) fn distrust_links(&self) {
        self.distrusts_links.store(true, Ordering::Relaxed);
    }

    pub(super) fn count(&self, command: &Command, failed: bool) {
        if let Some(Known { habits, .. }) = self.known().get_mut(command) {
            habits.runs += 1;
            habits.failures += u32::from(failed);
        }
    }
}

/// A command's part in the workload.
pub(super) struct Role {
    pub(super) name: String,
    /// What its folder holds when it starts.
    pub(super) files: Files,
    /// Whether a job waits for it, and so may read what it writes outside its folder.
    pub(super) has_readers: bool,
}

/// The commands of one workload, for one session.
pub(crate) struct Stage {
    pub(super) memory: Arc<Memory>,
    pub(super) roles: BTreeMap<Command, Arc<Role>>,
    /// What the folder of an execution holds when it starts.
    pub(super) inputs: Files,
    /// Holds the files that the roles refer to.
    pub(super) _store: Option<Scratch>,
}

impl Stage {
    /// A stage on which each command has only its own inputs.
    pub(crate) fn empty(memory: Arc<Memory>) -> Self {
        Self { memory, roles: BTreeMap::new(), inputs: Files::default(), _store: None }
    }

    /// Whether `program` must never be stopped part-way, or be left as copies of it have written together.
    pub(crate) fn has_readers(&self, program: &Program) -> bool {
        program.command().and_then(|command| self.roles.get(command)).is_some_and(|role| role.has_readers)
    }

    /// A run for a timing, in a folder of its own.
    pub(crate) fn timing(&self, command: &Command) -> Result<Run, CommandError> {
        self.run(command, None, TRIES)
    }

    /// The one folder for an execution of `programs`, if they share files.
    pub(crate) fn shared_folder(&self, programs: &[&Program]) -> Result<Option<Arc<Scratch>>, CommandError> {
        let commands = || programs.iter().filter_map(|program| program.command());
        let Some(first) = commands().find(|command| command.setup.shares_files()) else { return Ok(None) };
        let links: Vec<_> = commands().map(|command| (self.roles.get(command), self.memory.linked(command))).collect();
        let all_only_read = |name: &&PathBuf| {
            links.iter().all(|(role, linked)| linked.contains(*name) || role.is_some_and(|role| !role.files.has(name)))
        };
        let linked = links.iter().flat_map(|(_, linked)| linked).filter(all_only_read).cloned().collect();
        let folder = Scratch::new().and_then(|folder| self.inputs.place(folder.path(), &linked).map(|()| folder));
        folder.map(|folder| Some(Arc::new(folder))).map_err(|error| CommandError::new(first, Failure::Files(error)))
    }

    /// A run for an execution. It is not tried again, as that would count in the makespan.
    pub(crate) fn execution(&self, command: &Command, folder: Option<Arc<Scratch>>) -> Result<Run, CommandError> {
        self.run(command, folder, 1)
    }

    /// Calls `execute` again, from the start, while a job fails in a way that may pass.
    pub(crate) fn retrying<T, E>(mut execute: impl FnMut() -> Result<T, E>, may_pass: fn(&E) -> bool) -> Result<T, E> {
        (1..TRIES).map(|_| execute()).find(|result| !result.as_ref().is_err_and(may_pass)).unwrap_or_else(execute)
    }

    fn run(&self, command: &Command, shared: Option<Arc<Scratch>>, tries: u32) -> Result<Run, CommandError> {
        let role = match self.roles.get(command) {
            Some(role) => Arc::clone(role),
            None => {
                let files = Files::of_inputs(&command.setup.inputs);
                let files = files.map_err(|error| CommandError::new(command, Failure::Files(error)))?;
                Arc::new(Role { name: command.to_string(), files, has_readers: false })
            }
        };
        let linked = self.memory.linked(command);
        let ready = match &shared {
            Some(folder) => Ready::new(command, Place::Shared(folder.path())),
            None => ready(command, &role.files, &linked, Place::Own),
        };
        let ready = ready.map_err(|error| error.of_job(&role.name))?;
        Ok(Run { ready, role, linked, memory: Arc::clone(&self.memory), tries_left: tries, _shared: shared })
    }
}

/// A run whose folder holds `files`.
pub(super) fn ready(
    command: &Command,
    files: &Files,
    linked: &BTreeSet<PathBuf>,
    place: Place<'_>,
) -> Result<Ready, CommandError> {
    let ready = Ready::new(command, place)?;
    files.place(ready.folder(), linked).map_err(|error| CommandError::new(command, Failure::Files(error)))?;
    Ok(ready)
}

/// One run of a command, which can start at once.
pub(crate) struct Run {
    ready: Ready,
    role: Arc<Role>,
    linked: BTreeSet<PathBuf>,
    memory: Arc<Memory>,
    tries_left: u32,
    _shared: Option<Arc<Scratch>>,
}

impl Run {
    pub(crate) fn has_readers(&self) -> bool {
        self.role.has_readers
    }

    /// Runs it until it ends well, and returns the start and end of that try by `now_ms`; none if `stop` cut it short.
    pub(crate) fn run(
        &mut self,
        now_ms: &dyn Fn() -> f64,
        stop: &dyn Fn() -> bool,
    ) -> Result<Option<(f64, f64)>, CommandError> {
        self.try_until_done(now_ms, stop).map_err(|error| error.of_job(&self.role.name))
    }

    fn try_until_done(
        &mut self,
        now_ms: &dyn Fn() -> f64,
        stop: &dyn Fn() -> bool,
    ) -> Result<Option<(f64, f64)>, CommandError> {
        loop {
            let start_ms = now_ms();
            let result = self.ready.run(stop);
            let end_ms = now_ms();
            let command = self.ready.command();
            if let Some(file) = self.role.files.spoilt(&self.linked) {
                self.memory.distrust_links();
                return Err(CommandError::new(command, Failure::Spoilt(file.to_owned())));
            }
            if !matches!(result, Ok(None)) {
                self.memory.count(command, result.is_err());
            }
            self.tries_left = self.tries_left.saturating_sub(1);
            match result {
                Err(error) if error.may_pass() && self.tries_left > 0 => {
                    self.ready = ready(command, &self.role.files, &self.linked, Place::Own)?;
                }
                result => return Ok(result?.map(|_| (start_ms, end_ms))),
            }
        }
    }
}
