//! The lock's waiting list: one file per request, in a folder that all of a user's workers on the host share.
//!
//! No mutex guards the folder, because a process could freeze while it holds one. Instead, as in Lamport's bakery, a
//! request takes a number above all that it sees, and starts over if it then finds a higher one. So every request
//! sees all that are ahead of it.

use std::ffi::OsStr;
use std::fs::{self, File, FileTimes, TryLockError};
use std::io::{self, Read};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// The CPUs that a request holds or may still take.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Claim {
    Host,
    Cpus(Vec<u32>),
}

impl Claim {
    pub(super) fn covers(&self, cpu: u32) -> bool {
        match self {
            Self::Host => true,
            Self::Cpus(cpus) => cpus.contains(&cpu),
        }
    }

    /// Nothing for the host, else one byte per CPU. A reader that races a narrowing write sees too much, never too little.
    fn encode(&self) -> Vec<u8> {
        match self {
            Self::Host => Vec::new(),
            Self::Cpus(cpus) => {
                (0..=cpus.iter().copied().max().unwrap_or(0)).map(|cpu| self.covers(cpu).into()).collect()
            }
        }
    }

    fn decode(bytes: &[u8]) -> Self {
        match bytes {
            [] => Self::Host,
            _ => Self::Cpus((0..).zip(bytes).filter(|(_, byte)| **byte != 0).map(|(cpu, _)| cpu).collect()),
        }
    }
}

/// A position in the waiting list, and the name of its file. The random part breaks ties and keeps names from
/// recurring.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Place {
    number: u64,
    random: u64,
}

impl Place {
    pub(super) fn from_file_name(name: &OsStr) -> Option<Self> {
        let (number, random) = name.to_str()?.split_once('-')?;
        Some(Self { number: number.parse().ok()?, random: random.parse().ok()? })
    }

    fn path(self, folder: &Path) -> PathBuf {
        folder.join(format!("{}-{}", self.number, self.random))
    }

    /// Takes its request out of the waiting list, which someone else may have done already.
    pub(super) fn vacate(self, folder: &Path) -> io::Result<()> {
        unless_gone(fs::remove_file(self.path(folder))).map(drop)
    }
}

fn unless_gone<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        result => result.map(Some),
    }
}

fn places(folder: &Path) -> io::Result<Vec<Place>> {
    let mut places = Vec::new();
    for entry in unless_gone(fs::read_dir(folder))?.into_iter().flatten() {
        places.extend(Place::from_file_name(&entry?.file_name()));
    }
    Ok(places)
}

/// Somebody else's request.
pub(super) struct Rival {
    pub(super) place: Place,
    pub(super) claim: Claim,
    /// Changes while its process runs.
    pub(super) last_beat: SystemTime,
}

/// Our request. Its file is `flock`ed, which the system undoes when the process dies, and closes on `exec`.
#[derive(Debug)]
pub(super) struct Request {
    folder: PathBuf,
    place: Place,
    file: File,
}

impl Request {
    /// Joins the end of the waiting list.
    pub(super) fn new(folder: &Path, claim: &Claim) -> io::Result<Self> {
        loop {
            // The file gets its place only when it is complete and locked.
            let draft = tempfile::Builder::new().prefix("draft").tempfile_in(folder)?;
            draft.as_file().lock()?;
            draft.as_file().write_all_at(&claim.encode(), 0)?;
            let number = places(folder)?.iter().map(|place| place.number.saturating_add(1)).max().unwrap_or(0);
            let place = Place { number, random: rand::random() };
            let request = Self { folder: folder.to_owned(), place, file: draft.persist(place.path(folder))? };
            if places(folder)?.iter().all(|other| *other <= place) {
                return Ok(request);
            }
        }
    }

    /// The requests ahead of this one. Those of dead processes are removed.
    pub(super) fn ahead(&self) -> io::Result<Vec<Rival>> {
        let mut rivals = Vec::new();
        for place in places(&self.folder)?.into_iter().filter(|place| *place < self.place) {
            let Some(mut file) = unless_gone(File::open(place.path(&self.folder)))? else { continue };
            match file.try_lock_shared() {
                Ok(()) => place.vacate(&self.folder)?,
                Err(TryLockError::Error(error)) => return Err(error),
                Err(TryLockError::WouldBlock) => {
                    let mut bytes = Vec::new();
                    file.read_to_end(&mut bytes)?;
                    rivals.push(Rival { place, claim: Claim::decode(&bytes), last_beat: file.metadata()?.modified()? });
                }
            }
        }
        Ok(rivals)
    }

    /// Gives up all claimed CPUs but `cpus`.
    pub(super) fn narrow(&self, cpus: &[u32]) -> io::Result<()> {
        let bytes = Claim::Cpus(cpus.to_vec()).encode();
        self.file.write_all_at(&bytes, 0)?;
        self.file.set_len(bytes.len() as u64)
    }

    /// Shows that this process still runs.
    pub(super) fn beat(&self) -> io::Result<()> {
        // With both dates set, Linux reports no change of the content, which would wake every waiting thread.
        let now = SystemTime::now();
        self.file.set_times(FileTimes::new().set_accessed(now).set_modified(now))
    }

    pub(super) fn is_listed(&self) -> bool {
        self.file.metadata().is_ok_and(|metadata| metadata.nlink() > 0)
    }

    /// Leaves the waiting list. If that fails, closing the file still lets the next request remove it.
    pub(super) fn withdraw(&self) {
        let _ = self.place.vacate(&self.folder);
    }
}

impl Drop for Request {
    fn drop(&mut self) {
        self.withdraw();
    }
}
