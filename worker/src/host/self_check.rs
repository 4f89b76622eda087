//! Tries what every task needs of its host, so that a fault of the host is not blamed on tasks.

use std::io::{self, Write};
use std::path::PathBuf;

use super::{HostError, HostLock, LockError, pin};

/// More than a file system keeps inside an inode, so that a full one is noticed.
const TEST_DATA: [u8; 8192] = [b'\n'; 8192];

/// What keeps a host from doing any task.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum HostFault {
    #[error("cannot write in {} ({cause}); set TMPDIR to a folder that you can write to", folder.display())]
    Scratch { folder: PathBuf, cause: io::Error },
    #[error("cannot start a thread ({0}); raise the limit on processes (`ulimit -u`)")]
    Thread(io::Error),
    #[error(transparent)]
    Cpu(#[from] HostError),
    #[error(transparent)]
    Lock(#[from] LockError),
}

/// Checks the scratch folder, the host's lock and each of `cpus`.
pub fn check(cpus: &[u32]) -> Result<(), HostFault> {
    let write = || {
        tempfile::tempdir().and_then(|folder| std::fs::File::create(folder.path().join("probe"))?.write_all(&TEST_DATA))
    };
    write().map_err(|cause| HostFault::Scratch { folder: std::env::temp_dir(), cause })?;
    HostLock::open(cpus)?;
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().spawn_scoped(scope, || cpus.iter().try_for_each(|&cpu| pin(cpu)));
        Ok(thread.map_err(HostFault::Thread)?.join().unwrap_or(Ok(()))?)
    })
}
