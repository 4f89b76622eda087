//! Reads the instances that a spec's `[import]` names.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use shared::format::{BusTable, ReadOptions, read_instance};
use shared::solver::{BuiltIn, Method};

use super::{Content, Planned, check_count};
use crate::spec::{Import, Spec, SpecError};

pub(super) fn read(spec: &Spec, import: &Import) -> Result<Vec<Planned>, SpecError> {
    let files = find(spec, import)?;
    let core_counts: Vec<_> =
        import.cores.as_ref().map_or(vec![None], |cores| cores.iter().copied().map(Some).collect());
    check_count(spec, "import", (files.len() * core_counts.len()) as u128)?;
    let bus_table = import.bus_table.as_deref().map(BusTable::read).transpose()?;
    let wants_greedy = spec.solvers.iter().any(|choice| choice.solver.method == Method::BuiltIn(BuiltIn::Greedy));
    let mut in_cell = HashMap::new();
    let mut warned = BTreeSet::new();
    let mut instances = Vec::new();
    for (file, name) in files.iter().zip(names(&files)) {
        for &cores in &core_counts {
            let Import { cells, diagonal, predict, .. } = *import;
            let loaded =
                read_instance(file, &ReadOptions { cores, bus_table: bus_table.as_ref(), cells, diagonal, predict })?;
            for warning in loaded.warnings.iter().filter(|&warning| warned.insert(warning.clone())) {
                eprintln!("warning: {warning}");
            }
            if wants_greedy && loaded.instance.bus_percents().is_none() {
                let fix = "set `import.bus_table`, give its jobs a `bus_percent`, or remove this solver";
                return Err(spec.error("solvers.greedy", format!("{} has no bus shares: {fix}", file.display())));
            }
            let name = cores.map_or(name.clone(), |cores| format!("{name}-c{cores}"));
            let cores = loaded.instance.cores();
            let count = in_cell.entry((loaded.instance.jobs().len(), loaded.order, cores)).or_insert(0);
            let content = Content::Imported(Box::new(loaded.instance), loaded.origin);
            instances.push(Planned { name, order_kind: loaded.order, cores, replicate: *count, content });
            *count += 1;
        }
    }
    Ok(instances)
}

/// The files that the patterns match, sorted, without the bus table.
fn find(spec: &Spec, import: &Import) -> Result<Vec<PathBuf>, SpecError> {
    let invalid = |problem: String| spec.error("import.files", problem);
    let folder = PathBuf::from(glob::Pattern::escape(&import.folder.to_string_lossy()));
    let mut files = BTreeSet::new();
    for pattern in &import.files {
        let matches = glob::glob(&folder.join(pattern).to_string_lossy())
            .map_err(|error| invalid(format!("`{pattern}` is not a valid pattern: {}", error.msg)))?;
        let mut matches = matches.collect::<Result<Vec<_>, _>>().map_err(|error| invalid(error.to_string()))?;
        // A name such as `run[1].json` is more likely meant as it stands than as a pattern that matches nothing.
        matches.push(import.folder.join(pattern));
        matches.retain(|file| file.is_file() && Some(file) != import.bus_table.as_ref());
        if matches.is_empty() {
            let fix = "correct the pattern, or name the folder with --set import.folder=DIR";
            return Err(invalid(format!("no file matches `{pattern}` in {}: {fix}", import.folder.display())));
        }
        files.extend(matches);
    }
    Ok(files.into_iter().collect())
}

/// Each file's name without its ending, or its whole path where that would not be unique.
fn names(files: &[PathBuf]) -> Vec<String> {
    let stem = |file: &Path| file.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let mut uses = HashMap::new();
    for file in files {
        *uses.entry(stem(file)).or_insert(0) += 1;
    }
    files.iter().map(|file| if uses[&stem(file)] == 1 { stem(file) } else { file.display().to_string() }).collect()
}
