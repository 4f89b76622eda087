//! Writes an export's files, and removes those of an earlier export that no longer apply.

use std::collections::{BTreeSet, HashSet};
use std::fs::{self, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Component, Path};

use super::ReportError;

/// Lists what the last export wrote, so that a user's own files in the folder are never taken for stale ones.
const LIST: &str = ".exported";

/// The folder that one export writes to.
pub struct Folder<'a> {
    dir: &'a Path,
    written: BTreeSet<String>,
}

impl<'a> Folder<'a> {
    pub fn new(dir: &'a Path) -> Self {
        Self { dir, written: BTreeSet::new() }
    }

    /// Replaces the file `name` with what `fill` writes. A reader sees the old file or the new one, never a part.
    pub fn write(
        &mut self,
        name: &str,
        fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), ReportError> {
        let path = self.dir.join(name);
        let replace = || {
            let parent = path.parent().unwrap_or(self.dir);
            fs::create_dir_all(parent)?;
            // The umask narrows this, as for any new file.
            let file = tempfile::Builder::new().permissions(Permissions::from_mode(0o666)).tempfile_in(parent)?;
            let mut buffered = BufWriter::with_capacity(1 << 16, file.as_file());
            fill(&mut buffered)?;
            buffered.into_inner()?;
            file.persist(&path)?;
            Ok(())
        };
        replace().map_err(|cause| ReportError::Write { path: path.clone(), cause })?;
        self.written.insert(name.to_owned());
        Ok(())
    }

    pub fn write_text(&mut self, name: &str, text: &str) -> Result<(), ReportError> {
        self.write(name, |out| out.write_all(text.as_bytes()))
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
    fn a_failed_write_leaves_the_old_file_and_nothing_else() {
        let dir = tempfile::tempdir().unwrap();
        let mut folder = Folder::new(dir.path());
        folder.write_text("runs.csv", "old").unwrap();
        let error = folder.write("runs.csv", |_| Err(io::ErrorKind::StorageFull.into())).unwrap_err();
        assert!(error.to_string().contains("runs.csv"), "{error}");
        assert_eq!(fs::read_to_string(dir.path().join("runs.csv")).unwrap(), "old");
        assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 1);
    }
}
