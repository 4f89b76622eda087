//! A bundle's list of checksums, as `sha256sum` writes and reads it.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::Path;

use anyhow::{Context, bail};
use shared::digest::Digest;

use super::{archive, contents};
use crate::bad_input::BadInput;

pub const LIST: &str = "SHA256SUMS";

/// The SHA-256 of a file, in hexadecimal.
pub fn of(file: &Path) -> anyhow::Result<String> {
    let digest = File::open(file).and_then(Digest::of_stream);
    Ok(hex::encode(digest.with_context(|| format!("cannot read {}", file.display()))?.0))
}

/// Lists every file below `root`, and returns how many there are.
pub fn write(root: &Path) -> anyhow::Result<usize> {
    let (files, mut list) = (archive::files(root)?, String::new());
    for file in &files {
        let Some(name) = file.to_str().filter(|name| !name.contains(|c: char| c.is_control() || c == '\\')) else {
            bail!(BadInput(format!("{file:?} has a name that a list of checksums cannot hold: rename it")));
        };
        list += &format!("{}  {name}\n", of(&root.join(file))?);
    }
    contents::write_file(root, LIST, list)?;
    Ok(files.len())
}

/// Returns how many files are listed, and adds what does not agree with the list to `faults`.
pub fn check(root: &Path, faults: &mut Vec<String>) -> anyhow::Result<usize> {
    let Ok(list) = fs::read_to_string(root.join(LIST)) else {
        faults.push(format!("{LIST} is missing, or is not text"));
        return Ok(0);
    };
    let mut listed = BTreeMap::new();
    for (line, number) in list.lines().zip(1..) {
        match line.split_once("  ").or_else(|| line.split_once(" *")) {
            Some((checksum, name)) => _ = listed.insert(Path::new(name.trim_start_matches("./")), checksum),
            None => faults.push(format!("{LIST}, line {number}: this is not a checksum and a name")),
        }
    }
    listed.remove(Path::new(LIST));
    let count = listed.len();
    for name in archive::files(root)?.iter().filter(|&name| name != LIST) {
        match listed.remove(name.as_path()) {
            Some(checksum) if checksum == of(&root.join(name))? => {}
            Some(_) => faults.push(format!("{} does not have its checksum", name.display())),
            None if name == report::folder::LIST => {}
            None => faults.push(format!("{} is not listed in {LIST}", name.display())),
        }
    }
    faults.extend(listed.keys().map(|name| format!("{} is listed in {LIST}, but is missing", name.display())));
    Ok(count)
}
