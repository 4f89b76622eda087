//! Turns a folder into a `.tar.gz` file, and back.

use std::fs::{self, File, FileType, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, bail};
use flate2::Compression;
use flate2::read::MultiGzDecoder;
use flate2::write::GzEncoder;
use tar::EntryType;
use tempfile::NamedTempFile;

use crate::bad_input::BadInput;

/// Everything below `root`, by its sorted path from there. Links are not followed.
pub fn entries(root: &Path) -> anyhow::Result<Vec<(PathBuf, FileType)>> {
    let (mut found, mut folders) = (Vec::new(), vec![PathBuf::new()]);
    while let Some(folder) = folders.pop() {
        let path = root.join(&folder);
        for entry in fs::read_dir(&path).with_context(|| format!("cannot read {}", path.display()))? {
            let entry = entry?;
            let (name, kind) = (folder.join(entry.file_name()), entry.file_type()?);
            folders.extend(kind.is_dir().then(|| name.clone()));
            found.push((name, kind));
        }
    }
    found.sort_by(|a, b| a.0.cmp(&b.0));
    Ok(found)
}

/// The regular files among [`entries`].
pub fn files(root: &Path) -> anyhow::Result<Vec<PathBuf>> {
    Ok(entries(root)?.into_iter().filter(|(_, kind)| kind.is_file()).map(|(name, _)| name).collect())
}

/// An archive that is not yet at its path. Unless it is finished, it leaves nothing behind.
pub struct Draft<'a> {
    path: &'a Path,
    file: NamedTempFile,
}

impl<'a> Draft<'a> {
    pub fn beside(path: &'a Path) -> anyhow::Result<Self> {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        // The umask narrows this, as for any new file.
        let made = tempfile::Builder::new().permissions(Permissions::from_mode(0o666)).tempfile_in(folder);
        let advice = |kind| BadInput(format!("cannot write {} ({kind}): choose another folder", path.display()));
        Ok(Self { path, file: made.map_err(|error| advice(error.kind()))? })
    }

    /// Packs what is in `root` as the folder `top`, without owners or dates.
    pub fn finish(self, root: &Path, top: &str) -> anyhow::Result<()> {
        let (entries, Self { path, file }) = (entries(root)?, self);
        let write = || -> io::Result<()> {
            let mut archive = tar::Builder::new(GzEncoder::new(BufWriter::new(file.as_file()), Compression::default()));
            archive.mode(tar::HeaderMode::Deterministic);
            archive.sparse(false);
            for (name, _) in &entries {
                archive.append_path_with_name(root.join(name), Path::new(top).join(name))?;
            }
            archive.into_inner()?.finish()?.flush()?;
            file.as_file().sync_all()
        };
        let written = write().and_then(|()| Ok(file.persist(path).map(drop)?));
        written.with_context(|| format!("cannot write {}", path.display()))
    }
}

/// Unpacks `file` in the empty folder `to`. Only files and folders that stay inside it are accepted.
pub fn unpack(file: &Path, to: &Path) -> anyhow::Result<()> {
    let mut archive = tar::Archive::new(MultiGzDecoder::new(File::open(file)?));
    for entry in archive.entries()? {
        let mut entry = entry?;
        let name = entry.path()?.into_owned();
        if !name.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir)) {
            bail!("{} lies outside the bundle", name.display());
        }
        let path = to.join(&name);
        match entry.header().entry_type() {
            EntryType::Directory => fs::create_dir_all(path)?,
            EntryType::Regular | EntryType::GNUSparse => {
                fs::create_dir_all(path.parent().unwrap_or(to))?;
                let mut copy = File::create_new(path).with_context(|| name.display().to_string())?;
                io::copy(&mut entry, &mut copy)?;
            }
            EntryType::XGlobalHeader => {}
            _ => bail!("{} is neither a file nor a folder", name.display()),
        }
    }
    // gzip's own checksum comes last.
    io::copy(&mut archive.into_inner(), &mut io::sink())?;
    Ok(())
}
