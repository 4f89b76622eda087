//! Writes a run to the record, and finds there what `--resume` may leave out.

use std::collections::HashMap;
use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::mpsc::{self, SyncSender};
use std::time::Duration;

use anyhow::ensure;
use report::run_record::{self, RunStart};
use serde::Serialize;
use shared::digest::Digest;
use shared::program::Command;
use shared::task::Workload;

use super::batch::commands;
use super::screen::warn;
use crate::bad_input::BadInput;

/// A power cut loses at most about this much of the record.
const SYNC_INTERVAL: Duration = Duration::from_secs(1);

/// What makes it the same command for `--resume`.
pub(super) fn digest(Command { arguments, setup, .. }: &Command) -> String {
    Digest::of(&(arguments, &setup.env, &setup.stdin, &setup.stdout)).key()
}

/// Appends to one run's file. It never fails: a run goes on without its record.
pub(super) struct Recorder {
    dir: PathBuf,
    /// The file, which is locked while the run lasts, and a way to ask for it to be synced.
    open: Option<(File, SyncSender<()>)>,
    error: OnceLock<io::Error>,
}

impl Recorder {
    pub(super) fn start(dir: &Path, start: &RunStart) -> Self {
        let open = create(dir).inspect_err(|error| warn_of(dir, error)).ok();
        let recorder = Self { dir: dir.to_owned(), open, error: OnceLock::new() };
        recorder.add(start);
        recorder
    }

    pub(super) fn add(&self, entry: &impl Serialize) {
        let Some((file, sync)) = &self.open else { return };
        let mut line = serde_json::to_vec(entry).expect("plain data");
        line.push(b'\n');
        if self.error.get().is_some() {
            // A torn line must not take this one with it.
            line.insert(0, b'\n');
        }
        // One write, so that the lines of several threads do not mix.
        if let Err(error) = { file }.write_all(&line) {
            _ = self.error.set(error);
        }
        _ = sync.try_send(());
    }

    pub(super) fn finish(self) {
        self.error.get().into_iter().for_each(|error| warn_of(&self.dir, error));
        self.open.iter().for_each(|(file, _)| _ = file.sync_data());
    }
}

fn warn_of(dir: &Path, error: &io::Error) {
    warn(format!(
        "cannot record this run in {} ({error}), so later runs cannot resume it or learn from it: name another folder \
         with --out",
        dir.display()
    ));
}

fn create(dir: &Path) -> io::Result<(File, SyncSender<()>)> {
    let folder = dir.join(run_record::FOLDER);
    fs::create_dir_all(&folder)?;
    let mut number = run_record::numbers(dir).last().map_or(1, |last| last + 1);
    let file = loop {
        match File::options().append(true).create_new(true).open(run_record::path(dir, number)) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => number += 1,
            result => break result?,
        }
    };
    _ = file.try_lock();
    let ((sync, requests), synced) = (mpsc::sync_channel(1), file.try_clone()?);
    // Jobs do not wait for the disk.
    std::thread::Builder::new().spawn(move || {
        _ = File::open(folder).and_then(|folder| folder.sync_all());
        for () in requests {
            _ = synced.sync_data();
            std::thread::sleep(SYNC_INTERVAL);
        }
    })?;
    Ok((file, sync))
}

/// The run that `--resume` continues.
pub(super) struct Resumed {
    pub(super) number: u64,
    /// For each job, whether it has succeeded with today's command, after every job that it waits for.
    pub(super) done: Vec<bool>,
}

/// The last run in `dir`, with those that it resumed in turn. Without one that can be trusted, every job is to run.
pub(super) fn resumed(dir: &Path, workload: &Workload, folder: &Path) -> anyhow::Result<Option<Resumed>> {
    let afresh = |reason: String| {
        warn(format!("{reason}, so every job runs"));
        Ok(None)
    };
    let Some(&number) = run_record::numbers(dir).last() else {
        return afresh(format!("{} has no run to resume", dir.display()));
    };
    let path = run_record::path(dir, number);
    let is_locked = |file: File| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock));
    ensure!(
        !(path.is_file() && File::open(&path).is_ok_and(is_locked)),
        BadInput(format!("run {number} in {} is still going: wait for it, or stop it", dir.display()))
    );
    let Some(last) = run_record::read_one(dir, number) else {
        return afresh(format!("{} cannot be read", path.display()));
    };
    if last.start.folder != folder.to_string_lossy() {
        return afresh(format!("the last run was in another folder, {}", last.start.folder));
    }
    // Each job's latest try: its run, and its command if it succeeded.
    let (mut latest, mut next) = (HashMap::new(), Some(last));
    while let Some(run) = next {
        for attempt in run.attempts.into_iter().rev() {
            latest.entry(attempt.job).or_insert((run.number, attempt.failure.is_none().then_some(attempt.command)));
        }
        next = run.start.resumes.filter(|&earlier| earlier < run.number).and_then(|it| run_record::read_one(dir, it));
    }
    let (commands, mut done_in) = (commands(workload), vec![None; workload.jobs.len()]);
    for &job in workload.order.topological() {
        let Some((run, Some(command))) = latest.get(&workload.jobs[job.index()].name) else { continue };
        let mut before = workload.order.predecessors(job).iter().map(|before| done_in[before.index()]);
        if *command == digest(commands[job.index()]) && before.all(|it| it.is_some_and(|earlier| earlier <= *run)) {
            done_in[job.index()] = Some(*run);
        }
    }
    Ok(Some(Resumed { number, done: done_in.iter().map(Option::is_some).collect() }))
}
