//! The files of a user's solvers in a bundle: the very versions whose digests the database holds.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use report::folder::file_names;
use shared::program::Input;
use shared::solver::{Method, Solver, SourceFile};
use worker::pipeline::{InputItem, list_input};

use crate::bad_input::BadInput;
use crate::plan::file_versions::VersionReader;

pub const SPEC: &str = "spec/campaign.toml";
const SPEC_FOLDER: &str = "spec";
/// Where files go that have no place beside the spec.
const ELSEWHERE: &str = "spec/elsewhere";

/// A file or folder of a solver, under the name that the spec gives it.
struct Part<'a> {
    solver: &'a str,
    name: &'a str,
    file: &'a SourceFile,
    is_program: bool,
}

impl Part<'_> {
    /// An installed program, such as an interpreter or a licensed solver, is not the user's to hand on.
    fn is_installed(&self) -> bool {
        const SYSTEM_FOLDERS: [&str; 4] = ["/bin", "/usr", "/opt", "/nix"];
        let is_in_system = SYSTEM_FOLDERS.iter().any(|folder| Path::new(self.name).starts_with(folder));
        self.is_program && (!self.name.contains('/') || is_in_system)
    }

    /// Its path from the spec's folder, if it lies below that.
    fn relative(&self) -> Option<&str> {
        let name = self.name.strip_prefix("{spec_dir}/").unwrap_or(self.name).trim_start_matches("./");
        Input::stays_inside(name).then_some(name)
    }
}

fn parts(solvers: &[Solver]) -> impl Iterator<Item = Part<'_>> {
    solvers.iter().filter_map(|solver| Some((solver, solver.source.as_ref()?))).flat_map(|(solver, source)| {
        let is_program = |name| source.command.first() == Some(name);
        let part = move |(name, file)| Part { solver: solver.family_name(), is_program: is_program(name), name, file };
        source.files.iter().map(part)
    })
}

/// What is to be packed, by its path in the bundle. The packed spec finds what lay beside the original.
fn layout(solvers: &[Solver]) -> BTreeMap<PathBuf, Part<'_>> {
    let mut places = BTreeMap::<PathBuf, Part<'_>>::new();
    for part in parts(solvers).filter(|part| !part.is_installed()) {
        let is_free = |place: &PathBuf| {
            place != Path::new(SPEC)
                && !place.starts_with(ELSEWHERE)
                && places.get(place).is_none_or(|other| other.file.content == part.file.content)
        };
        let beside_spec = part.relative().map(|name| Path::new(SPEC_FOLDER).join(name)).filter(is_free);
        let place = beside_spec.unwrap_or_else(|| {
            let last = Path::new(&part.file.path).file_name().unwrap_or_default().to_string_lossy();
            [part.file.content.as_str(), &last]
                .iter()
                .fold(ELSEWHERE.into(), |place: PathBuf, name| place.join(&file_names([*name])[0]))
        });
        places.entry(place).or_insert(part);
    }
    places
}

/// The user's solvers that an earlier release stored without their files.
fn unrecorded(solvers: &[Solver]) -> impl Iterator<Item = &str> {
    let lacks_files = |solver: &&Solver| matches!(solver.method, Method::Command { .. }) && solver.source.is_none();
    solvers.iter().filter(lacks_files).map(|solver| solver.name.as_str())
}

/// Copies the files of `solvers` to the bundle in `root`, and returns warnings. `dir` is the campaign's folder.
pub fn copy(solvers: &[Solver], dir: &Path, root: &Path) -> anyhow::Result<Vec<String>> {
    let (mut versions, dir) = (VersionReader::default(), dir.canonicalize()?);
    // Results are usually in `results/NAME` beside the spec. The root's `lib` is nobody's solver, and slow to read.
    let around = dir.ancestors().take(3).filter(|folder| folder.parent().is_some());
    for (place, part) in layout(solvers) {
        // The project may have moved since it ran, or `dir` may itself be an unpacked bundle.
        let nearby = part.relative().into_iter().flat_map(|name| around.clone().map(move |folder| folder.join(name)));
        let mut candidates = [part.file.path.clone().into(), dir.join(&place)].into_iter().chain(nearby);
        let Some(found) = candidates.find(|path| versions.content(path).as_ref() == Some(&part.file.content)) else {
            let fate = if Path::new(&part.file.path).exists() { "has changed" } else { "has gone" };
            bail!(BadInput(format!(
                "solver `{}`: {} {fate} since it gave these results. Restore it, or run the campaign again, or pass \
                 --without-solvers",
                part.solver, part.file.path
            )));
        };
        copy_all(&found, &root.join(place)).with_context(|| format!("cannot pack {}", found.display()))?;
    }
    let warning = |name| {
        format!("solver `{name}` is not packed, as an earlier release ran it: `coordinator run` records its files")
    };
    Ok(unrecorded(solvers).map(warning).collect())
}

fn copy_all(from: &Path, to: &Path) -> std::io::Result<()> {
    if from.is_dir() {
        fs::create_dir_all(to)?;
    }
    for (file, _) in list_input(from)?.into_iter().filter(|(_, item)| matches!(item, InputItem::File(_))) {
        let copy: PathBuf = to.components().chain(file.strip_prefix(from).unwrap_or(&file).components()).collect();
        // A file may be named by itself and with its folder.
        if !copy.exists() {
            fs::create_dir_all(copy.parent().unwrap_or(to))?;
            fs::copy(file, copy)?;
        }
    }
    Ok(())
}

/// Returns the places of the solvers' files in the bundle in `root`, and adds those that are not the recorded versions
/// to `faults`.
pub fn check(solvers: &[Solver], root: &Path, faults: &mut Vec<String>) -> Vec<PathBuf> {
    let (mut versions, places) = (VersionReader::default(), layout(solvers));
    for (place, part) in &places {
        if versions.content(&root.join(place)).as_ref() != Some(&part.file.content) {
            faults.push(format!("{} is not what solver `{}` gave its answers with", place.display(), part.solver));
        }
    }
    places.into_keys().collect()
}

/// Lines that tell a reviewer which of the solvers' files are packed.
pub fn describe(solvers: &[Solver], are_packed: bool) -> Vec<String> {
    let packed = layout(solvers).into_iter().map(|(place, Part { solver, name, .. })| match are_packed {
        true => format!("Solver {solver}: {name} is packed as {}.", place.display()),
        false => format!("Solver {solver}: {name} is not packed, by the authors' choice."),
    });
    let installed: BTreeSet<_> = parts(solvers).filter(Part::is_installed).map(|part| part.name).collect();
    let installed = installed.into_iter().map(|name| format!("The installed program {name} is not packed."));
    let unrecorded = unrecorded(solvers).map(|name| format!("Solver {name}: its files were not recorded, nor packed."));
    packed.chain(installed).chain(unrecorded).collect()
}
