//! The file through which a campaign's workers on one host, and their successors, keep one timing cache.
//!
//! Each line holds the changes of one session, as JSON. Only a holder of the whole host has changes, so the host's lock
//! orders the writers. A line that a killed worker has left incomplete is passed over, and its timings are taken again.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Seek, SeekFrom, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use serde::Serialize;
use shared::digest::Digest;
use shared::host::Host;

use super::TimingCache;
use crate::host::{self, HostLock, HostOptions};

/// Timings that no task has used for this long are dropped. A campaign that rests overnight, or is given a new budget
/// the next day, thus times its speeds again.
const LONGEST_REST: Duration = Duration::from_secs(8 * 3600);
/// The file is written anew when it has grown to twice its first line, and by this much more.
const SLACK_BYTES: u64 = 1 << 20;

/// Where the timings of one campaign on one host are shared.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SharedTimings {
    folder: PathBuf,
    key: String,
}

impl SharedTimings {
    /// The place beside the host's lock. A `certificate` belongs to one campaign's folder for good.
    pub fn of_campaign(certificate: &str, host: &Host, options: &HostOptions) -> Self {
        Self::at(&HostLock::folder_of_user().join("timings"), &(certificate, host, host::identity(options)))
    }

    /// A place in `folder`, the same for all who give the same `identity`.
    pub fn at(folder: &Path, identity: &impl Serialize) -> Self {
        Self { folder: folder.to_owned(), key: Digest::of(identity).key() }
    }
}

/// One worker's view of the file.
#[derive(Debug)]
pub(super) struct SharedFile {
    path: PathBuf,
    /// While it is open, no file that replaces it can get its inode.
    file: Option<File>,
    read_bytes: u64,
    first_line_bytes: u64,
    last_use: SystemTime,
}

fn is_stale(last_use: SystemTime) -> bool {
    last_use.elapsed().unwrap_or_else(|ahead| ahead.duration()) > LONGEST_REST
}

/// Removes the files of campaigns that have ended or rested.
fn remove_stale_files(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.metadata().and_then(|file| file.modified()).is_ok_and(is_stale) {
            _ = fs::remove_file(entry.path());
        }
    }
}

impl SharedFile {
    /// The file in `place` for timings that are taken by one `method`.
    pub(super) fn new(place: &SharedTimings, method: &impl Serialize) -> Self {
        let path = place.folder.join(format!("{}.jsonl", Digest::of(&(&place.key, method)).key()));
        Self { path, file: None, read_bytes: 0, first_line_bytes: 0, last_use: SystemTime::now() }
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// Takes what other workers have added into `cache`.
    pub(super) fn read_into(&mut self, cache: &mut TimingCache) -> io::Result<()> {
        if is_stale(std::mem::replace(&mut self.last_use, SystemTime::now())) {
            cache.forget();
            self.file = None;
        }
        let inode = |file: io::Result<fs::Metadata>| file.ok().map(|file| file.ino());
        let file = match self.file.take().filter(|open| inode(open.metadata()) == inode(self.path.metadata())) {
            Some(open) => open,
            None => self.open()?,
        };
        file.set_modified(self.last_use)?;
        let (mut lines, mut line) = (BufReader::new(&*self.file.insert(file)), Vec::new());
        lines.seek(SeekFrom::Start(self.read_bytes))?;
        while lines.read_until(b'\n', &mut line)? > 0 && line.ends_with(b"\n") {
            if self.read_bytes == 0 {
                self.first_line_bytes = line.len() as u64;
            }
            self.read_bytes += line.len() as u64;
            serde_json::from_slice(&line).into_iter().for_each(|changes| cache.apply(changes));
            line.clear();
        }
        Ok(())
    }

    fn open(&mut self) -> io::Result<File> {
        let folder = self.path.parent().expect("it is in a folder");
        // Not its parents: the lock makes its folder, and checks whose it is.
        fs::create_dir(folder).or_else(|error| if folder.is_dir() { Ok(()) } else { Err(error) })?;
        remove_stale_files(folder);
        self.read_bytes = 0;
        File::options().read(true).append(true).create(true).open(&self.path)
    }

    /// Adds what has changed in `cache` since [`Self::read_into`].
    pub(super) fn write_from(&mut self, cache: &mut TimingCache) -> io::Result<()> {
        self.last_use = SystemTime::now();
        let (Some(changes), Some(mut file)) = (cache.take_changes(), self.file.as_ref()) else { return Ok(()) };
        if self.read_bytes == 0 || self.read_bytes > 2 * self.first_line_bytes + SLACK_BYTES {
            return self.write_anew(cache);
        }
        // The first line break ends a line that was left incomplete.
        let line = [b"\n", &serde_json::to_vec(&changes)?[..], b"\n"].concat();
        file.write_all(&line)?;
        if file.metadata()?.len() == self.read_bytes + line.len() as u64 {
            self.read_bytes += line.len() as u64;
        }
        Ok(())
    }

    fn write_anew(&mut self, cache: &TimingCache) -> io::Result<()> {
        let line = [&serde_json::to_vec(&cache.all_entries())?[..], b"\n"].concat();
        let folder = self.path.parent().expect("it is in a folder");
        let mut draft = tempfile::Builder::new().append(true).tempfile_in(folder)?;
        draft.write_all(&line)?;
        self.file = Some(draft.persist(&self.path)?);
        (self.read_bytes, self.first_line_bytes) = (line.len() as u64, line.len() as u64);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use shared::program::{Kernel, KernelKind, Program};
    use shared::task::MeasureSettings;

    use super::*;
    use crate::measure::series::Round;

    /// A worker's cache, and its view of the file in `folder`.
    struct Worker(TimingCache, SharedFile);

    impl Worker {
        fn new(folder: &Path) -> Self {
            Self(TimingCache::new(MeasureSettings::default()), SharedFile::new(&SharedTimings::at(folder, &()), &()))
        }

        /// Times the program of this `size`, and returns how many programs it then knows.
        fn session(&mut self, size: u64) -> usize {
            self.1.read_into(&mut self.0).unwrap();
            let program = Program::Kernel(Kernel { kind: KernelKind::Asum, size, passes: 1 });
            self.0.solo_mut(&program).push(Round { value: 1.0, ..Round::default() });
            self.1.write_from(&mut self.0).unwrap();
            self.0.solos.len()
        }
    }

    #[test]
    fn the_file_stays_small_and_loses_no_round_when_it_is_written_anew() {
        let folder = tempfile::tempdir().unwrap();
        let mut workers = [(); 2].map(|()| Worker::new(folder.path()));
        for turn in 0..3000 {
            workers[turn % 7 % 2].session(turn as u64 % 100);
        }
        assert!(workers[0].1.path.metadata().unwrap().len() < 3 * SLACK_BYTES / 2);
        let mut late = Worker::new(folder.path());
        assert_eq!(late.session(0), 100);
        assert!(late.0.solos.values().all(|series| series.rounds().len() == 30));
    }

    #[test]
    fn a_cut_line_or_a_removed_file_costs_only_its_own_timings() {
        let folder = tempfile::tempdir().unwrap();
        let mut first = Worker::new(folder.path());
        first.session(1);
        File::options().append(true).open(&first.1.path).unwrap().write_all(b"{\"programs\":[{").unwrap();
        assert_eq!([first.session(2), Worker::new(folder.path()).session(3), first.session(1)], [2, 3, 3]);
        fs::remove_file(&first.1.path).unwrap();
        assert_eq!([first.session(4), Worker::new(folder.path()).session(5)], [4, 5]);
    }

    #[test]
    fn after_a_long_rest_neither_a_new_worker_nor_a_waiting_one_knows_the_timings() {
        let (folder, yesterday) = (tempfile::tempdir().unwrap(), SystemTime::now() - 2 * LONGEST_REST);
        let mut waiting = Worker::new(folder.path());
        waiting.session(1);
        waiting.1.last_use = yesterday;
        File::open(&waiting.1.path).unwrap().set_modified(yesterday).unwrap();
        assert_eq!([Worker::new(folder.path()).session(2), waiting.session(3)], [1, 2]);
    }
}
