//! What `run` prints at its end.

use std::path::Path;

use shared::plural::counted;
use worker::drawing::printable;

use super::analysis::results::Results;
use super::analysis::{Analysis, claims};
use super::tables::{Content, Table, Tables};
use super::{answer, remarks};

/// Sentences are wrapped at this many characters.
const WIDTH: usize = 100;
const INDENT: &str = "  ";

/// The campaign's results as plain text. `dir` is its folder, and `out` where they were exported to.
pub fn summary(results: &Results, dir: &Path, out: &Path) -> String {
    let analysis = Analysis::new(results);
    let (tables, closing_line) = (Tables::new(&analysis), remarks::gain(&analysis));
    let answer: String = answer::sentences(&analysis).iter().map(|sentence| wrapped("", sentence)).collect();
    let mut blocks = Vec::from_iter((!answer.is_empty()).then_some(answer));
    blocks.push(coverage(&analysis));
    blocks.extend(tables.paper.iter().map(|one| table(one, None)));
    let warnings = [remarks::warnings(&analysis), host_warnings(&analysis)].concat();
    if !warnings.is_empty() {
        blocks.push(warnings.iter().fold("Warnings\n".to_owned(), |text, warning| text + &wrapped("  - ", warning)));
    }
    blocks.extend(tables.others().map(|one| table(one, closing_line.as_ref())));
    blocks.push(files(&analysis, dir, out));
    blocks.join("\n")
}

fn coverage(analysis: &Analysis<'_>) -> String {
    let mut text = wrapped("", &format!("Campaign {}. {}", analysis.campaign.name, remarks::progress(analysis)));
    for (origin, count, meaning) in remarks::origins(analysis) {
        text += &wrapped(INDENT, &format!("{count} {origin}: {meaning}."));
    }
    text.extend(remarks::prediction_check(analysis).map(|check| wrapped(INDENT, &check)));
    text.extend(remarks::imported_shares(analysis).map(|shares| wrapped(INDENT, &shares)));
    text + &wrapped("", &remarks::hosts(analysis))
}

/// What is wrong with the hosts matters only where something was measured on them.
fn host_warnings(analysis: &Analysis<'_>) -> Vec<String> {
    let measuring = analysis.cases.iter().any(|case| !case.from_file);
    let warned: Vec<_> = analysis.hosts.iter().filter(|host| measuring && !host.warnings.is_empty()).collect();
    match warned[..] {
        [] => Vec::new(),
        [host] => host.warnings.iter().map(|warning| format!("Host {}: {warning}", host.name)).collect(),
        _ => vec![format!("{} have warnings; see report.html or hosts.csv.", counted(warned.len(), "host"))],
    }
}

fn files(analysis: &Analysis<'_>, dir: &Path, out: &Path) -> String {
    let mut text = String::new();
    if !analysis.results.is_own_workload() {
        text += &wrapped("", &remarks::verdicts(&claims::all(analysis)));
    }
    let per_host = if analysis.hosts.len() > 1 { ", hosts/" } else { "" };
    text.extend(remarks::gain(analysis).map(|gain| wrapped("", &gain)));
    if analysis.results.is_own_workload() && !analysis.gains.is_empty() {
        let dir = shell_words::quote(&dir.to_string_lossy()).into_owned();
        text += &format!("Run it: coordinator execute {dir} --in FOLDER\n");
    }
    text += &format!("Report: {}\n", out.join("report.html").display());
    let database = if out == dir { ", results.db" } else { "" };
    text + &format!("Files:  {} (runs.csv and other tables, figures/, latex/{per_host}{database})\n", out.display())
}

/// `table` with its notes, but for one that the summary ends with anyway.
pub(crate) fn table(table: &Table, closing_line: Option<&String>) -> String {
    let header: Vec<_> = table.columns.iter().map(|(name, _)| printable(name)).collect();
    let body = table.rows.iter().map(|row| row.cells.iter().map(|cell| printable(cell)).collect());
    let lines: Vec<Vec<String>> = std::iter::once(header).chain(body).collect();
    let width = |column: usize| lines.iter().map(|cells| cells[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<_> = (0..table.columns.len()).map(width).collect();
    let mut text = wrapped("", &table.title);
    for cells in &lines {
        let mut line = String::new();
        for ((cell, width), (_, content)) in cells.iter().zip(&widths).zip(&table.columns) {
            let gap = " ".repeat(width - cell.chars().count());
            line += &if *content == Content::Number { format!("  {gap}{cell}") } else { format!("  {cell}{gap}") };
        }
        text = text + line.trim_end() + "\n";
    }
    let notes = table.notes.iter().filter(|&note| Some(note) != closing_line);
    notes.fold(text, |text, note| text + &wrapped(INDENT, note))
}

/// `sentence` on as many lines as it needs. The first starts with `lead`, and the others under its end.
pub(crate) fn wrapped(lead: &str, sentence: &str) -> String {
    let (mut text, mut column) = (lead.to_owned(), 0);
    for word in printable(sentence).split_whitespace() {
        let length = word.chars().count();
        if column > 0 && lead.len() + column + 1 + length > WIDTH {
            text = text + "\n" + &" ".repeat(lead.len());
            column = 0;
        } else if column > 0 {
            text.push(' ');
            column += 1;
        }
        text += word;
        column += length;
    }
    text + "\n"
}
