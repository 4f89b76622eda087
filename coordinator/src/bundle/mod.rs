//! Packs a campaign for a reviewer, and checks such a bundle.
//!
//! A bundle is made in an empty folder from a copy of the database, so nothing else in the campaign's folder can get in.

mod archive;
mod checksums;
mod contents;
mod mismatch;
mod secrets;
mod solver_files;
mod verify;

use std::path::Path;

use anyhow::{Context, bail};

use self::contents::Manifest;
pub use self::verify::verify;
use crate::bad_input::BadInput;
use crate::store::Reader;

/// A bundle that has been written.
#[derive(Debug)]
pub struct Packed {
    /// How many files it holds.
    pub files: usize,
    /// The SHA-256 of the whole bundle, in hexadecimal.
    pub checksum: String,
    /// What it lacks.
    pub warnings: Vec<String>,
}

/// Writes the campaign in `dir` to the archive `file`, which is replaced in one step.
pub fn pack(dir: &Path, file: &Path, has_solvers: bool) -> anyhow::Result<Packed> {
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    let Some(stem) = name.strip_suffix(".tar.gz").or(name.strip_suffix(".tgz")) else {
        bail!(BadInput(format!("{}: give the bundle a name that ends in .tar.gz", file.display())));
    };
    let original = Reader::open(dir)?;
    original.check_integrity()?;
    let mut warnings = Vec::from_iter(original.loss.clone());
    let draft = archive::Draft::beside(file)?;
    let scratch = scratch_folder()?;
    let root = scratch.path();
    original.copy_to(root)?;
    drop(original);

    let reader = Reader::open(root)?;
    let status = reader.status()?;
    if status.done < status.instances {
        warnings.push(format!("only {} of the {} instances are done", status.done, status.instances));
    }
    if has_solvers {
        warnings.extend(solver_files::copy(&reader.campaign()?.solvers, dir, root)?);
    }
    let manifest = Manifest::of_this_build(has_solvers);
    manifest.write(root)?;
    contents::write(reader, &manifest, root)?;
    secrets::refuse_any(root, dir)?;
    let files = checksums::write(root)?;
    draft.finish(root, &report::folder::file_names([stem])[0])?;
    Ok(Packed { files, checksum: checksums::of(file)?, warnings })
}

fn scratch_folder() -> anyhow::Result<tempfile::TempDir> {
    tempfile::Builder::new().prefix("corun-bundle-").tempdir().context("cannot make a scratch folder: check TMPDIR")
}
