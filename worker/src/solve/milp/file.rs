//! Writes a model as an LP or MPS file, with times in milliseconds and readable names.

use std::ffi::{CString, c_void};
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::ensure;
use highs_sys::{Highs_passColName, Highs_passModelName, Highs_passRowName, Highs_writeModel, HighsInt, STATUS_ERROR};
use shared::instance::Instance;
use shared::solver::Formulation;

use super::built::Milp;

/// Writes the model to `path`, which ends in `.lp` or `.mps` and is replaced only by a complete file.
pub(crate) fn write_model(instance: &Instance, formulation: Formulation, path: &Path) -> anyhow::Result<()> {
    let folder = tempfile::tempdir_in(path.parent().unwrap_or(Path::new(".")))?;
    let draft = folder.path().join("model").with_extension(path.extension().unwrap_or_default().to_ascii_lowercase());
    Milp::write(instance, formulation, &draft)?;
    Ok(std::fs::rename(draft, path)?)
}

impl<'a> Milp<'a> {
    /// Builds the model and writes it to `path`, whose extension gives the format.
    pub(in crate::solve) fn write(
        instance: &'a Instance,
        formulation: Formulation,
        path: &Path,
    ) -> anyhow::Result<Self> {
        let mut row_names = Vec::new();
        let (milp, mut model) = Self::build(instance, formulation, 1.0, |name| row_names.push(name.to_string()))?;
        let highs: *mut c_void = model.as_mut_ptr();
        for (column, name) in milp.column_names.iter().enumerate() {
            // SAFETY: the model is live, and HiGHS copies the name.
            unsafe { Highs_passColName(highs, column as HighsInt, CString::new(name.as_str())?.as_ptr()) };
        }
        for (row, name) in row_names.into_iter().enumerate() {
            // SAFETY: as above.
            unsafe { Highs_passRowName(highs, row as HighsInt, CString::new(name)?.as_ptr()) };
        }
        // SAFETY: as above; the strings outlive the calls.
        let status = unsafe {
            Highs_passModelName(highs, CString::new(formulation.as_str())?.as_ptr());
            Highs_writeModel(highs, CString::new(path.as_os_str().as_bytes())?.as_ptr())
        };
        ensure!(status != STATUS_ERROR && is_complete(path)?, "the model was not written in full; is the disk full?");
        if path.extension().is_some_and(|extension| extension == "lp") {
            spell_out_sections(path)?;
        }
        Ok(milp)
    }
}

/// HiGHS abbreviates the integer sections to `bin` and `gen`. CBC takes those for variables, and solves the relaxation.
/// GLPK knows no `semi`, which HiGHS writes although the section is empty.
fn spell_out_sections(path: &Path) -> io::Result<()> {
    let mut reader = BufReader::new(File::open(path)?);
    // The sections come last, so the rows before them, which are nearly all of the file, stay where they are.
    let (mut start, mut sections) = (0, String::new());
    while reader.read_line(&mut sections)? > 0 && !matches!(sections.as_str(), "bin\n" | "gen\n" | "semi\n") {
        start += sections.len() as u64;
        sections.clear();
    }
    reader.read_to_string(&mut sections)?;
    let mut spelt = String::new();
    let mut lines = sections.lines().peekable();
    while let Some(line) = lines.next() {
        let is_empty = lines.peek().is_none_or(|next| !next.starts_with(' '));
        spelt += match line {
            "bin" | "gen" | "semi" if is_empty => continue,
            "bin" => "binaries",
            "gen" => "generals",
            other => other,
        };
        spelt.push('\n');
    }
    let mut file = File::options().append(true).open(path)?;
    file.set_len(start)?;
    file.write_all(spelt.as_bytes())
}

/// HiGHS does not check its writes, so look for the format's last word.
fn is_complete(path: &Path) -> io::Result<bool> {
    let mut file = File::open(path)?;
    file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(16)))?;
    let mut tail = String::new();
    file.read_to_string(&mut tail)?;
    Ok(matches!(tail.split_whitespace().last(), Some("end" | "ENDATA")))
}
