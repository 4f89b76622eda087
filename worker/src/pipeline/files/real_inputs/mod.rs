//! Brings the inputs in the folder of a real run up to date, whatever an earlier run has left there.
//!
//! The folder is the user's, so only an untouched copy is ever deleted. A record tells such copies from all else.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader};
use std::os::unix::fs::MetadataExt;
use std::path::{Component, Path, PathBuf};

use shared::digest::Digest;
use shared::program::{Command, Input};

use super::walk::at;
use super::{Entry, Files};
use crate::host;

/// Holds the record, and what had to make way for a fresh copy.
const OWN_FOLDER: &str = ".corun-inputs";

/// For each input that was copied into the folder, the fingerprints of what was in it.
type Record = BTreeMap<PathBuf, BTreeSet<String>>;

/// Gives `folder` a whole copy of the current inputs of `commands`, except for those that the user has put there.
/// Returns warnings.
pub fn bring_inputs(commands: &[&Command], folder: &Path) -> io::Result<Vec<String>> {
    let inputs = || commands.iter().flat_map(|command| &command.setup.inputs);
    Files::of_inputs(inputs().filter(|input| input.name.is_none()))?;
    let without_dots = |name| PathBuf::from_iter(Path::new(name).components().filter(|it| *it != Component::CurDir));
    let by_name: BTreeMap<_, _> =
        inputs().filter_map(|input| Some((without_dots(input.name.as_ref()?), &input.path))).collect();
    let mut target = Target::open(folder.canonicalize()?)?;
    let mut warnings = Vec::new();
    for (name, &source) in &by_name {
        if !name.ancestors().skip(1).any(|outer| by_name.contains_key(outer)) {
            warnings.extend(target.bring(source, name)?);
        }
    }
    Ok(warnings)
}

/// The folder of a real run.
struct Target {
    folder: PathBuf,
    record: Record,
}

impl Target {
    fn open(folder: PathBuf) -> io::Result<Self> {
        let mut target = Self { folder, record: Record::new() };
        let path = target.record_path();
        match fs::read(&path) {
            // Without a record, earlier copies count as the user's own, and get a warning if they differ.
            Ok(bytes) => target.record = serde_json::from_slice(&bytes).unwrap_or_default(),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => return Err(at(&path)(error)),
        }
        Ok(target)
    }

    fn record_path(&self) -> PathBuf {
        self.folder.join(OWN_FOLDER).join("copied.json")
    }

    fn save_record(&self) -> io::Result<()> {
        let (path, draft) = (self.record_path(), self.record_path().with_extension("draft"));
        fs::create_dir_all(self.folder.join(OWN_FOLDER))?;
        fs::write(&draft, serde_json::to_vec(&self.record)?)?;
        fs::rename(draft, path)
    }

    /// Brings one input. Returns a warning, if there is any.
    fn bring(&mut self, source: &str, name: &Path) -> io::Result<Option<String>> {
        let path = self.folder.join(name);
        let id = |path: &Path| fs::metadata(path).ok().map(|found| (found.dev(), found.ino()));
        if id(&path).is_some_and(|there| Some(there) == id(Path::new(source))) {
            return Ok(None);
        }
        if !self.record.contains_key(name) && path.symlink_metadata().is_ok() {
            let there = self.listed(&path.to_string_lossy(), name)?;
            let differs = self.listed(source, name).is_ok_and(|original| !original.has_same_content_as(&there));
            let advice = "the jobs read it as it is: remove it to get a fresh copy";
            return Ok(differs.then(|| format!("{} differs from the input {source}, and {advice}", path.display())));
        }
        let wanted = self.listed(source, name)?;
        let fingerprints = wanted.0.iter().map(|(name, entry)| fingerprint(name, entry)).collect();
        let earlier = self.record.insert(name.to_owned(), fingerprints).unwrap_or_default();
        // Before the copying, so that a copy which is cut short is known as ours.
        self.save_record().map_err(at(&self.record_path()))?;
        let moved = self.clear_for(&wanted, name, &earlier)?;
        wanted.place(&self.folder, &BTreeSet::new())?;
        Ok(moved.first().map(|first| {
            let more = if moved.len() > 1 { format!(" and {} more", moved.len() - 1) } else { String::new() };
            format!(
                "the copy of the input {source} had been changed, so it was made again; moved {}{more} to {}",
                first.display(),
                self.replaced().display()
            )
        }))
    }

    /// The files at `source`, under `name`. If this folder lies among them, what runs have put there is left out.
    fn listed(&self, source: &str, name: &Path) -> io::Result<Files> {
        let input = Input { path: source.to_owned(), name: Some(name.to_string_lossy().into_owned()) };
        let mut files = Files::of_inputs([&input])?;
        if let Ok(inside) = self.folder.strip_prefix(Path::new(source).canonicalize()?) {
            let is_the_input = inside.as_os_str().is_empty();
            let ours = if is_the_input { vec![name, Path::new(OWN_FOLDER)] } else { vec![inside] };
            files.0.retain(|file, _| !ours.iter().any(|ours| file.starts_with(name.join(ours))));
        }
        Ok(files)
    }

    fn replaced(&self) -> PathBuf {
        self.folder.join(OWN_FOLDER).join("replaced")
    }

    /// Takes away all at and below `name` that is not as `wanted`. Returns what was moved aside, as it was no `earlier`
    /// copy.
    fn clear_for(&self, wanted: &Files, name: &Path, earlier: &BTreeSet<String>) -> io::Result<Vec<PathBuf>> {
        let (top, mut there, mut moved) = (self.folder.join(name), Files::default(), Vec::new());
        if top.symlink_metadata().is_ok() {
            host::restore_owner_rights(&top);
            there.add_without_following(&top, name, &self.folder)?;
        }
        // Backwards, so that a folder comes after what is in it.
        for (name, entry) in there.0.iter().rev() {
            let path = self.folder.join(name);
            if wanted.0.get(name).is_some_and(|it| it.is_unchanged_in(entry) && it.has_same_content_as(entry)) {
                continue;
            }
            let cleared = match entry {
                Entry::Folder => host::remove_folder(&path),
                _ if earlier.contains(&fingerprint(name, entry)) => fs::remove_file(&path),
                _ => self.move_aside(name).map(|()| moved.push(name.clone())),
            };
            cleared.map_err(at(&path))?;
        }
        moved.reverse();
        Ok(moved)
    }

    /// It takes the place of whatever was moved aside from the same path before.
    fn move_aside(&self, name: &Path) -> io::Result<()> {
        let mut kept = self.replaced();
        for part in name {
            if kept.symlink_metadata().is_ok_and(|there| !there.is_dir()) {
                fs::remove_file(&kept)?;
            }
            fs::create_dir_all(&kept)?;
            kept.push(part);
        }
        if kept.symlink_metadata().is_ok_and(|there| there.is_dir()) {
            host::remove_folder(&kept)?;
        }
        fs::rename(self.folder.join(name), kept)
    }
}

/// The same for a user's file and its untouched copy.
fn fingerprint(name: &Path, entry: &Entry) -> String {
    let state = match entry {
        Entry::Folder => String::new(),
        Entry::Symlink { target, .. } => format!("{target:?}"),
        Entry::File { stamp, .. } => format!("{stamp:?}"),
    };
    Digest::of(&(name.as_os_str(), state)).key()
}

impl Files {
    fn has_same_content_as(&self, other: &Self) -> bool {
        self.0.keys().eq(other.0.keys()) && self.0.values().zip(other.0.values()).all(|(a, b)| a.has_same_content_as(b))
    }
}

impl Entry {
    /// Files are read, as an edit may keep the size and the date: archives and `cp -p` set dates.
    fn has_same_content_as(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::File { source, stamp, .. }, Self::File { source: its_source, stamp: its, .. }) => {
                stamp.bytes == its.bytes && have_same_bytes(source, its_source).unwrap_or(false)
            }
            _ => self.is_unchanged_in(other),
        }
    }
}

fn have_same_bytes(first: &Path, second: &Path) -> io::Result<bool> {
    let open = |path| File::open(path).map(|file| BufReader::with_capacity(1 << 16, file));
    let (mut first, mut second) = (open(first)?, open(second)?);
    loop {
        let (a, b) = (first.fill_buf()?, second.fill_buf()?);
        let common = a.len().min(b.len());
        if common == 0 || a[..common] != b[..common] {
            return Ok(a.is_empty() && b.is_empty());
        }
        first.consume(common);
        second.consume(common);
    }
}

#[cfg(test)]
mod tests;
