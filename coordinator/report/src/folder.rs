//! Writes an export's files, and removes those of an earlier export that no longer apply.

use std::collections::{BTreeSet, HashSet};
use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Component, Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};

use super::ReportError;

/// Lists what the last export wrote, so that a user's own files in the folder are never taken for stale ones.
pub const LIST: &str = ".exported";
/// How the name of a draft starts. The export that writes it holds a lock on it, which ends with its process.
const DRAFT: &str = ".tmp-export-";

/// A file that is being written. If it is not kept, it is removed: at once, or by the next export if this one is killed.
pub struct Draft {
    name: String,
    path: PathBuf,
    temporary: TempPath,
    _lock: File,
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
        remove_abandoned_drafts(dir);
        Self { dir, written: BTreeSet::new() }
    }

    /// Starts a new version of the file `name`. A reader sees the old file or the new one, never a part.
    pub fn draft(&self, name: &str) -> Result<(Draft, File), ReportError> {
        let path = self.dir.join(name);
        let create = || {
            let parent = path.parent().unwrap_or(self.dir);
            fs::create_dir_all(parent)?;
            let (file, temporary) = locked_draft(parent)?.into_parts();
            Ok((file.try_clone()?, file, temporary))
        };
        match create() {
            Ok((_lock, file, temporary)) => Ok((Draft { name: name.to_owned(), path, temporary, _lock }, file)),
            Err(cause) => Err(ReportError::Write { path, cause }),
        }
    }

    /// Puts a draft in its place.
    pub fn keep(&mut self, draft: Draft) -> Result<(), ReportError> {
        let Draft { name, path, temporary, _lock } = draft;
        temporary.persist(&path).map_err(|failed| ReportError::Write { path, cause: failed.error })?;
        self.written.insert(name);
        Ok(())
    }

    pub fn write_text(&mut self, name: &str, text: &str) -> Result<(), ReportError> {
        self.write_bytes(name, text.as_bytes())
    }

    pub fn write_bytes(&mut self, name: &str, bytes: &[u8]) -> Result<(), ReportError> {
        let (draft, mut file) = self.draft(name)?;
        file.write_all(bytes).map_err(|cause| draft.error(cause))?;
        self.keep(draft)
    }

    /// Removes what the last export wrote and this one did not, which would pass for current results.
    pub fn finish(mut self) -> Result<(), ReportError> {
        let earlier = fs::read_to_string(self.dir.join(LIST)).unwrap_or_default();
        let inside = |name: &&Path| name.components().all(|part| matches!(part, Component::Normal(_)));
        let names = earlier.lines().chain(self.written.iter().map(String::as_str)).map(Path::new).filter(inside);
        for parent in BTreeSet::from_iter(names.filter_map(Path::parent)) {
            remove_abandoned_drafts(&self.dir.join(parent));
        }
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

fn locked_draft(dir: &Path) -> io::Result<NamedTempFile> {
    loop {
        // The umask narrows this, as for any new file.
        let draft =
            tempfile::Builder::new().prefix(DRAFT).permissions(Permissions::from_mode(0o666)).tempfile_in(dir)?;
        // Another export may have removed it just before the lock. Without locks, no export removes any.
        if draft.as_file().lock().is_err() || draft.as_file().metadata()?.nlink() > 0 {
            return Ok(draft);
        }
    }
}

/// Removes the drafts in `dir` that no export is writing. One that cannot be removed does no harm to this export.
fn remove_abandoned_drafts(dir: &Path) {
    let entries = fs::read_dir(dir).into_iter().flatten().flatten();
    for entry in entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(DRAFT)) {
        // NFS locks only files that are open for writing.
        if let Ok(file) = File::options().read(true).write(true).open(entry.path())
            && file.try_lock().is_ok()
        {
            fs::remove_file(entry.path()).ok();
        }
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
    fn an_export_leaves_the_drafts_of_another_that_is_running() {
        let dir = tempfile::tempdir().unwrap();
        let mut slow = Folder::new(dir.path());
        let (draft, _) = slow.draft("runs.csv").unwrap();
        let mut quick = Folder::new(dir.path());
        quick.write_text("runs.csv", "quick").unwrap();
        quick.finish().unwrap();
        slow.keep(draft).unwrap();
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
