//! Writes an export's files, and removes those of an earlier export that no longer apply.

use std::collections::{BTreeSet, HashSet};
use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Component, Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};

use super::ReportError;

/// Lists what the last export wrote, so that a user's own files in the folder are never taken for stale ones.
const LIST: &str = ".exported";

/// A file that is being written. Unless it is kept, it leaves nothing behind.
pub struct Draft {
    name: String,
    path: PathBuf,
    temporary: TempPath,
}

impl Draft {
    pub fn error(&self, cause: impl Into<io::Error>) -> ReportError {
        ReportError::Write { path: self.path.clone(), cause: cause.into() }
    }
}

/// The folder that one export writes to.
pub struct Folder<'a> {
    dir: &'a Path,
    written: BTreeSet<String>,
}

impl<'a> Folder<'a> {
    pub fn new(dir: &'a Path) -> Self {
        Self { dir, written: BTreeSet::new() }
    }

    /// Starts a new version of the file `name`. A reader sees the old file or the new one, never a part.
    pub fn draft(&self, name: &str) -> Result<(Draft, File), ReportError> {
        let path = self.dir.join(name);
        let create = || {
            let parent = path.parent().unwrap_or(self.dir);
            fs::create_dir_all(parent)?;
            // The umask narrows this, as for any new file.
            tempfile::Builder::new().permissions(Permissions::from_mode(0o666)).tempfile_in(parent)
        };
        match create().map(NamedTempFile::into_parts) {
            Ok((file, temporary)) => Ok((Draft { name: name.to_owned(), path, temporary }, file)),
            Err(cause) => Err(ReportError::Write { path, cause }),
        }
    }

    /// Puts a draft in its place.
    pub fn keep(&mut self, draft: Draft) -> Result<(), ReportError> {
        let Draft { name, path, temporary } = draft;
        temporary.persist(&path).map_err(|failed| ReportError::Write { path, cause: failed.error })?;
        self.written.insert(name);
        Ok(())
    }

    pub fn write_text(&mut self, name: &str, text: &str) -> Result<(), ReportError> {
        let (draft, mut file) = self.draft(name)?;
        file.write_all(text.as_bytes()).map_err(|cause| draft.error(cause))?;
        self.keep(draft)
    }

    /// Removes what the last export wrote and this one did not, which would pass for current results.
    pub fn finish(mut self) -> Result<(), ReportError> {
        let earlier = fs::read_to_string(self.dir.join(LIST)).unwrap_or_default();
        let inside = |name: &&Path| name.components().all(|part| matches!(part, Component::Normal(_)));
        let stale = earlier.lines().filter(|name| !name.is_empty() && !self.written.contains(*name));
        for name in stale.map(Path::new).filter(inside) {
            let path = self.dir.join(name);
            match fs::remove_file(&path) {
                Err(cause) if cause.kind() != io::ErrorKind::NotFound => {
                    return Err(ReportError::Write { path, cause });
                }
                _ => {}
            }
            // This stops at the first folder that still holds something.
            let mut parents = name.ancestors().skip(1).filter(|parent| !parent.as_os_str().is_empty());
            parents.try_for_each(|parent| fs::remove_dir(self.dir.join(parent))).ok();
        }
        let list: String = self.written.iter().map(|name| format!("{name}\n")).collect();
        self.write_text(LIST, &list)
    }
}

/// A different, harmless file name for each of `names`.
pub fn file_names<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    const LONGEST: usize = 80;
    let mut taken = HashSet::new();
    let harmless =
        |(at, c): (usize, char)| if c.is_ascii_alphanumeric() || (at > 0 && ".-".contains(c)) { c } else { '_' };
    let file_name = |name: &str| {
        let stem: String = name.chars().take(LONGEST).enumerate().map(harmless).collect();
        let mut candidates = std::iter::once(stem.clone()).chain((2_usize..).map(|n| format!("{stem}_{n}")));
        candidates.find(|name| !name.is_empty() && taken.insert(name.to_lowercase())).expect("they are endless")
    };
    names.into_iter().map(file_name).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn file_names_stay_inside_the_folder_and_apart() {
        let names = file_names(["node7.lab", "../up", "node7~2", "Node7/2", ""]);
        assert_eq!(names, ["node7.lab", "_._up", "node7_2", "Node7_2_2", "_2"]);
    }

    #[test]
    fn an_unfinished_draft_leaves_the_old_file_and_nothing_else() {
        let dir = tempfile::tempdir().unwrap();
        let mut folder = Folder::new(dir.path());
        folder.write_text("runs.csv", "old").unwrap();
        folder.draft("runs.csv").unwrap().1.write_all(b"new").unwrap();
        assert_eq!(fs::read_to_string(dir.path().join("runs.csv")).unwrap(), "old");
        assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 1);
    }
}
