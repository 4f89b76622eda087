//! What a worker remembers of each command: its habits, and which files it may get as hard links.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use shared::habits::Habits;
use shared::ids::JobId;
use shared::program::Command;
use shared::task::Workload;

/// What a worker has learnt about commands, for as long as it lives.
#[derive(Default)]
pub(crate) struct History {
    records: Mutex<BTreeMap<Command, Record>>,
    /// Set once a job has written to a linked file, against what its trial showed.
    distrusts_links: AtomicBool,
}

/// What is known of a command that has passed its trial.
#[derive(Clone)]
pub(super) struct Record {
    pub(super) habits: Habits,
    /// The large files that it only reads, and takes as hard links.
    pub(super) linked: BTreeSet<PathBuf>,
    /// Whether it can run beside a copy of itself, once that has been tried.
    pub(super) allows_copies: Option<bool>,
}

impl History {
    pub(super) fn records(&self) -> MutexGuard<'_, BTreeMap<Command, Record>> {
        self.records.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The habits of those jobs that have had their trial.
    pub(crate) fn habits(&self, workload: &Workload) -> Vec<Habits> {
        let records = self.records();
        let of_job = |(index, command): (usize, Option<&Command>)| {
            Some(Habits { job: JobId::new(index), ..records.get(command?)?.habits.clone() })
        };
        workload.jobs.iter().map(|job| job.program.command()).enumerate().filter_map(of_job).collect()
    }

    /// The files that `command` may get as hard links.
    pub(super) fn linked(&self, command: &Command) -> BTreeSet<PathBuf> {
        let trusted = !self.distrusts_links.load(Ordering::Relaxed);
        self.records().get(command).filter(|_| trusted).map(|record| record.linked.clone()).unwrap_or_default()
    }

    pub(crate) fn allows_copies(&self, command: &Command) -> Option<bool> {
        self.records().get(command)?.allows_copies
    }

    pub(crate) fn note_copies(&self, command: &Command, allows: bool) {
        self.records().get_mut(command).into_iter().for_each(|record| record.allows_copies = Some(allows));
    }

    pub(super) fn distrust_links(&self) {
        self.distrusts_links.store(true, Ordering::Relaxed);
    }

    pub(super) fn count_run(&self, command: &Command, failed: bool) {
        if let Some(Record { habits, .. }) = self.records().get_mut(command) {
            habits.runs += 1;
            habits.failures += u32::from(failed);
        }
    }
}
