//! Opens a database safely: its format, its migrations and its journal.

use std::path::Path;
use std::time::Duration;

use rusqlite::config::DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE;
use rusqlite::{Connection, MAIN_DB, OpenFlags};

use super::StoreFault;
use super::sql::{self, Named};

/// "corn", in the header of every corun database.
const APPLICATION_ID: i32 = 0x636f_726e;
/// How long to wait for a lock. Only a reader on a network file system, or a person with a SQL shell, holds one.
pub(super) const BUSY_TIMEOUT: Duration = Duration::from_secs(600);

/// Entry n turns format n into format n + 1. A released entry never changes.
pub(super) const MIGRATIONS: &[&str] = &[
    concat!(include_str!("schema.sql"), include_str!("views.sql")),
    include_str!("fitted_speeds.sql"),
    include_str!("commands.sql"),
    include_str!("identity_and_tally.sql"),
    include_str!("wall_time.sql"),
    include_str!("overrun.sql"),
    include_str!("separate_steps.sql"),
    include_str!("provenance.sql"),
    include_str!("resources.sql"),
];

/// Whether `folder` is on a file system that hosts may share, where a write-ahead log's shared memory is unsafe.
pub(super) fn is_on_network(folder: &Path) -> bool {
    // The magic numbers are the lower 32 bits of a type whose width varies.
    nix::sys::statfs::statfs(folder).is_ok_and(|found| is_network_file_system(found.filesystem_type().0 as u32))
}

fn is_network_file_system(magic: u32) -> bool {
    const NFS: u32 = 0x6969;
    const SMB: [u32; 3] = [0x517b, 0xff53_4d42, 0xfe53_4d42];
    const AFS: [u32; 2] = [0x5346_414f, 0x6b41_4653];
    const LUSTRE: u32 = 0x0bd0_0bd0;
    const GPFS: u32 = 0x4750_4653;
    const BEEGFS: u32 = 0x1983_0326;
    const PANFS: u32 = 0xaad7_aaea;
    const CEPH: u32 = 0x00c3_6400;
    const PLAN_9: u32 = 0x0102_1997;
    // sshfs, GlusterFS and the like.
    const FUSE: u32 = 0x6573_5546;
    [NFS, LUSTRE, GPFS, BEEGFS, PANFS, CEPH, PLAN_9, FUSE].iter().chain(&SMB).chain(&AFS).any(|&known| known == magic)
}

/// Connects without writing to the file, even on closing.
pub(super) fn connect(path: impl AsRef<Path>, flags: OpenFlags) -> Result<Connection, StoreFault> {
    let connection = Connection::open_with_flags(path, flags | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
    leave_untouched(&connection)?;
    connection.busy_timeout(BUSY_TIMEOUT)?;
    sql::keep_prepared(&connection);
    Ok(connection)
}

/// Keeps `connection` from writing to its files, or deleting them, as it closes.
pub(super) fn leave_untouched(connection: &Connection) -> rusqlite::Result<()> {
    connection.set_db_config(SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true).map(drop)
}

/// The database's format: 0 if it is empty, and never more than `migrations` reach.
pub(super) fn version(connection: &Connection, migrations: &[&str]) -> Result<usize, StoreFault> {
    let (application, found, objects): (i32, i32, u32) = connection.one("format", [], |row| row.try_into())?;
    let (found, known) = (found as u32, migrations.len() as u32);
    match application {
        0 if found == 0 && objects == 0 => Ok(0),
        APPLICATION_ID if found > known => Err(StoreFault::Newer { found, known }),
        APPLICATION_ID if found > 0 => Ok(found as usize),
        _ => Err(StoreFault::Foreign),
    }
}

pub(super) fn check_integrity(connection: &Connection) -> Result<(), StoreFault> {
    let verdict: String = connection.pragma_query_value(None, "quick_check", |row| row.get(0))?;
    if verdict == "ok" {
        Ok(())
    } else {
        Err(StoreFault::Damaged(verdict.lines().last().unwrap_or_default().to_owned()))
    }
}

/// Applies the migrations after `version`, all in one transaction.
pub(super) fn migrate(connection: &mut Connection, version: usize, migrations: &[&str]) -> Result<(), StoreFault> {
    let transaction = connection.transaction()?;
    for migration in &migrations[version..] {
        transaction.execute_batch(migration)?;
    }
    transaction.pragma_update(None, "application_id", APPLICATION_ID)?;
    transaction.pragma_update(None, "user_version", migrations.len() as u32)?;
    Ok(transaction.commit()?)
}

pub(super) fn open_for_writing(path: &Path, on_network: bool, migrations: &[&str]) -> Result<Connection, StoreFault> {
    let mut connection = connect(path, OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE)?;
    let version = version(&connection, migrations)?;
    check_integrity(&connection)?;
    if (1..migrations.len()).contains(&version) {
        connection.backup(MAIN_DB, path.with_extension(format!("db.format-{version}.bak")), None::<fn(_)>)?;
    }
    connection.set_db_config(SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false)?;
    connection.pragma_update(None, "journal_mode", if on_network { "DELETE" } else { "WAL" })?;
    // A worker forgets a result once it is acknowledged, so a commit must survive a power cut. With a rollback
    // journal that takes EXTRA, which also syncs the journal's removal.
    connection.pragma_update(None, "synchronous", if on_network { "EXTRA" } else { "FULL" })?;
    connection.pragma_update(None, "foreign_keys", true)?;
    if version < migrations.len() {
        migrate(&mut connection, version, migrations)?;
    }
    Ok(connection)
}

#[cfg(test)]
mod tests {
    use super::*;

    const FIRST: &str = "CREATE TABLE t (x); INSERT INTO t VALUES (7)";

    fn format_and_value(path: &Path) -> (u32, u32) {
        let connection = Connection::open(path).unwrap();
        connection.query_row("SELECT user_version, x FROM pragma_user_version, t", [], |row| row.try_into()).unwrap()
    }

    #[test]
    fn a_migration_makes_a_backup_first_and_is_one_transaction() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("results.db");
        drop(open_for_writing(&path, false, &[FIRST]).unwrap());
        open_for_writing(&path, false, &[FIRST, "UPDATE t SET x = 8", "UPDATE nothing SET x = 9"]).unwrap_err();
        assert_eq!(format_and_value(&path), (1, 7));
        drop(open_for_writing(&path, false, &[FIRST, "UPDATE t SET x = 8"]).unwrap());
        assert_eq!(format_and_value(&path), (2, 8));
        assert_eq!(format_and_value(&folder.path().join("results.db.format-1.bak")), (1, 7));
    }

    #[test]
    fn a_database_moved_to_nfs_leaves_its_write_ahead_log() {
        let folder = tempfile::tempdir().unwrap();
        let journal = |magic| -> String {
            let connection =
                open_for_writing(&folder.path().join("db"), is_network_file_system(magic), &[FIRST]).unwrap();
            connection.pragma_query_value(None, "journal_mode", |row| row.get(0)).unwrap()
        };
        assert_eq!(journal(nix::sys::statfs::EXT4_SUPER_MAGIC.0 as u32), "wal");
        assert_eq!(journal(nix::sys::statfs::NFS_SUPER_MAGIC.0 as u32), "delete");
    }
}
