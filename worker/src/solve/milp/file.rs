//! Writes a model as an LP or MPS file, with times in milliseconds and readable names.

use std::ffi::{CString, c_void};
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::ensure;
use highs_sys::{Highs_passColName, Highs_passModelName, Highs_passRowName, Highs_writeModel, HighsInt, STATUS_ERROR};
use shared::instance::Instance;
use shared::solver::Formulation;

use super::Milp;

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
        Ok(milp)
    }
}

/// HiGHS does not check its writes, so look for the format's last word.
fn is_complete(path: &Path) -> std::io::Result<bool> {
    let mut file = File::open(path)?;
    file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(16)))?;
    let mut tail = String::new();
    file.read_to_string(&mut tail)?;
    Ok(matches!(tail.split_whitespace().last(), Some("end" | "ENDATA")))
}
