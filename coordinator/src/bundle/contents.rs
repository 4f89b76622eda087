//! The files of a bundle that follow from its database. `verify` writes them again, and compares.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use anyhow::Context;
use report::folder::file_names;
use serde::{Deserialize, Serialize};
use shared::format::json::write_instance;
use shared::format::printable;

use super::solver_files::{self, SPEC};
use crate::store::Reader;
use crate::store::reader::provenance::COMMIT;

pub const MANIFEST: &str = "bundle.json";

/// How a bundle was packed.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    pub version: String,
    pub commit: Option<String>,
    /// Whether the files of the user's solvers were packed.
    pub has_solvers: bool,
}

impl Manifest {
    pub fn of_this_build(has_solvers: bool) -> Self {
        Self { version: env!("CARGO_PKG_VERSION").into(), commit: COMMIT.map(Into::into), has_solvers }
    }

    pub fn read(root: &Path) -> anyhow::Result<Self> {
        Ok(serde_json::from_slice(&fs::read(root.join(MANIFEST))?)?)
    }

    pub fn write(&self, root: &Path) -> anyhow::Result<()> {
        write_file(root, MANIFEST, serde_json::to_string_pretty(self)? + "\n")
    }

    pub fn build(&self) -> String {
        report::provenance::build(&self.version, self.commit.as_deref())
    }
}

pub fn write_file(root: &Path, name: &str, content: String) -> anyhow::Result<()> {
    let path = root.join(name);
    let written = fs::create_dir_all(path.parent().unwrap_or(root)).and_then(|()| fs::write(&path, content));
    written.with_context(|| format!("cannot write {}: make room, or set TMPDIR", path.display()))
}

/// Writes the spec, the instances, the tables, the report and the page for the reviewer to `root`.
pub fn write(reader: Reader, manifest: &Manifest, root: &Path) -> anyhow::Result<()> {
    let (campaign, status) = (reader.campaign()?, reader.status()?);
    let mut facts = vec![
        format!("Campaign {}: {} of {} instances are done.", campaign.name, status.done, status.instances),
        format!("Packed by {}.", manifest.build()),
    ];
    facts.extend(reader.provenance()?.iter().map(ToString::to_string));
    facts.extend(solver_files::describe(&campaign.solvers, manifest.has_solvers));
    // Markdown reads nothing in an indented block, so names stay text.
    let facts: String = facts.iter().map(|fact| format!("    {}\n", printable::line(fact))).collect();
    write_file(root, "README.md", include_str!("reviewer.md").replace("{facts}\n", &facts))?;
    write_file(root, SPEC, campaign.spec)?;
    write_instances(&reader, root)?;
    report::export(reader, root)?;
    Ok(fs::remove_file(root.join(report::folder::LIST))?)
}

fn write_instances(reader: &Reader, root: &Path) -> anyhow::Result<()> {
    let names = reader.names_with_results()?;
    let stems: HashMap<_, _> = names.iter().zip(file_names(names.iter().map(String::as_str))).collect();
    for record in reader.instances()? {
        let record = record?;
        if let Some((task, stem)) = record.task.as_ref().zip(stems.get(&record.name)) {
            write_file(root, &format!("instances/{stem}.json"), write_instance(&task.measurement.instance))?;
        }
    }
    Ok(())
}
