//! Removes folders that outside programs have worked in, whatever permissions they have left there.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

/// Reading, writing and entering, for the owner.
const OWNER_RIGHTS: u32 = 0o700;

/// Removes `folder` and all in it, read-only folders too. It follows no link, and a missing folder is no error.
pub fn remove_folder(folder: &Path) -> io::Result<()> {
    match fs::remove_dir_all(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
            restore_owner_rights(folder);
            fs::remove_dir_all(folder)
        }
        result => result,
    }
}

/// Lets the owner list and change `top` and each folder below it, as far as this user may. It follows no link.
pub(crate) fn restore_owner_rights(top: &Path) {
    let mut paths = vec![top.to_owned()];
    while let Some(path) = paths.pop() {
        let Some(folder) = fs::symlink_metadata(&path).ok().filter(fs::Metadata::is_dir) else { continue };
        let mode = folder.permissions().mode();
        if mode & OWNER_RIGHTS != OWNER_RIGHTS {
            _ = fs::set_permissions(&path, Permissions::from_mode(mode | OWNER_RIGHTS));
        }
        paths.extend(fs::read_dir(&path).into_iter().flatten().flatten().map(|entry| entry.path()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn closed_folders_are_opened_and_removed_but_none_behind_a_link() {
        let site = tempfile::tempdir().unwrap();
        let [scratch, closed, outside] = ["scratch", "scratch/a/b", "outside"].map(|name| site.path().join(name));
        let mode = |path: &Path| path.metadata().unwrap().permissions().mode() & 0o777;
        let close = || {
            for (folder, mode) in [(&closed, 0), (&scratch, 0o500), (&outside, 0o500)] {
                fs::set_permissions(folder, Permissions::from_mode(mode)).unwrap();
            }
        };
        [&closed, &outside].into_iter().for_each(|folder| fs::create_dir_all(folder).unwrap());
        std::os::unix::fs::symlink(&outside, closed.join("link")).unwrap();
        close();
        restore_owner_rights(&scratch);
        assert_eq!([mode(&scratch), mode(&closed), mode(&outside)], [0o700, 0o700, 0o500]);
        close();
        remove_folder(&scratch).and_then(|()| remove_folder(&scratch)).unwrap();
        assert_eq!((scratch.exists(), mode(&outside)), (false, 0o500));
    }
}
