//! Looks after the database's files while a campaign runs: keeps the write-ahead log short, and notices a file that is
//! deleted, replaced or overwritten.

use std::fs::{self, File, Metadata};
use std::io::ErrorKind;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use rusqlite::{Connection, MAIN_DB};

use super::{Store, StoreFault, format, receipt};

/// A commit is moved from the write-ahead log into the database at once, unless another was moved this recently.
const CHECKPOINT_INTERVAL: Duration = Duration::from_millis(250);

/// What the store last saw of its files, and did to them.
pub(super) struct Upkeep {
    database: Option<Inode>,
    write_ahead_log: Option<Inode>,
    modified: Option<(SystemTime, u64)>,
    acknowledged: Option<u64>,
    /// The connection's count of changed rows at the last complete checkpoint.
    checkpointed_changes: Option<u64>,
    next_checkpoint: Instant,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Inode {
    device: u64,
    number: u64,
}

impl Inode {
    fn of(file: &Metadata) -> Self {
        Self { device: file.dev(), number: file.ino() }
    }

    fn at(path: &Path) -> Option<Self> {
        path.metadata().ok().map(|file| Self::of(&file))
    }

    /// Another error, such as a file server's hiccup, does not show that the file has gone.
    fn has_left(self, path: &Path) -> bool {
        path.metadata().map_or_else(|error| error.kind() == ErrorKind::NotFound, |file| Self::of(&file) != self)
    }
}

fn modified(path: &Path) -> Option<(SystemTime, u64)> {
    path.metadata().ok().and_then(|file| Some((file.modified().ok()?, file.len())))
}

fn side_file(database: &Path, suffix: &str) -> PathBuf {
    let mut name = database.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

impl Upkeep {
    pub(super) fn start(path: &Path, connection: &Connection) -> Result<Self, StoreFault> {
        connection.pragma_update(None, "wal_autocheckpoint", 0)?;
        // Reading makes the write-ahead log, if there is to be one.
        receipt::stored(connection)?;
        Ok(Self {
            database: Inode::at(path),
            write_ahead_log: Inode::at(&side_file(path, "-wal")),
            modified: modified(path),
            acknowledged: None,
            checkpointed_changes: None,
            next_checkpoint: Instant::now(),
        })
    }
}

impl Store {
    pub(super) fn before_commit(&mut self) -> Result<(), StoreFault> {
        self.restore_files()?;
        let modified = modified(&self.path);
        if std::mem::replace(&mut self.upkeep.modified, modified) == modified {
            return Ok(());
        }
        // Someone has written into the file itself. A checkpoint by a SQL shell does that too, and is harmless.
        self.connection.execute_batch("PRAGMA shrink_memory")?;
        let is_intact = match receipt::stored(&self.connection).map_err(StoreFault::from) {
            Ok(stored) => self.upkeep.acknowledged.is_none_or(|acknowledged| stored == acknowledged),
            Err(full @ StoreFault::Full(_)) => return Err(full),
            Err(_) => false,
        };
        if !is_intact {
            format::leave_untouched(&self.connection)?;
            return Err(StoreFault::Overwritten);
        }
        Ok(())
    }

    /// Runs after each commit, and before that commit is acknowledged to a worker.
    pub(super) fn after_commit(&mut self) -> Result<(), StoreFault> {
        self.restore_files()?;
        let changes = Some(self.connection.total_changes());
        if changes != self.upkeep.checkpointed_changes {
            let stored = receipt::stored(&self.connection)?;
            if self.upkeep.acknowledged.replace(stored) != Some(stored)
                && let Err(error) = receipt::write(&self.path, stored)
            {
                tracing::warn!(%error, "cannot record the number of acknowledged results");
            }
            if self.upkeep.next_checkpoint <= Instant::now() {
                // The commit is safe in the log. If the disk is full, a later one fails and says so.
                if self.checkpoint().unwrap_or(false) {
                    self.upkeep.checkpointed_changes = changes;
                }
                self.upkeep.next_checkpoint = Instant::now() + CHECKPOINT_INTERVAL;
            }
            self.upkeep.modified = modified(&self.path);
        }
        Ok(())
    }

    /// Empties the write-ahead log as far as readers allow, without waiting for them. Returns whether it is empty.
    fn checkpoint(&self) -> rusqlite::Result<bool> {
        self.connection.busy_timeout(Duration::ZERO)?;
        let is_blocked = self.connection.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get::<_, bool>(0));
        self.connection.busy_timeout(format::BUSY_TIMEOUT)?;
        Ok(!is_blocked?)
    }

    /// Writes the database out again from the open one, if its files are no longer those at its path.
    pub(super) fn restore_files(&mut self) -> Result<(), StoreFault> {
        let log = side_file(&self.path, "-wal");
        let database_has_left = self.upkeep.database.is_some_and(|inode| inode.has_left(&self.path));
        if !database_has_left && !self.upkeep.write_ahead_log.is_some_and(|inode| inode.has_left(&log)) {
            return Ok(());
        }
        let folder = self.path.parent().unwrap_or(Path::new("."));
        fs::create_dir_all(folder)?;
        let copy = tempfile::Builder::new().permissions(PermissionsExt::from_mode(0o644)).tempfile_in(folder)?;
        self.connection.backup(MAIN_DB, copy.path(), None::<fn(_)>)?;
        copy.as_file().sync_all()?;

        let mut note = format!("{} was deleted", if database_has_left { &self.path } else { &log }.display());
        if database_has_left && self.path.exists() {
            let mut names = (1..=u32::MAX).map(|number| side_file(&self.path, &format!(".replaced-{number}")));
            let aside = names.find(|name| !name.exists()).unwrap_or_default();
            fs::rename(&self.path, &aside)?;
            if Inode::at(&log).is_some_and(|inode| Some(inode) != self.upkeep.write_ahead_log) {
                fs::rename(&log, side_file(&aside, "-wal"))?;
            }
            note = format!("{} was replaced by another file, now kept as {}", self.path.display(), aside.display());
        }
        // SQLite would take the old side files for the new database's own.
        format::leave_untouched(&self.connection)?;
        for suffix in ["-wal", "-shm", "-journal"] {
            fs::remove_file(side_file(&self.path, suffix))
                .or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) })?;
        }
        copy.persist(&self.path).map_err(|failed| failed.error)?;
        File::open(folder)?.sync_all()?;
        self.connection = format::open_for_writing(&self.path, self.on_network, format::MIGRATIONS)?;
        self.upkeep = Upkeep::start(&self.path, &self.connection)?;
        self.warnings.push(format!("{note}: wrote the database out again from the open one, with every result"));
        Ok(())
    }
}
