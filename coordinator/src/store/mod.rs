//! The results database. `schema.sql` describes its tables, and `queries.sql` holds its statements.

mod attempts;
mod columns;
mod commands;
mod fits;
mod format;
mod progress;
pub mod reader;
mod receipt;
mod records;
mod register;
mod resources;
mod revisions;
mod salvage;
mod solver_files;
mod source;
mod sql;
mod task_rows;
mod timings;
mod upkeep;
mod write_steps;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use report::snapshot;
use rusqlite::{Connection, ErrorCode};

pub use self::commands::CommandFiles;
pub use self::reader::Reader;
pub use self::register::{Changes, Redo, Registration};
pub use self::salvage::salvage;
use self::upkeep::Upkeep;
pub use self::write_steps::TaskRow;
use crate::folder::Ownership;

/// The database's name within a campaign's folder.
pub const DATABASE: &str = "results.db";

/// Why a database cannot be used.
#[derive(Debug, thiserror::Error)]
#[error("{}: {fault}", path.display())]
pub struct StoreError {
    path: PathBuf,
    /// What is wrong with it.
    pub fault: StoreFault,
}

/// What is wrong with a database.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum StoreFault {
    #[error("there are no results here: name the folder that `coordinator run` wrote")]
    Absent,
    #[error("it has format {found}, and this release reads up to {known}: use a newer corun. The file is untouched")]
    Newer { found: u32, known: u32 },
    #[error("it is not a corun database: move it away, or choose another folder with --out. The file is untouched")]
    Foreign,
    #[error(
        "it is damaged ({0}): `coordinator salvage FOLDER NEW_FOLDER` saves what can be read, and the campaign resumes \
         from there. The file is untouched"
    )]
    Damaged(String),
    #[error("not even its list of tables can be read: restore it from a backup. The file is untouched")]
    BeyondSalvage,
    #[error(
        "another program has overwritten it, so the results of this run cannot be written out again. Run the same \
         command to resume from what it holds now"
    )]
    Overwritten,
    #[error("this coordinator was silent for too long, and another has taken its folder ({0})")]
    Displaced(String),
    #[error(
        "it cannot be written ({0}): the disk may be full or over its quota. Everything acknowledged is stored; \
         free some space and run the same command to resume"
    )]
    Full(String),
    #[error("{0}")]
    Sql(rusqlite::Error),
    #[error("{0}")]
    Io(#[from] std::io::Error),
}

impl From<rusqlite::Error> for StoreFault {
    fn from(error: rusqlite::Error) -> Self {
        use rusqlite::Error::{FromSqlConversionFailure, IntegralValueOutOfRange, InvalidColumnType};
        match (error.sqlite_error_code(), &error) {
            (Some(ErrorCode::DiskFull | ErrorCode::SystemIoFailure), _) => Self::Full(error.to_string()),
            (Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase), _)
            | (_, FromSqlConversionFailure(..) | IntegralValueOutOfRange(..) | InvalidColumnType(..)) => {
                Self::Damaged(error.to_string())
            }
            _ => Self::Sql(error),
        }
    }
}

impl StoreError {
    /// Whether the user named a database that cannot be used, as opposed to one failing while in use.
    pub fn is_bad_input(&self) -> bool {
        matches!(
            self.fault,
            StoreFault::Absent
                | StoreFault::Newer { .. }
                | StoreFault::Foreign
                | StoreFault::Damaged(_)
                | StoreFault::BeyondSalvage
        )
    }
}

/// Runs `work`, and names the database at `path` in its error.
fn on_file<T>(path: &Path, work: impl FnOnce() -> Result<T, StoreFault>) -> Result<T, StoreError> {
    work().map_err(|fault| StoreError { path: path.to_owned(), fault })
}

/// The one writer of a campaign's database.
pub struct Store {
    path: PathBuf,
    connection: Connection,
    /// Whether the folder is on a network file system, and so has a rollback journal.
    pub on_network: bool,
    /// What has happened to the database that the user should know, for the caller to take.
    pub warnings: Vec<String>,
    upkeep: Upkeep,
    ownership: Option<Arc<Ownership>>,
}

/// Changes that are stored together or not at all.
pub struct Batch<'a>(&'a Connection);

impl Store {
    /// Opens the database in `folder`, creating or migrating it if need be.
    pub fn open(folder: &Path) -> Result<Self, StoreError> {
        let path = folder.join(DATABASE);
        let on_network = format::is_on_network(folder);
        on_file(&path, || {
            let connection = format::open_for_writing(&path, on_network, format::MIGRATIONS)?;
            let loss = receipt::loss(&path, receipt::read(&path), receipt::stored(&connection)?);
            if loss.is_some() {
                // Workers forget a step once it is acknowledged, so an attempt whose steps are lost has to start again.
                Batch(&connection).hand_back_all("the database had lost results")?;
            }
            let (upkeep, warnings) = (Upkeep::start(&path, &connection)?, Vec::from_iter(loss));
            Ok(Self { path: path.clone(), connection, on_network, warnings, upkeep, ownership: None })
        })
    }

    /// Commits nothing more once another coordinator has the folder.
    pub(crate) fn only_with(self, ownership: Arc<Ownership>) -> Self {
        Self { ownership: Some(ownership), ..self }
    }

    /// Runs `work` in one transaction. When this returns `Ok`, its changes are on the disk.
    pub fn commit<T>(&mut self, work: impl FnOnce(&Batch<'_>) -> Result<T, StoreFault>) -> Result<T, StoreError> {
        on_file(&self.path.clone(), || {
            self.check_ownership()?;
            self.before_commit()?;
            let transaction = self.connection.transaction_with_behavior(rusqlite::TransactionBehavior::Immediate)?;
            let result = work(&Batch(&transaction)).and_then(|result| Ok(transaction.commit().map(|()| result)?));
            // Under a rollback journal, a commit fails if the file is deleted meanwhile. The earlier ones are then saved.
            let kept = if result.is_ok() { self.after_commit() } else { self.restore_files() };
            result.and_then(|result| kept.map(|()| result))
        })
    }

    fn check_ownership(&self) -> Result<(), StoreFault> {
        let Some(Err(rival)) = self.ownership.as_ref().map(|ownership| ownership.renew()) else { return Ok(()) };
        format::leave_untouched(&self.connection)?;
        Err(StoreFault::Displaced(rival.to_string()))
    }
}
