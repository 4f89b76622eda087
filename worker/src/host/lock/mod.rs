//! The reader-writer lock of a host: measuring takes all of it, and solving takes a core for each thread.
//!
//! It holds across the threads and worker processes of one user, and serves requests in the order they came.

mod changes;
mod live_request;
#[cfg(test)]
mod tests;
mod waiting_list;

use std::collections::HashMap;
use std::fs::{self, DirBuilder};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use live_request::LiveRequest;
use nix::unistd::geteuid;
use waiting_list::{Claim, Place, Request, Rival};

use crate::cancel::Cancel;

/// A request without a heartbeat for this long belongs to a frozen process, and loses its place.
const LONGEST_SILENCE: Duration = Duration::from_secs(10);

/// How often a waiting thread looks for a cancellation, and for holders that were killed or frozen.
const POLL: Duration = Duration::from_millis(100);

/// The lock's folder cannot be used.
#[derive(Debug, thiserror::Error)]
#[error(
    "cannot use the host lock in {}: {cause}; set CORUN_LOCK_DIR to a local folder of your own, the same for all of \
     your workers on this host",
    folder.display()
)]
pub struct LockError {
    folder: PathBuf,
    cause: io::Error,
}

/// One worker's access to the lock. It is not re-entrant: drop one guard before asking for the next.
#[derive(Debug)]
pub struct HostLock {
    folder: PathBuf,
    cpus: Vec<u32>,
    longest_silence: Duration,
    poll: Duration,
}

/// The whole host, until it is dropped.
#[derive(Debug)]
pub struct ExclusiveGuard(LiveRequest);

/// Some cores, until it is dropped.
#[derive(Debug)]
pub struct SharedGuard {
    live: LiveRequest,
    cpus: Vec<u32>,
}

impl ExclusiveGuard {
    /// Whether the lock was held all along. If not, this process was frozen: discard the timings and lock again.
    pub fn still_held(&self) -> bool {
        self.0.is_valid()
    }
}

impl SharedGuard {
    /// The CPUs to pin to, which no other holder has.
    pub fn cpus(&self) -> &[u32] {
        &self.cpus
    }

    /// As [`ExclusiveGuard::still_held`].
    pub fn still_held(&self) -> bool {
        self.live.is_valid()
    }
}

impl HostLock {
    /// Opens this user's lock, for a worker with the given CPUs.
    pub fn open(cpus: &[u32]) -> Result<Self, LockError> {
        Self::at(&Self::folder_of_user(), cpus)
    }

    /// Where this user's lock is. Once it is opened, the folder is known to be the user's own.
    pub(crate) fn folder_of_user() -> PathBuf {
        // Not TMPDIR or XDG_RUNTIME_DIR: a Slurm job and an ssh login disagree on both.
        let usual = || format!("/tmp/corun-{}", geteuid()).into();
        std::env::var_os("CORUN_LOCK_DIR").filter(|folder| !folder.is_empty()).unwrap_or_else(usual).into()
    }

    /// Opens the lock in `folder`.
    pub fn at(folder: &Path, cpus: &[u32]) -> Result<Self, LockError> {
        let lock =
            Self { folder: folder.to_owned(), cpus: cpus.to_owned(), longest_silence: LONGEST_SILENCE, poll: POLL };
        lock.make_folder().map_err(|cause| lock.error(cause))?;
        Ok(lock)
    }

    /// Waits for the whole host. `None` means cancelled.
    pub fn exclusive(&self, cancel: &Cancel) -> Result<Option<ExclusiveGuard>, LockError> {
        let granted = self.acquire(&Claim::Host, cancel, |_, ahead| Ok(ahead.is_empty().then_some(())));
        Ok(granted.map_err(|cause| self.error(cause))?.map(|(live, ())| ExclusiveGuard(live)))
    }

    /// Waits for one of this worker's cores. `None` means cancelled.
    pub fn shared(&self, cancel: &Cancel) -> Result<Option<SharedGuard>, LockError> {
        self.shared_cores(1, cancel)
    }

    /// Waits for `count` of this worker's cores, or for all if it has fewer. It takes them at once, so two such
    /// requests cannot each hold what the other lacks, and later requests wait behind it.
    pub fn shared_cores(&self, count: usize, cancel: &Cancel) -> Result<Option<SharedGuard>, LockError> {
        let granted = self.acquire(&Claim::Cpus(self.cpus.clone()), cancel, |request, ahead| {
            let is_free = |&cpu: &u32| !ahead.iter().any(|rival| rival.claim.covers(cpu));
            let cpus: Vec<u32> = self.cpus.iter().copied().filter(is_free).take(count).collect();
            if cpus.len() < count.min(self.cpus.len()) {
                return Ok(None);
            }
            request.narrow(&cpus)?;
            changes::announce();
            Ok(Some(cpus))
        });
        Ok(granted.map_err(|cause| self.error(cause))?.map(|(live, cpus)| SharedGuard { live, cpus }))
    }

    /// Waits until `grant`, which sees the requests ahead, returns something.
    fn acquire<T>(
        &self,
        claim: &Claim,
        cancel: &Cancel,
        grant: impl Fn(&Request, &[Rival]) -> io::Result<Option<T>>,
    ) -> io::Result<Option<(LiveRequest, T)>> {
        let mut live = self.join_list(claim)?;
        let (mut silent_since, mut is_watching) = (HashMap::new(), false);
        while !cancel.is_cancelled() {
            let seen = changes::count();
            let ahead = live.request().ahead()?;
            if !live.is_valid() {
                // This process was frozen itself, and knows nothing of the others' heartbeats meanwhile.
                live = self.join_list(claim)?;
                (silent_since, is_watching) = (HashMap::new(), false);
            } else if let Some(granted) = grant(live.request(), &ahead)? {
                return Ok(Some((live, granted)));
            } else if !is_watching {
                // The list is read once more before the first wait, as it may have changed before the watch began.
                changes::watch(&self.folder);
                is_watching = true;
            } else {
                silent_since = self.evict_frozen(&ahead, &silent_since)?;
                changes::wait(seen, self.poll);
            }
        }
        Ok(None)
    }

    fn join_list(&self, claim: &Claim) -> io::Result<LiveRequest> {
        // A cleaner of /tmp may have removed the folder since the last request.
        self.make_folder()?;
        LiveRequest::new(Request::new(&self.folder, claim)?, self.longest_silence)
    }

    /// Times each rival's silence on our own clock, so that setting the date evicts nobody.
    fn evict_frozen(&self, ahead: &[Rival], known: &Silences) -> io::Result<Silences> {
        let mut silences = HashMap::new();
        for rival in ahead {
            let beat = (rival.place, rival.last_beat);
            let since = known.get(&beat).copied().unwrap_or_else(Instant::now);
            if since.elapsed() > self.longest_silence {
                rival.place.vacate(&self.folder)?;
            }
            silences.insert(beat, since);
        }
        Ok(silences)
    }

    fn make_folder(&self) -> io::Result<()> {
        DirBuilder::new().recursive(true).mode(0o700).create(&self.folder)?;
        // Anybody can create the usual name in /tmp first, as a folder or as a link.
        let owners = [fs::symlink_metadata(&self.folder)?.uid(), fs::metadata(&self.folder)?.uid()];
        if owners == [geteuid().as_raw(); 2] { Ok(()) } else { Err(io::Error::other("it belongs to another user")) }
    }

    fn error(&self, cause: io::Error) -> LockError {
        LockError { folder: self.folder.clone(), cause }
    }
}

/// When each rival's latest heartbeat was first seen.
type Silences = HashMap<(Place, SystemTime), Instant>;
