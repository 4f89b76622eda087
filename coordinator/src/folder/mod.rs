//! A campaign's folder: the lock that keeps out a second coordinator, and the status of the one that runs.

mod owner;

use std::fs::{File, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;
use std::time::Duration;

use tokio::sync::watch;

pub use self::owner::Ownership;
use self::owner::{LockIdentity, Owner, RENEWAL};
use crate::console::Console;
use crate::status::Status;

const LOCK: &str = "coordinator.lock";
const STATUS: &str = "status.json";
const STATUS_INTERVAL: Duration = Duration::from_millis(500);

/// Why a coordinator cannot have a folder.
#[derive(Debug, thiserror::Error)]
pub enum FolderError {
    /// Another one has it.
    #[error("another coordinator is running in {} ({}): wait for it, stop it, or choose another folder with --out", .0.display(), .1)]
    Taken(PathBuf, String),
    /// It cannot be made or locked.
    #[error("cannot use {} for the results ({}): choose another folder with --out", .0.display(), .1)]
    Unusable(PathBuf, io::Error),
}

/// A folder that this coordinator alone runs in, until it is dropped or the process ends.
pub struct Folder {
    /// The folder, as the user named it.
    pub path: PathBuf,
    /// The claim on it that other hosts see.
    pub ownership: Arc<Ownership>,
    /// The thread that renews that claim, until the sender is dropped.
    renewer: Option<(mpsc::Sender<()>, JoinHandle<()>)>,
    _lock: File,
}

impl Folder {
    /// Makes the folder if need be, and locks it.
    pub fn claim(path: &Path, console: &Console) -> Result<Self, FolderError> {
        let unusable = |error| FolderError::Unusable(path.to_owned(), error);
        let taken = |owner: Option<Owner>| {
            FolderError::Taken(path.to_owned(), owner.map_or("its host is not known".into(), |owner| owner.to_string()))
        };
        std::fs::create_dir_all(path).map_err(unusable)?;
        let lock = File::options().create(true).append(true).open(path.join(LOCK)).map_err(unusable)?;
        if !take_lock(&lock).map_err(unusable)? {
            return Err(taken(Owner::of(path)));
        }
        let on_wait =
            |owner: &Owner| console.note(format!("making sure that the last coordinator, {owner}, has ended"));
        let ownership =
            LockIdentity::of(path, &lock).and_then(|view| Ownership::take(path, view, on_wait)).map_err(unusable)?;
        let ownership = Arc::new(ownership.map_err(|owner| taken(Some(owner)))?);
        let _ = std::fs::remove_file(path.join(STATUS));

        let ((stop, stopped), renewed) = (mpsc::channel(), ownership.clone());
        let renew = move || {
            while stopped.recv_timeout(RENEWAL) == Err(mpsc::RecvTimeoutError::Timeout) && renewed.renew().is_ok() {}
        };
        let renewer = Some((stop, std::thread::Builder::new().spawn(renew).map_err(unusable)?));
        Ok(Self { path: path.to_owned(), ownership, renewer, _lock: lock })
    }
}

/// Returns whether `lock` was free.
fn take_lock(lock: &File) -> io::Result<bool> {
    // `coordinator status` takes the lock for a moment to see whether it is free.
    for _ in 0..10 {
        match lock.try_lock() {
            Ok(()) => return Ok(true),
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(50)),
            Err(TryLockError::Error(error)) => return Err(error),
        }
    }
    Ok(false)
}

impl Drop for Folder {
    fn drop(&mut self) {
        if let Some((stop, renewer)) = self.renewer.take() {
            drop(stop);
            let _ = renewer.join();
        }
        if self.ownership.rival().is_none() {
            let _ = std::fs::remove_file(self.path.join(STATUS));
            self.ownership.give_up();
        }
    }
}

/// Whether a coordinator is running in `folder`, on this host or another.
pub fn is_active(folder: &Path) -> bool {
    let Ok(lock) = File::open(folder.join(LOCK)) else { return false };
    let runs_elsewhere =
        |owner: Owner| LockIdentity::of(folder, &lock).is_ok_and(|view| owner.seems_alive_elsewhere(&view));
    matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock)) || Owner::of(folder).is_some_and(runs_elsewhere)
}

/// What the coordinator that is running in `folder` last said of its progress.
pub fn live_status(folder: &Path) -> Option<Status> {
    is_active(folder).then(|| serde_json::from_slice(&std::fs::read(folder.join(STATUS)).ok()?).ok())?
}

/// Keeps the status file in `folder` up to date. It is a convenience, so a failure to write it is not an error.
pub async fn publish_status(folder: PathBuf, mut status: watch::Receiver<Status>) {
    while status.changed().await.is_ok() {
        let json = serde_json::to_vec(&*status.borrow_and_update()).expect("plain data");
        let _ = complete_draft(&folder, &json, 0o644).map(|file| file.persist(folder.join(STATUS)));
        tokio::time::sleep(STATUS_INTERVAL).await;
    }
}

/// Durably replaces the file `name` in `folder` with one that only its owner can read.
pub fn write_private(folder: &Path, name: &str, content: &str) -> io::Result<()> {
    let file = complete_draft(folder, content.as_bytes(), 0o600)?;
    file.as_file().sync_all()?;
    file.persist(folder.join(name))?;
    File::open(folder)?.sync_all()
}

/// A complete file that is ready to be renamed into place, so that nobody sees half of it.
fn complete_draft(folder: &Path, content: &[u8], mode: u32) -> io::Result<tempfile::NamedTempFile> {
    let mut file = tempfile::Builder::new().permissions(PermissionsExt::from_mode(mode)).tempfile_in(folder)?;
    file.write_all(content).map(|()| file)
}
