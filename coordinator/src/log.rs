//! The coordinator's log: a file of bounded size in the campaign's folder, and on request the console too.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use tracing::Level;
use worker::log::Verbosity;

use crate::console::{self, Console};

const LOG: &str = "logs/coordinator.log";
/// A log of this size replaces the one older log that is kept.
const LONGEST_BYTES: u64 = 8 << 20;

/// Starts the log in `folder`.
pub fn start(folder: &Path, verbosity: Verbosity, console: &Console) {
    let file = BoundedFile { path: folder.join(LOG), longest_bytes: LONGEST_BYTES, open: None };
    let echo = verbosity.is_raised().then(|| console.clone());
    worker::log::start(verbosity, Level::INFO, Mutex::new(Lines { file, echo }));
}

struct Lines {
    file: BoundedFile,
    echo: Option<Console>,
}

impl Write for Lines {
    /// A campaign goes on without its log.
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let _ = self.file.append(line);
        if let Some(console) = &self.echo {
            let text = String::from_utf8_lossy(line);
            if !text.contains(console::LOGGED_AS) {
                console.print(text.trim_end());
            }
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct BoundedFile {
    path: PathBuf,
    longest_bytes: u64,
    open: Option<File>,
}

impl BoundedFile {
    fn append(&mut self, line: &[u8]) -> io::Result<()> {
        let mut file = self.open.take().map_or_else(|| self.create(), Ok)?;
        let found = file.metadata()?;
        if found.nlink() == 0 {
            file = self.create()?;
        } else if found.len() + line.len() as u64 > self.longest_bytes {
            std::fs::rename(&self.path, self.path.with_added_extension("1"))?;
            file = self.create()?;
        }
        self.open.insert(file).write_all(line)
    }

    fn create(&self) -> io::Result<File> {
        self.path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
        File::options().create(true).append(true).open(&self.path)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_newest_lines_are_kept_in_two_files_across_restarts() {
        let folder = tempfile::tempdir().unwrap();
        for lines in [10..33, 33..41] {
            let mut log = BoundedFile { path: folder.path().join(LOG), longest_bytes: 10, open: None };
            lines.for_each(|line| log.append(format!("{line}\n").as_bytes()).unwrap());
        }
        let read = |suffix: &str| std::fs::read_to_string(folder.path().join(format!("{LOG}{suffix}"))).unwrap();
        assert_eq!((read(".1"), read("")), ("37\n38\n39\n".into(), "40\n".into()));
        assert_eq!(std::fs::read_dir(folder.path().join("logs")).unwrap().count(), 2);
    }
}
