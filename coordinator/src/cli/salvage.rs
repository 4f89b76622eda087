//! `coordinator salvage`: from a damaged database to a folder that resumes.

use std::path::Path;

use anyhow::{Context, ensure};
use worker::cli::write_result;

use super::BadInput;
use crate::{folder, store};

pub(super) fn salvage(dir: &Path, new_dir: &Path) -> anyhow::Result<()> {
    ensure!(!folder::is_active(dir), BadInput(format!("a coordinator is running in {}: stop it first", dir.display())));
    let advice = |complaint: &str| BadInput(format!("{} {complaint}: name a new folder", new_dir.display()));
    std::fs::create_dir_all(new_dir).with_context(|| advice("cannot be made"))?;
    ensure!(new_dir.read_dir()?.next().is_none(), advice("is not empty"));
    let salvaged = store::salvage(dir, new_dir).inspect_err(|_| _ = std::fs::remove_dir(new_dir))?;
    let new_dir = new_dir.to_string_lossy();
    write_result(format!("{salvaged}To do the rest: coordinator run SPEC --out {}\n", shell_words::quote(&new_dir)))
}
