//! Tables, figures and summaries, made from the store alone.
//!
//! [`analysis`] works out the numbers. [`tables`] and [`remarks`] put them into words, which the terminal, HTML and
//! LaTeX then show alike.

mod analysis;
mod csv;
mod folder;
mod number;
mod paper;
mod remarks;
mod summary;
mod tables;

use std::io;
use std::path::{Path, PathBuf};

use self::analysis::Analysis;
use self::folder::Folder;
pub use self::summary::summary;
use crate::store::snapshot::Snapshot;

/// Why an export is incomplete. The files that it did not replace are as they were.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum ReportError {
    #[error("cannot write {}: {cause}; make room or fix its permissions, then run `coordinator export`", path.display())]
    Write { path: PathBuf, cause: io::Error },
}

/// Writes every table and figure, and the report, into `dir`. Each file is replaced in one step.
pub fn export(snapshot: &Snapshot, dir: &Path) -> Result<(), ReportError> {
    let analysis = Analysis::new(snapshot);
    let mut folder = Folder::new(dir);
    csv::write_records(&analysis, &mut folder)?;
    csv::write_aggregates(&analysis, &mut folder, "")?;
    if analysis.hosts.len() > 1 {
        let names = folder::file_names(snapshot.hosts.iter().map(|host| host.name.as_str()));
        for (host, alone) in analysis.by_host() {
            csv::write_aggregates(&alone, &mut folder, &format!("hosts/{}/", names[host]))?;
        }
    }
    folder.finish()
}
