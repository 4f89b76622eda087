//! Notices changes to the files that a command's timings depend on: its program and its inputs.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use nix::unistd::{AccessFlags, access};
use serde::{Deserialize, Serialize};
use shared::digest::Digest;
use shared::program::Command;
use worker::pipeline::{InputItem, list_input};

/// One file or folder at one time.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Version {
    /// A digest of sizes and dates. While it stays the same, the content is not read again.
    stamp: String,
    content: String,
}

/// A command's files at one time, by the names that the spec gives them. Those that cannot be read here are left out,
/// as they may be on the workers alone.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Versions(BTreeMap<String, Version>);

impl Versions {
    /// The files that both know, and whose content differs.
    pub fn changed_since(&self, earlier: &Self) -> Vec<&str> {
        let has_changed =
            |(name, now): &(&String, &Version)| earlier.0.get(*name).is_some_and(|then| then.content != now.content);
        self.0.iter().filter(has_changed).map(|(name, _)| name.as_str()).collect()
    }

    /// Adds the files that only `other` knows.
    pub fn fill_from(&mut self, other: &Self) {
        for (name, version) in &other.0 {
            self.0.entry(name.clone()).or_insert_with(|| version.clone());
        }
    }

    /// A name for how they differ from `first`; none if they do not.
    pub fn revision(&self, first: &Self) -> Option<String> {
        let changed: Vec<_> = self.changed_since(first).into_iter().map(|name| (name, &self.0[name].content)).collect();
        (!changed.is_empty()).then(|| Digest::of(&changed).key())
    }
}

/// Reads the versions of files, each only once.
#[derive(Default)]
pub struct VersionReader(HashMap<PathBuf, Option<Version>>);

impl VersionReader {
    /// The files of `command` as they are now. An input that is in `folder` is taken from there.
    pub fn read(&mut self, command: &Command, folder: Option<&Path>, earlier: &Versions) -> Versions {
        let program = &command.arguments[0];
        let program = find_program(program, command.setup.env.get("PATH")).map(|path| (program, path));
        let inputs = command.setup.inputs.iter().map(|input| {
            let in_folder = folder.zip(input.name.as_ref()).map(|(folder, name)| folder.join(name));
            (
                input.name.as_ref().unwrap_or(&input.path),
                in_folder.filter(|path| path.exists()).unwrap_or(input.path.clone().into()),
            )
        });
        let versions = program.into_iter().chain(inputs).filter_map(|(name, path)| {
            let version = self.0.entry(path).or_insert_with_key(|path| version(path, earlier.0.get(name)).ok());
            Some((name.clone(), version.clone()?))
        });
        Versions(versions.collect())
    }

    /// A digest of the file or folder at `path`, if it can be read.
    pub fn content(&mut self, path: &Path) -> Option<String> {
        let version = self.0.entry(path.to_owned()).or_insert_with(|| version(path, None).ok());
        version.as_ref().map(|version| version.content.clone())
    }
}

/// The file that starting `program` would run, with `path` in place of this process's `PATH` if it is given.
pub fn find_program(program: &str, path: Option<&String>) -> Option<PathBuf> {
    let is_executable = |file: &PathBuf| file.is_file() && access(file, AccessFlags::X_OK).is_ok();
    if program.contains('/') {
        return Some(program.into()).filter(is_executable);
    }
    let path = path.map(Into::into).or_else(|| std::env::var_os("PATH")).unwrap_or_else(|| "/bin:/usr/bin".into());
    std::env::split_paths(&path).map(|folder| folder.join(program)).find(is_executable)
}

fn version(path: &Path, earlier: Option<&Version>) -> io::Result<Version> {
    let as_file = |(path, item)| if let InputItem::File(metadata) = item { Some((path, metadata)) } else { None };
    let files: Vec<(PathBuf, _)> = list_input(path)?.into_iter().filter_map(as_file).collect();
    let name = |file: &Path| file.strip_prefix(path).unwrap_or(file).to_string_lossy().into_owned();
    let stamps = files
        .iter()
        .map(|(file, at)| (name(file), at.ino(), at.len(), at.mtime(), at.mtime_nsec(), at.ctime(), at.ctime_nsec()));
    let stamp = Digest::of(&Vec::from_iter(stamps)).key();
    if let Some(same) = earlier.filter(|earlier| earlier.stamp == stamp) {
        return Ok(same.clone());
    }
    let contents = files.iter().map(|(file, _)| Ok((name(file), Digest::of_stream(File::open(file)?)?.key())));
    Ok(Version { stamp, content: Digest::of(&contents.collect::<io::Result<Vec<_>>>()?).key() })
}
