//! Keeps out a coordinator on another host, which `flock` does not on every network file system.
//!
//! The coordinator names itself in a file, and renews that every few seconds. Another one that cannot trust `flock`
//! watches the file: a change means that the owner lives, whatever the two hosts' clocks say.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::thread::sleep;
use std::time::{Duration, Instant, SystemTime};

use serde::{Deserialize, Serialize};

const OWNER: &str = "coordinator.owner";
pub(super) const RENEWAL: Duration = Duration::from_secs(2);
/// An owner that has not renewed for this long is taken for dead. If it was only frozen, it ends when it wakes.
const SILENCE: Duration = Duration::from_secs(15);
const POLL: Duration = Duration::from_millis(250);

/// A folder's lock as one host sees it through one mount.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct LockIdentity {
    boot: String,
    device: u64,
    folder_inode: u64,
    lock_inode: u64,
}

impl LockIdentity {
    pub(super) fn of(folder: &Path, lock: &File) -> io::Result<Self> {
        let boot = std::fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_else(|_| host_name());
        let (folder_inode, lock) = (folder.metadata()?.ino(), lock.metadata()?);
        Ok(Self { boot: boot.trim().to_owned(), device: lock.dev(), folder_inode, lock_inode: lock.ino() })
    }

    /// Whether a free `flock` here shows that the coordinator with the `other` view is not in this folder. It does if
    /// that one locked the same file, or if this folder is a copy of its own.
    fn rules_out(&self, other: &Self) -> bool {
        (&self.boot, self.device) == (&other.boot, other.device)
            && (self.lock_inode == other.lock_inode || self.folder_inode != other.folder_inode)
    }
}

/// The content of the owner's file.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Owner {
    host: String,
    process: u32,
    token: u64,
    view: LockIdentity,
    renewed_unix_seconds: u64,
}

impl std::fmt::Display for Owner {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "process {} on {}", self.process, self.host)
    }
}

impl Owner {
    pub(super) fn of(folder: &Path) -> Option<Self> {
        serde_json::from_slice(&std::fs::read(folder.join(OWNER)).ok()?).ok()
    }

    /// Whether it seems to run beyond the reach of `flock`. This trusts the clocks, so it serves only for display.
    pub(super) fn seems_alive_elsewhere(&self, view: &LockIdentity) -> bool {
        !view.rules_out(&self.view) && unix_seconds().abs_diff(self.renewed_unix_seconds) < SILENCE.as_secs()
    }

    fn write(&self, mut file: File) -> io::Result<()> {
        let renewed = Self { renewed_unix_seconds: unix_seconds(), ..self.clone() };
        // In place and at the same length, so that it works on a full disk and no reader finds the file missing.
        file.write_all(format!("{:511}\n", serde_json::to_string(&renewed)?).as_bytes())
    }
}

fn unix_seconds() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs()
}

fn host_name() -> String {
    nix::unistd::gethostname().unwrap_or_default().to_string_lossy().into_owned()
}

/// This coordinator's ownership of a folder.
pub struct Ownership {
    folder: PathBuf,
    owner: Owner,
    renewed: Mutex<Instant>,
}

impl Ownership {
    /// Becomes the owner of `folder`, whose `flock` it holds, or finds who is. It calls `on_wait` before a long wait.
    pub(super) fn take(folder: &Path, view: LockIdentity, on_wait: impl Fn(&Owner)) -> io::Result<Result<Self, Owner>> {
        let path = folder.join(OWNER);
        let owner = Owner {
            host: host_name(),
            process: std::process::id(),
            token: rand::random(),
            view,
            renewed_unix_seconds: 0,
        };
        let ownership = Self { folder: folder.to_owned(), owner, renewed: Mutex::new(Instant::now()) };
        let mut is_contested = false;
        let file = match File::create_new(&path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                let earlier = Owner::of(folder).or_else(|| {
                    // Its maker may be about to fill it.
                    sleep(RENEWAL);
                    Owner::of(folder)
                });
                if let Some(earlier) = earlier.filter(|earlier| !ownership.owner.view.rules_out(&earlier.view)) {
                    if let Some(living) = wait_for_renewal(folder, &earlier, on_wait) {
                        return Ok(Err(living));
                    }
                    is_contested = true;
                }
                File::create(&path)?
            }
            made => made?,
        };
        ownership.owner.write(file)?;
        if is_contested {
            // Of two that have watched together, the later to write wins.
            sleep(RENEWAL);
        }
        Ok(ownership.rival().map_or(Ok(ownership), Err))
    }

    /// Renews the ownership if that is due. It fails if another coordinator has taken the folder meanwhile.
    pub fn renew(&self) -> Result<(), Owner> {
        let mut renewed = self.renewed.lock().unwrap_or_else(PoisonError::into_inner);
        if renewed.elapsed() >= RENEWAL {
            self.rival().map_or(Ok(()), Err)?;
            // A folder that cannot be written makes the database fail, with a better message.
            let file = File::options().write(true).create(true).truncate(false).open(self.folder.join(OWNER));
            let _ = file.and_then(|file| self.owner.write(file));
            *renewed = Instant::now();
        }
        Ok(())
    }

    pub(super) fn rival(&self) -> Option<Owner> {
        Owner::of(&self.folder).filter(|found| found.token != self.owner.token)
    }

    pub(super) fn give_up(&self) {
        let _ = std::fs::remove_file(self.folder.join(OWNER));
    }
}

/// The owner, if the file changes from `earlier` before the silence is over.
fn wait_for_renewal(folder: &Path, earlier: &Owner, on_wait: impl Fn(&Owner)) -> Option<Owner> {
    let (started, mut has_told) = (Instant::now(), false);
    while started.elapsed() < SILENCE && folder.join(OWNER).exists() {
        if let Some(now) = Owner::of(folder).filter(|now| now != earlier) {
            return Some(now);
        }
        if started.elapsed() > 2 * RENEWAL && !std::mem::replace(&mut has_told, true) {
            on_wait(earlier);
        }
        sleep(POLL);
    }
    None
}
