//! Lists a user's input. Links are followed, unless they lead nowhere or in a circle.

use std::collections::BTreeMap;
use std::fs::{self, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// What lies at one path of an input.
#[derive(Debug)]
pub enum InputItem {
    /// A folder, or a link to one. Its items follow it.
    Folder,
    /// A regular file, or a link to one.
    File(Metadata),
    /// A link to nothing, or to a folder above the input, with its target.
    Link(PathBuf),
    /// A link to the folder that is listed at this path: one that holds the link, or that an earlier link led to.
    SameFolderAs(PathBuf),
}

/// A folder's device and inode.
type FolderId = (u64, u64);

struct Walk {
    real_input: PathBuf,
    /// The folders that hold the current path.
    above: BTreeMap<FolderId, PathBuf>,
    /// Entering a folder by only one link keeps a web of links from multiplying it without bound.
    entered_by_link: BTreeMap<FolderId, PathBuf>,
    items: Vec<(PathBuf, InputItem)>,
}

/// `input` and all below it, sorted by path. Pipes, sockets and devices, which may never end, are left out. An error
/// names the path that it is about.
pub fn list_input(input: &Path) -> io::Result<Vec<(PathBuf, InputItem)>> {
    let metadata = fs::metadata(input).map_err(at(input))?;
    let real_input = if metadata.is_dir() { input.canonicalize().map_err(at(input))? } else { input.to_owned() };
    let mut walk = Walk { real_input, above: BTreeMap::new(), entered_by_link: BTreeMap::new(), items: Vec::new() };
    walk.add(input, metadata).map(|()| walk.items)
}

/// Puts `path` into an error's message.
pub(super) fn at(path: &Path) -> impl Fn(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("{}: {error}", path.display()))
}

fn id(folder: &Metadata) -> FolderId {
    (folder.dev(), folder.ino())
}

impl Walk {
    fn add(&mut self, path: &Path, metadata: Metadata) -> io::Result<()> {
        if metadata.is_file() {
            self.items.push((path.to_owned(), InputItem::File(metadata)));
        } else if metadata.is_dir() {
            self.items.push((path.to_owned(), InputItem::Folder));
            let paths = fs::read_dir(path).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
            let mut paths: Vec<PathBuf> = paths.map_err(at(path))?;
            paths.sort();
            self.above.insert(id(&metadata), path.to_owned());
            for inner in paths {
                match self.unfollowed(&inner).map_err(at(&inner))? {
                    Some(link) => self.items.push((inner, link)),
                    None => self.add(&inner, fs::metadata(&inner).map_err(at(&inner))?)?,
                }
            }
            self.above.remove(&id(&metadata));
        }
        Ok(())
    }

    /// What `path` is, if it is to stay a link.
    fn unfollowed(&mut self, path: &Path) -> io::Result<Option<InputItem>> {
        if !fs::symlink_metadata(path)?.is_symlink() {
            return Ok(None);
        }
        let folder = match fs::metadata(path) {
            Err(_) => return Ok(Some(InputItem::Link(fs::read_link(path)?))),
            Ok(target) if target.is_dir() => id(&target),
            Ok(_) => return Ok(None),
        };
        if let Some(listed) = self.above.get(&folder).or(self.entered_by_link.get(&folder)) {
            return Ok(Some(InputItem::SameFolderAs(listed.clone())));
        }
        let target = path.canonicalize()?;
        if self.real_input.starts_with(&target) {
            return Ok(Some(InputItem::Link(target)));
        }
        self.entered_by_link.insert(folder, path.to_owned());
        Ok(None)
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    #[test]
    fn links_are_followed_unless_they_lead_nowhere_or_in_a_circle() {
        let site = tempfile::tempdir().unwrap();
        let input = site.path().canonicalize().unwrap().join("data");
        fs::create_dir_all(input.join("v2")).and_then(|()| fs::write(input.join("v2/file"), "1")).unwrap();
        let links = [("gone", "nothing"), ("latest", "v2"), ("self", "self"), ("up", ".."), ("v2/top", "..")];
        links.iter().for_each(|(link, target)| symlink(target, input.join(link)).unwrap());
        let shown = |path: &Path| path.strip_prefix(input.parent().unwrap()).unwrap_or(path).display().to_string();
        let line = |(path, item): (PathBuf, InputItem)| match item {
            InputItem::Folder => format!("{}/", shown(&path)),
            InputItem::File(_) => shown(&path),
            InputItem::Link(target) => format!("{}->{}", shown(&path), shown(&target)),
            InputItem::SameFolderAs(listed) => format!("{}={}", shown(&path), shown(&listed)),
        };
        assert_eq!(
            Vec::from_iter(list_input(&input).unwrap().into_iter().map(line)).join(" "),
            "data/ data/gone->nothing data/latest/ data/latest/file data/latest/top=data data/self->self data/up-> \
             data/v2/ data/v2/file data/v2/top=data"
        );
        assert!(list_input(&input.join("gone")).unwrap_err().to_string().contains("data/gone: "));
    }

    #[test]
    fn folders_that_all_link_to_each_other_are_listed_twice_each() {
        const FOLDERS: usize = 15;
        let input = tempfile::tempdir().unwrap();
        for from in 0..FOLDERS {
            let folder = input.path().join(from.to_string());
            fs::create_dir(&folder).unwrap();
            (0..FOLDERS).for_each(|to| symlink(format!("../{to}"), folder.join(to.to_string())).unwrap());
        }
        let items = list_input(input.path()).unwrap();
        assert_eq!(items.iter().filter(|(_, item)| matches!(item, InputItem::Folder)).count(), 1 + 2 * FOLDERS);
    }
}
