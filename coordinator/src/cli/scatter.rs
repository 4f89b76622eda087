//! `coordinator scatter`: draws any two solvers against each other.

use std::path::PathBuf;

use anyhow::Context;
use report::Results;
use report::analysis::Analysis;
use report::figures::Figure;
use shared::measurement::Origin;
use shared::word::UnknownWord;
use worker::cli::write_result;

use crate::bad_input::BadInput;
use crate::store::Reader;

/// Which plot to draw, and where.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  coordinator scatter results/paper search greedy search-greedy.pdf")]
pub(super) struct ScatterOptions {
    /// The campaign's folder
    dir: PathBuf,
    /// The solver along the bottom, as quality.csv names it
    solver: String,
    /// The solver up the side
    other: String,
    /// The file to write, ending in .svg or .pdf
    file: PathBuf,
    /// Draw the instances with these speeds [default: the first that both have of measured, predicted, modelled, imported]
    #[arg(long, value_name = "KIND")]
    speeds: Option<Origin>,
}

pub(super) fn scatter(options: &ScatterOptions) -> anyhow::Result<()> {
    let ScatterOptions { dir, solver, other, file, speeds } = options;
    let is_pdf = match file.extension().and_then(|it| it.to_str()) {
        Some(kind @ ("pdf" | "svg")) => kind == "pdf",
        _ => return Err(BadInput(format!("{}: end the file's name in .svg or .pdf", file.display())).into()),
    };
    let reader = Reader::open(dir)?;
    let results = Results::read(&reader, reader.campaign()?, |_, _| Ok(()))?;
    let analysis = Analysis::new(&results);
    let names: Vec<_> = analysis.times.iter().map(|times| times.family.name).collect();
    if let Some(name) = [solver, other].into_iter().find(|name| !names.contains(&name.as_str())) {
        return Err(BadInput(format!("{}: {}", dir.display(), UnknownWord::new("solver", name, &names))).into());
    }
    let figure = Figure::scatter(&analysis, [solver, other], *speeds).ok_or_else(|| {
        let speeds = speeds.map(|speeds| format!(" with {speeds} speeds")).unwrap_or_default();
        BadInput(format!("{}: name two solvers that share an instance{speeds}; versus.csv lists them", dir.display()))
    })?;
    let content = if is_pdf { figure.pdf()? } else { figure.svg.clone().into_bytes() };
    std::fs::write(file, content).with_context(|| format!("cannot write {}", file.display()))?;
    write_result(format!("Wrote {}. {}\n", file.display(), figure.caption))
}
