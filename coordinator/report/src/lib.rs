//! Tables, figures and summaries, made from the store alone.
//!
//! One pass over the store writes the files with a row per record, and keeps a few figures of each instance.
//! `analysis` sums those up. `tables` and `remarks` put that into words, which the terminal, HTML and LaTeX show alike.
//!
//! This library serves the `coordinator` program. Its items are public only so that it can reach them.
#![doc(hidden)]

pub mod analysis;
pub mod answer;
pub mod compare;
pub mod csv;
pub mod figures;
pub mod folder;
mod habits;
pub mod history;
mod html;
mod latex;
pub mod learning;
pub mod number;
pub mod paper;
pub mod provenance;
pub mod remarks;
pub mod run_record;
pub mod snapshot;
mod summary;
pub mod tables;

use std::io;
use std::path::{Path, PathBuf};

use self::analysis::Analysis;
pub use self::analysis::results::Results;
use self::figures::{Figure, Figures};
use self::folder::Folder;
use self::html::Listing;
pub use self::html::live_page;
use self::snapshot::{Campaign, Source};
pub use self::summary::summary;
use self::tables::Tables;

/// A heat map has hundreds of labels, which makes it slow to convert. Those of further hosts come only as SVG.
const MOST_PDF_HEAT_MAPS: usize = 6;

/// Why an export is incomplete. The files that it did not replace are as they were.
#[derive(Debug, thiserror::Error)]
pub enum ReportError {
    #[error("cannot write {}: {cause}; make room or fix its permissions and run `coordinator export`, or give that another folder with --out", path.display())]
    Write { path: PathBuf, cause: io::Error },
    #[error("a template of the report is broken, which is a bug in corun: {0}")]
    Template(#[from] minijinja::Error),
    #[error("cannot draw {name} as PDF, which is a bug in corun: {cause}")]
    Pdf { name: String, cause: String },
}

/// Writes every table and figure of a campaign, and its report, to `out`. Each file is replaced in one step.
pub fn export(source: impl Source, out: &Path) -> anyhow::Result<Results> {
    let mut folder = Folder::new(out);
    source.check_integrity()?;
    let campaign = source.campaign()?;
    let (mut records, mut listing) = (csv::Records::start(&folder)?, Listing::new(campaign.instances));
    let results = Results::read(&source, campaign, |record, detail| {
        listing.add(record, detail);
        Ok(records.add(record, detail)?)
    })?;
    drop(source);
    records.finish(&results.campaign.hosts, &mut folder)?;
    write_analysis(&Analysis::new(&results), &listing, folder)?;
    Ok(results)
}

fn write_analysis(analysis: &Analysis<'_>, listing: &Listing, mut folder: Folder<'_>) -> Result<(), ReportError> {
    let (tables, figures) = (write_tables(analysis, &mut folder, "")?, Figures::new(analysis));
    figures.iter().try_for_each(|figure| write_svg(figure, &mut folder))?;
    let mut heat_maps = Vec::new();
    let names = host_file_names(analysis.campaign);
    for (host, alone) in analysis.by_host() {
        if analysis.hosts.len() > 1 {
            write_tables(&alone, &mut folder, &format!("hosts/{}/", names[host]))?;
        }
        if let Some(heat_map) = figures::heat_map(analysis.results, host, &names[host]) {
            write_svg(&heat_map, &mut folder)?;
            heat_maps.extend((heat_maps.len() < MOST_PDF_HEAT_MAPS).then_some(heat_map));
        }
    }
    for figure in figures.iter().chain(&heat_maps) {
        folder.write_bytes(&format!("figures/{}.pdf", figure.name), &figure.pdf()?)?;
    }
    latex::write_figures(figures.iter().chain(&heat_maps), &mut folder)?;
    folder.write_text("report.html", &html::page(analysis, &tables, &figures, listing, false)?)?;
    folder.finish()
}

/// Writes the tables that sum up `analysis` as CSV and LaTeX, with `prefix` before their names.
fn write_tables(analysis: &Analysis<'_>, folder: &mut Folder<'_>, prefix: &str) -> Result<Tables, ReportError> {
    let (tables, claims) = (Tables::new(analysis), analysis::claims::all(analysis));
    csv::write_aggregates(analysis, &claims, folder, prefix)?;
    let claims = (!analysis.results.is_own_workload()).then(|| tables::claims::table(&claims, analysis.confidence()));
    latex::write(tables.iter().chain(&claims), &remarks::provenance(analysis), folder, &format!("{prefix}latex/"))?;
    Ok(tables)
}

fn write_svg(figure: &Figure, folder: &mut Folder<'_>) -> Result<(), ReportError> {
    folder.write_text(&format!("figures/{}.svg", figure.name), &figure.svg)
}

fn host_file_names(campaign: &Campaign) -> Vec<String> {
    folder::file_names(campaign.hosts.iter().map(|host| host.name.as_str()))
}
