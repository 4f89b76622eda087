//! Tables, figures and summaries, made from the store alone.
//!
//! [`analysis`] works out the numbers. [`tables`] and [`remarks`] put them into words, which the terminal, HTML and
//! LaTeX then show alike.

mod analysis;
mod csv;
mod figures;
mod folder;
mod html;
mod latex;
pub mod live;
mod number;
mod paper;
mod remarks;
mod summary;
mod tables;

use std::io;
use std::path::{Path, PathBuf};

use self::analysis::Analysis;
use self::figures::{Figure, Figures};
use self::folder::Folder;
use self::tables::Tables;
pub use self::summary::summary;
use crate::store::snapshot::Snapshot;

/// Why an export is incomplete. The files that it did not replace are as they were.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum ReportError {
    #[error("cannot write {}: {cause}; make room or fix its permissions, then run `coordinator export`", path.display())]
    Write { path: PathBuf, cause: io::Error },
    #[error("a template of the report is broken, which is a bug in corun: {0}")]
    Template(#[from] minijinja::Error),
}

/// Writes every table and figure, and the report, into `dir`. Each file is replaced in one step.
pub fn export(snapshot: &Snapshot, dir: &Path) -> Result<(), ReportError> {
    let analysis = Analysis::new(snapshot);
    let mut folder = Folder::new(dir);
    csv::write_records(&analysis, &mut folder)?;
    let (tables, figures) = (write_tables(&analysis, &mut folder, "")?, Figures::new(&analysis));
    figures.iter().try_for_each(|figure| write_figure(figure, &mut folder))?;
    let names = host_file_names(snapshot);
    for (host, alone) in analysis.by_host() {
        if analysis.hosts.len() > 1 {
            write_tables(&alone, &mut folder, &format!("hosts/{}/", names[host]))?;
        }
        if let Some(heat_map) = figures::heat_map(&alone, &names[host]) {
            write_figure(&heat_map, &mut folder)?;
        }
    }
    folder.write_text("report.html", &html::page(&analysis, &tables, &figures, false)?)?;
    folder.finish()
}

/// Writes the tables that sum up `analysis` as CSV and LaTeX, with `prefix` before their names.
fn write_tables(analysis: &Analysis<'_>, folder: &mut Folder<'_>, prefix: &str) -> Result<Tables, ReportError> {
    let (tables, claims) = (Tables::new(analysis), analysis::claims::all(analysis));
    csv::write_aggregates(analysis, &claims, folder, prefix)?;
    let claims = (!analysis.is_own_workload()).then(|| tables::claims::table(&claims, analysis.confidence()));
    latex::write(claims.iter().chain(tables.iter()), &remarks::hosts(analysis), folder, &format!("{prefix}latex/"))?;
    Ok(tables)
}

fn write_figure(figure: &Figure, folder: &mut Folder<'_>) -> Result<(), ReportError> {
    folder.write_text(&format!("figures/{}.svg", figure.name), &figure.svg)
}

fn host_file_names(snapshot: &Snapshot) -> Vec<String> {
    folder::file_names(snapshot.hosts.iter().map(|host| host.name.as_str()))
}
