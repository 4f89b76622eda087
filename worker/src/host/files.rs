//! Reads `/proc` and `/sys`, or an invented copy of them. Whatever is missing or garbled is unknown.

use std::path::{Path, PathBuf};
use std::str::FromStr;

/// The system's files, named without the leading slash.
pub(super) struct SystemFiles {
    root: PathBuf,
}

impl SystemFiles {
    pub(super) fn real() -> Self {
        Self { root: "/".into() }
    }

    pub(super) fn exists(&self, path: impl AsRef<Path>) -> bool {
        self.root.join(path).exists()
    }

    /// What lies in a folder.
    pub(super) fn entries(&self, folder: &str) -> impl Iterator<Item = PathBuf> {
        let entries = std::fs::read_dir(self.root.join(folder)).into_iter().flatten().flatten();
        entries.map(move |entry| Path::new(folder).join(entry.file_name()))
    }

    pub(super) fn text(&self, path: impl AsRef<Path>) -> Option<String> {
        let bytes = std::fs::read(self.root.join(path)).ok()?;
        Some(String::from_utf8_lossy(&bytes).trim().to_owned()).filter(|text| !text.is_empty())
    }

    pub(super) fn value<T: FromStr>(&self, path: impl AsRef<Path>) -> Option<T> {
        self.text(path)?.parse().ok()
    }

    /// The value in a file of one CPU's folder.
    pub(super) fn of_cpu<T: FromStr>(&self, cpu: u32, path: &str) -> Option<T> {
        self.value(format!("sys/devices/system/cpu/cpu{cpu}/{path}"))
    }

    /// As [`field_in`], in a file.
    pub(super) fn field(&self, path: &str, key: &str) -> Option<String> {
        field_in(&self.text(path)?, key)
    }

    /// A field that reads `key: 123 kB`.
    pub(super) fn bytes(&self, path: &str, key: &str) -> Option<u64> {
        self.field(path, key)?.strip_suffix(" kB")?.parse::<u64>().ok()?.checked_mul(1024)
    }
}

/// The rest of the first line that reads `key: rest`.
pub(super) fn field_in(text: &str, key: &str) -> Option<String> {
    let (_, value) = text.lines().filter_map(|line| line.split_once(':')).find(|(name, _)| name.trim() == key)?;
    Some(value.split_whitespace().collect::<Vec<_>>().join(" "))
}

/// A system with only these files. A path that starts with `cpu` lies in `sys/devices/system/cpu`.
#[cfg(test)]
pub(super) fn invented(files: &[(&str, &str)]) -> (tempfile::TempDir, SystemFiles) {
    let folder = tempfile::tempdir().unwrap();
    for (path, text) in files {
        let path = folder.path().join(if path.starts_with("cpu") { "sys/devices/system/cpu" } else { "" }).join(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, format!("{text}\n")).unwrap();
    }
    let root = folder.path().to_owned();
    (folder, SystemFiles { root })
}
