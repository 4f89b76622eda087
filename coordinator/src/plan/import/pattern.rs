//! Finds the files that a glob pattern matches.
//!
//! Links to folders are followed, but each part of a pattern enters a folder only once, however many ways lead there.
//! So a loop of links ends, and no instance counts twice. `glob::glob` does neither.

use std::collections::{HashSet, VecDeque};
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use glob::Pattern;

#[derive(Debug, thiserror::Error)]
pub(super) enum PatternError {
    #[error("`{0}` is not a valid pattern: {1}")]
    Syntax(String, &'static str),
    #[error("cannot list {}: {cause}", folder.display())]
    Unreadable { folder: PathBuf, cause: io::Error },
}

/// Whatever `pattern` matches from `start`, which may also be a folder or a dangling link.
pub(super) fn matches(start: &Path, pattern: &str) -> Result<Vec<PathBuf>, PatternError> {
    let mut found = vec![if pattern.starts_with('/') { PathBuf::from("/") } else { start.to_owned() }];
    for part in pattern.split('/').filter(|part| !part.is_empty()) {
        let wanted = Pattern::new(part).map_err(|error| PatternError::Syntax(pattern.to_owned(), error.msg))?;
        let folders = distinct_folders(found, part == "**")?;
        found = if part == "**" {
            folders
        } else if Pattern::escape(part) == part {
            folders.iter().map(|folder| folder.join(part)).filter(|path| path.symlink_metadata().is_ok()).collect()
        } else {
            let is_wanted = |path: &PathBuf| wanted.matches(&path.file_name().unwrap_or_default().to_string_lossy());
            let listings = folders.iter().map(|folder| entries(folder)).collect::<Result<Vec<_>, _>>()?;
            listings.into_iter().flatten().filter(is_wanted).collect()
        };
    }
    Ok(found)
}

/// The folders among `paths`, perhaps with all those below them. Each comes once, by a path without links if it has one.
fn distinct_folders(paths: Vec<PathBuf>, with_those_below: bool) -> Result<Vec<PathBuf>, PatternError> {
    let (mut links, mut plain): (VecDeque<_>, VecDeque<_>) = paths.into_iter().partition(|path| path.is_symlink());
    let (mut seen, mut folders) = (HashSet::new(), Vec::new());
    while let Some(folder) = plain.pop_front().or_else(|| links.pop_front()) {
        let Some(real) = real_folder(&folder).filter(|real| seen.insert(real.clone())) else { continue };
        for entry in if with_those_below { entries(&folder)? } else { Vec::new() } {
            if !entry.is_symlink() {
                plain.push_back(entry);
            } else if real_folder(&entry).is_some_and(|target| !real.starts_with(target)) {
                // A link to a folder above is a loop too, and would lead out of what the pattern names.
                links.push_back(entry);
            }
        }
        folders.push(folder);
    }
    Ok(folders)
}

fn real_folder(path: &Path) -> Option<PathBuf> {
    path.is_dir().then(|| path.canonicalize().ok())?
}

/// What `folder` holds, sorted.
fn entries(folder: &Path) -> Result<Vec<PathBuf>, PatternError> {
    let list = || fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>();
    let mut paths = list().map_err(|cause| PatternError::Unreadable { folder: folder.to_owned(), cause })?;
    paths.sort();
    Ok(paths)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What `pattern` matches among three files, with these links to targets.
    fn found(pattern: &str, links: &[(&str, &str)]) -> String {
        let root = tempfile::tempdir().unwrap();
        for file in ["in/a.json", "in/deep/b.json", "other/c.json"].map(|name| root.path().join(name)) {
            fs::create_dir_all(file.parent().unwrap()).and_then(|()| fs::write(file, "")).unwrap();
        }
        links.iter().for_each(|(link, target)| std::os::unix::fs::symlink(target, root.path().join(link)).unwrap());
        let start = format!("{}/", root.path().display());
        let paths = matches(root.path(), &pattern.replace("ROOT/", &start)).unwrap();
        paths.iter().map(|path| path.to_str().unwrap().replace(&start, "")).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn each_kind_of_part_matches() {
        assert_eq!(found("*/[ac].js?n", &[]), "in/a.json other/c.json");
        assert_eq!(found("ROOT/in/../other//c.json", &[]), "in/../other/c.json");
        assert_eq!(found("./**/b.json", &[]), "./in/deep/b.json");
        assert_eq!(found("in/a.json/*", &[]) + &found("nowhere/*", &[]), "");
    }

    #[test]
    fn loops_and_second_names_of_a_folder_add_nothing() {
        let links = [("in/here", "."), ("in/again", "."), ("in/deep/up", "../.."), ("in/alias", "deep")];
        assert_eq!(found("in/**/*.json", &links), "in/a.json in/deep/b.json");
        assert_eq!(found("in/**/**/*.json", &links), "in/a.json in/deep/b.json");
        assert_eq!(found("in/*/b.json", &links), "in/deep/b.json");
    }

    #[test]
    fn a_link_to_another_folder_is_followed() {
        let links = [("in/more", "../other"), ("other/back", "../in")];
        assert_eq!(found("in/**/*.json", &links), "in/a.json in/deep/b.json in/more/c.json");
    }
}
