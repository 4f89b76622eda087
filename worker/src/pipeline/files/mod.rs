//! The files in a job's folder: what a run changed there, and how another folder gets the same ones cheaply.

mod real_inputs;
mod walk;

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File, Metadata};
use std::io;
use std::os::unix::fs::{MetadataExt, symlink};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use shared::program::Input;

pub use self::real_inputs::bring_inputs;
use self::walk::at;
pub use self::walk::{InputItem, list_input};
use crate::host;

/// A smaller file is copied for each run, which takes well under a millisecond and is always safe.
const LARGE_BYTES: u64 = 256 << 10;

/// What shows that a file was written to.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Stamp {
    bytes: u64,
    modified: SystemTime,
    mode: u32,
}

impl Stamp {
    fn of(metadata: &Metadata) -> io::Result<Self> {
        Ok(Self { bytes: metadata.len(), modified: metadata.modified()?, mode: metadata.mode() })
    }
}

#[derive(Debug, Clone)]
enum Entry {
    Folder,
    /// A target inside the job's folder is kept relative to it, as each run has another.
    Symlink {
        target: PathBuf,
        is_inside: bool,
    },
    /// A user's own file is never linked, so that no job can change it.
    File {
        source: PathBuf,
        stamp: Stamp,
        belongs_to_user: bool,
    },
}

impl Entry {
    fn is_unchanged_in(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Folder, Self::Folder) => true,
            (Self::Symlink { target, .. }, Self::Symlink { target: its, .. }) => target == its,
            (Self::File { stamp, .. }, Self::File { stamp: its, .. }) => stamp == its,
            _ => false,
        }
    }
}

/// What a folder holds, by relative path. A folder sorts before what is in it.
#[derive(Debug, Clone, Default)]
pub(super) struct Files(BTreeMap<PathBuf, Entry>);

/// What one run wrote, and what it removed.
#[derive(Debug, Default)]
pub(super) struct Changes {
    written: Files,
    removed: Vec<PathBuf>,
}

impl Files {
    /// The inputs that belong in a job's folder.
    pub(super) fn of_inputs<'a>(inputs: impl IntoIterator<Item = &'a Input>) -> io::Result<Self> {
        let mut files = Self::default();
        let as_input = |error: io::Error| io::Error::new(error.kind(), format!("the input {error}"));
        for Input { path, name } in inputs {
            let source = Path::new(path);
            match name {
                Some(name) => files.add_input(source, Path::new(name)),
                None => fs::metadata(source).map(drop).map_err(at(source)),
            }
            .map_err(as_input)?;
        }
        Ok(files)
    }

    fn add_input(&mut self, input: &Path, name: &Path) -> io::Result<()> {
        let parents = name.ancestors().skip(1).filter(|parent| !parent.as_os_str().is_empty());
        self.0.extend(parents.map(|parent| (parent.to_owned(), Entry::Folder)));
        let name_of =
            |path: &Path| PathBuf::from_iter(name.iter().chain(path.strip_prefix(input).expect("it is in the input")));
        for (source, item) in list_input(input)? {
            let name = name_of(&source);
            let entry = match item {
                InputItem::Folder => Entry::Folder,
                InputItem::File(file) => Entry::File { source, stamp: Stamp::of(&file)?, belongs_to_user: true },
                InputItem::Link(target) => Entry::Symlink { target, is_inside: false },
                InputItem::SameFolderAs(folder) => Entry::Symlink { target: name_of(&folder), is_inside: true },
            };
            self.0.insert(name, entry);
        }
        Ok(())
    }

    /// What is in `folder`, which a job knew as `known_as`.
    fn in_folder(folder: &Path, known_as: &Path) -> io::Result<Self> {
        let mut files = Self::default();
        files.add_without_following(folder, Path::new(""), known_as)?;
        files.0.remove(Path::new(""));
        Ok(files)
    }

    /// Adds `source`, which is in a job's folder, and all below it. Pipes and sockets are left out.
    fn add_without_following(&mut self, source: &Path, name: &Path, job_folder: &Path) -> io::Result<()> {
        let metadata = fs::symlink_metadata(source).map_err(at(name))?;
        if metadata.is_dir() {
            self.0.insert(name.to_owned(), Entry::Folder);
            for entry in fs::read_dir(source).map_err(at(name))? {
                let entry = entry?;
                self.add_without_following(&entry.path(), &name.join(entry.file_name()), job_folder)?;
            }
        } else if metadata.is_symlink() {
            let target = fs::read_link(source)?;
            let inside = target.strip_prefix(job_folder).ok().map(Path::to_owned);
            self.0.insert(
                name.to_owned(),
                Entry::Symlink { is_inside: inside.is_some(), target: inside.unwrap_or(target) },
            );
        } else if metadata.is_file() {
            let file = Entry::File { source: source.to_owned(), stamp: Stamp::of(&metadata)?, belongs_to_user: false };
            self.0.insert(name.to_owned(), file);
        }
        Ok(())
    }

    /// Copies the user's large files into `store`, from where they can be linked. `copies` holds those that are there.
    pub(super) fn copy_large_inputs_to(
        &mut self,
        store: &Path,
        copies: &mut BTreeMap<PathBuf, PathBuf>,
    ) -> io::Result<()> {
        for item in self.0.values_mut() {
            if let Entry::File {
                source,
                stamp: stamp @ Stamp { bytes: LARGE_BYTES.., .. },
                belongs_to_user: belongs_to_user @ true,
            } = item
            {
                if !copies.contains_key(source) {
                    let kept = store.join(format!("input-{}", copies.len()));
                    copy(source, &kept, stamp)?;
                    copies.insert(source.clone(), kept);
                }
                *source = copies[source].clone();
                *belongs_to_user = false;
            }
        }
        Ok(())
    }

    pub(super) fn apply(&mut self, changes: &Changes) {
        for removed in &changes.removed {
            self.0.retain(|name, _| !name.starts_with(removed));
        }
        self.0.extend(changes.written.0.clone());
    }

    /// Puts them in `folder`: as hard links if they are `linked` and the file system can, else as copies. What is
    /// already there stays.
    pub(super) fn place(&self, folder: &Path, linked: &BTreeSet<PathBuf>) -> io::Result<()> {
        for (name, item) in &self.0 {
            let path = folder.join(name);
            let placed = match item {
                _ if path.symlink_metadata().is_ok() => Ok(()),
                Entry::Folder => fs::create_dir_all(path),
                Entry::Symlink { target, is_inside: true } => symlink(folder.join(target), path),
                Entry::Symlink { target, .. } => symlink(target, path),
                Entry::File { source, belongs_to_user: false, .. }
                    if linked.contains(name) && fs::hard_link(source, &path).is_ok() =>
                {
                    Ok(())
                }
                Entry::File { source, stamp, .. } => copy(source, &path, stamp),
            };
            placed.map_err(at(name))?;
        }
        Ok(())
    }

    /// One of the `linked` files that has been written to through its link.
    pub(super) fn changed_through_link<'a>(&self, linked: &'a BTreeSet<PathBuf>) -> Option<&'a Path> {
        let has_changed = |name: &&PathBuf| match self.0.get(*name) {
            Some(Entry::File { source, stamp, belongs_to_user: false }) => {
                fs::metadata(source).and_then(|now| Stamp::of(&now)).ok() != Some(*stamp)
            }
            _ => false,
        };
        linked.iter().find(has_changed).map(PathBuf::as_path)
    }

    /// The large files that `changes` leaves alone.
    pub(super) fn only_read(&self, changes: &Changes) -> BTreeSet<PathBuf> {
        let large =
            self.0.iter().filter(|(_, item)| matches!(item, Entry::File { stamp, .. } if stamp.bytes >= LARGE_BYTES));
        let is_touched = |name: &&PathBuf| changes.written.0.contains_key(*name) || changes.removed.contains(name);
        large.map(|(name, _)| name).filter(|name| !is_touched(name)).cloned().collect()
    }

    pub(super) fn has(&self, name: &Path) -> bool {
        self.0.contains_key(name)
    }

    /// Moves `folder`, in which a run started with these files, to `kept`. Only what the run wrote stays there.
    pub(super) fn take_changes(&self, folder: &Path, kept: &Path) -> io::Result<Changes> {
        // The run may have left folders that can be neither moved, listed nor emptied.
        host::restore_owner_rights(folder);
        fs::rename(folder, kept)?;
        let after = Self::in_folder(kept, folder)?;
        let is_replaced = |name: &PathBuf, item: &Entry| {
            after.0.get(name).is_none_or(|now| std::mem::discriminant(now) != std::mem::discriminant(item))
        };
        let removed =
            self.0.iter().filter(|(name, item)| is_replaced(name, item)).map(|(name, _)| name.clone()).collect();
        let mut written = Self::default();
        for (name, item) in after.0 {
            match (self.0.get(&name).is_some_and(|before| before.is_unchanged_in(&item)), &item) {
                (true, Entry::File { source, .. }) => _ = fs::remove_file(source),
                (true, _) => {}
                (false, _) => _ = written.0.insert(name, item),
            }
        }
        Ok(Changes { written, removed })
    }
}

impl Changes {
    /// The files that were written.
    pub(super) fn files(&self) -> impl Iterator<Item = &Path> {
        self.written.0.iter().filter(|(_, item)| !matches!(item, Entry::Folder)).map(|(name, _)| name.as_path())
    }
}

/// Where the file system can share blocks, as Btrfs and XFS can, the copy does. It keeps its date, by which steps such
/// as `make` decide.
fn copy(source: &Path, path: &Path, stamp: &Stamp) -> io::Result<()> {
    fs::copy(source, path)?;
    File::open(path)?.set_modified(stamp.modified)
}
