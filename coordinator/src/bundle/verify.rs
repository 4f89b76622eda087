//! Checks a bundle. Checksums can be made again, so everything is also checked against the database, and that against
//! its own schedules.

use std::collections::BTreeSet;
use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use shared::format::printable;
use shared::plural::counted;

use super::contents::{self, MANIFEST, Manifest};
use super::{archive, checksums, mismatch, scratch_folder, solver_files};
use crate::bad_input::BadInput;
use crate::store::{DATABASE, Reader, StoreError, StoreFault};

/// The most faults that are printed of one table, and in all.
const LISTED_OF_TABLE: usize = 10;
const LISTED: usize = 200;

/// What was checked, and what does not agree.
#[derive(Debug, Default)]
pub struct Verification {
    steps: Vec<String>,
    faults: Vec<String>,
    /// The files that only the build that packed them could make again.
    unchecked: Vec<String>,
}

/// Checks the bundle at `path`, which is an archive or an unpacked one. It is only read.
pub fn verify(path: &Path) -> anyhow::Result<Verification> {
    let (scratch, is_packed) = (scratch_folder()?, path.is_file());
    if is_packed {
        let advice = || BadInput(format!("cannot unpack {}; it is damaged, or is not a bundle", path.display()));
        archive::unpack(path, scratch.path()).with_context(advice)?;
    }
    let Some(root) = find_root(if is_packed { scratch.path() } else { path }) else {
        bail!(BadInput(format!(
            "{}: there is no bundle here. Name a file that `coordinator bundle` wrote, or the folder that it unpacks to",
            path.display()
        )));
    };
    let mut verification = Verification::default();
    verification.check(&root)?;
    Ok(verification)
}

/// `folder` if it is a bundle, or else its only entry if that is one.
fn find_root(folder: &Path) -> Option<PathBuf> {
    let is_bundle = |folder: &PathBuf| [MANIFEST, checksums::LIST].iter().any(|name| folder.join(name).exists());
    let inside: Vec<_> = folder.read_dir().ok()?.take(2).flatten().map(|entry| entry.path()).collect();
    let only = <[_; 1]>::try_from(inside).into_iter().flatten();
    [folder.to_owned()].into_iter().chain(only).find(is_bundle)
}

impl Verification {
    /// Whether everything agrees.
    pub fn passed(&self) -> bool {
        self.faults.is_empty()
    }

    fn check(&mut self, root: &Path) -> anyhow::Result<()> {
        let odd = archive::entries(root)?.into_iter().filter(|(_, kind)| !kind.is_file() && !kind.is_dir());
        self.faults.extend(odd.map(|(name, _)| format!("{} is neither a file nor a folder", name.display())));
        // Reading a pipe or a device might never end.
        if !self.passed() {
            return Ok(());
        }
        let listed = checksums::check(root, &mut self.faults)?;
        self.steps.push(format!("Checked the checksums of {}.", counted(listed, "file")));
        let manifest = Manifest::read(root).unwrap_or_else(|error| {
            self.faults.push(format!("{MANIFEST} cannot be read: {error}"));
            Manifest::of_this_build(true)
        });
        match self.replay(root) {
            Ok(Some(reader)) => return self.recompute(reader, &manifest, root),
            Ok(None) => {}
            Err(error) => self.faults.push(match error.fault {
                StoreFault::Newer { .. } => bail!(error),
                StoreFault::Absent => format!("{DATABASE} is missing, or holds no campaign"),
                StoreFault::Damaged(cause) => format!("{DATABASE} is damaged: {cause}"),
                StoreFault::Foreign => format!("{DATABASE} is not a corun database"),
                fault => format!("{DATABASE} cannot be read: {fault}"),
            }),
        }
        self.steps.push(format!("The tables were not made again, as {DATABASE} is at fault."));
        Ok(())
    }

    /// Returns the database if it agrees with itself.
    fn replay(&mut self, root: &Path) -> Result<Option<Reader>, StoreError> {
        let reader = Reader::open(root)?;
        reader.check_integrity()?;
        let (views, audit) = (reader.altered_views()?, reader.audit()?);
        let (schedules, executions) = (counted(audit.schedules, "schedule"), counted(audit.executions, "execution"));
        self.steps.push(format!("Replayed {schedules}, and checked {executions}."));
        let views = views.iter().map(|view| format!("the view {view} is not as corun defines it"));
        let faults: Vec<_> = views.chain(audit.faults).map(|fault| format!("{DATABASE}, {fault}")).collect();
        self.faults.extend_from_slice(&faults);
        Ok(faults.is_empty().then_some(reader))
    }

    fn recompute(&mut self, reader: Reader, manifest: &Manifest, root: &Path) -> anyhow::Result<()> {
        let solvers = if manifest.has_solvers { reader.campaign()?.solvers } else { Vec::new() };
        let mut known = solver_files::check(&solvers, root, &mut self.faults);
        known.extend([DATABASE, MANIFEST, checksums::LIST, report::folder::LIST].map(PathBuf::from));
        let scratch = scratch_folder()?;
        let made_in = scratch.path();
        contents::write(reader, manifest, made_in)?;

        let is_other_build = *manifest != Manifest::of_this_build(manifest.has_solvers);
        let mut made: BTreeSet<_> = archive::files(made_in)?.into_iter().collect();
        let (mut tables, mut others) = (0, 0);
        for name in archive::files(root)?.iter().filter(|name| !known.iter().any(|known| name.starts_with(known))) {
            let (packed, again, shown) = (root.join(name), made_in.join(name), name.display());
            let is_table = name.extension().is_some_and(|ending| ending == "csv");
            // Another build words and draws its report differently, but keeps its tables' cells.
            let may_differ = is_other_build && !name.starts_with("instances") && !name.starts_with("spec");
            match made.remove(name) {
                true if is_table => {
                    tables += 1;
                    self.add_table_faults(name, mismatch::in_table(&packed, &again, is_other_build));
                }
                true if checksums::of(&packed)? == checksums::of(&again)? => others += 1,
                _ if may_differ && !is_table => self.unchecked.push(shown.to_string()),
                true => self.faults.push(format!("{shown} is not what the database gives")),
                false => self.faults.push(format!("{shown} does not come from the database")),
            }
        }
        let is_due = |name: &&PathBuf| !is_other_build || name.starts_with("instances") || *name == "runs.csv";
        self.faults.extend(made.iter().filter(is_due).map(|name| format!("{} is missing", name.display())));
        self.steps.push(format!("Made {} and {} again.", counted(tables, "table"), counted(others, "other file")));
        if is_other_build {
            let (theirs, ours) = (manifest.build(), Manifest::of_this_build(true).build());
            self.steps.push(format!("It was packed by {theirs}, and this is {ours}."));
        }
        Ok(())
    }

    fn add_table_faults(&mut self, name: &Path, found: csv::Result<Vec<String>>) {
        let found = found.unwrap_or_else(|error| vec![format!("which cannot be read: {error}")]);
        let more = found.len().checked_sub(LISTED_OF_TABLE).filter(|&more| more > 0);
        let listed = found.into_iter().take(LISTED_OF_TABLE).chain(more.map(|more| format!("and {more} more cells")));
        self.faults.extend(listed.map(|fault| format!("{}, {fault}", name.display())));
    }
}

impl fmt::Display for Verification {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.steps.iter().try_for_each(|step| writeln!(f, "{}", printable::line(step)))?;
        if !self.unchecked.is_empty() {
            let files = report::number::listed(self.unchecked.iter().map(|name| printable::line(name).into_owned()));
            writeln!(f, "Not checked beyond their checksums, as this build makes them differently: {files}.")?;
        }
        if self.passed() {
            return writeln!(f, "Everything{} agrees.", if self.unchecked.is_empty() { "" } else { " else" });
        }
        writeln!(f, "This does not agree:")?;
        self.faults.iter().take(LISTED).try_for_each(|fault| writeln!(f, "  - {}", printable::line(fault)))?;
        match self.faults.len().saturating_sub(LISTED) {
            0 => Ok(()),
            more => writeln!(f, "  - and {more} more"),
        }
    }
}
