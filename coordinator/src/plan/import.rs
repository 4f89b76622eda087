//! Reads the instances that a spec's `[import]` names.

mod pattern;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};

use prost::Message;
use shared::format::{BusTable, MILESTONE_ADVICE, ReadOptions, printable, read_instance};
use shared::instance::Instance;
use shared::limits::MAX_MESSAGE_BYTES;
use shared::program::KernelKind;
use worker::log::say;
use worker::solve::BuiltIn;

use super::{Content, PlannedInstance, check_count};
use crate::spec::{Import, Spec, SpecError};

/// An instance goes to its worker in one message, which needs some room for the rest of the task.
const MAX_INSTANCE_BYTES: usize = MAX_MESSAGE_BYTES - (1 << 20);
/// All instances are held in memory, and a small file can stand for a large one.
const MAX_TOTAL_BYTES: usize = 1 << 30;

pub(super) fn read(spec: &Spec, import: &Import) -> Result<Vec<PlannedInstance>, SpecError> {
    let files = find(spec, import)?;
    let core_counts: Vec<_> =
        import.cores.as_ref().map_or(vec![None], |cores| cores.iter().copied().map(Some).collect());
    check_count(spec, "import", (files.len() * core_counts.len()) as u128)?;
    let bus_table = import.bus_table.as_deref().map(BusTable::read).transpose()?;
    let on_bus_shares = spec.solvers.iter().find(|choice| BuiltIn::matches(&choice.solver, |its| its.needs_bus_shares));
    let mut in_cell = HashMap::new();
    let mut warned = BTreeSet::new();
    let mut instances = Vec::new();
    let mut total_bytes = 0;
    let names = names(&files).map_err(|complaint| spec.error("import.files", complaint))?;
    for (file, name) in files.iter().zip(names) {
        for &cores in &core_counts {
            let Import { memory_bytes, cells, diagonal, predict, .. } = *import;
            let mut loaded = read_instance(
                file,
                &ReadOptions { cores, memory_bytes, bus_table: bus_table.as_ref(), cells, diagonal, predict },
            )?;
            for warning in loaded.warnings.iter().filter(|&warning| warned.insert(warning.clone())) {
                say(format_args!("warning: {warning}"));
            }
            if loaded.instance.bus_percents().is_none() && !import.bus_shares.is_empty() {
                let invalid =
                    |complaint| spec.error("import.bus_shares", format!("in {}, {complaint}", file.display()));
                loaded.instance = with_shares(loaded.instance, &import.bus_shares).map_err(invalid)?;
            }
            if let Some(choice) = on_bus_shares.filter(|_| loaded.instance.bus_percents().is_none()) {
                let key = format!("solvers.{}", choice.solver.name);
                let fix = "set `import.bus_table` or `import.bus_shares`, give its jobs a `bus_percent`, or remove this solver";
                return Err(spec.error(&key, format!("{} has no bus shares: {fix}", file.display())));
            }
            for choice in spec.solvers.iter().filter(|choice| choice.covers(loaded.instance.jobs().len(), 0)) {
                BuiltIn::check_resources(&choice.solver, &loaded.instance).map_err(|refusal| {
                    spec.error(&format!("solvers.{}", choice.solver.name), format!("{}: {refusal}", file.display()))
                })?;
            }
            total_bytes = add_size(total_bytes, &loaded.instance)
                .map_err(|complaint| spec.error("import.files", format!("{}: {complaint}", file.display())))?;
            let name = cores.map_or(name.clone(), |cores| format!("{name}-c{cores}"));
            let cores = loaded.instance.cores();
            let count = in_cell.entry((loaded.instance.jobs().len(), loaded.order, cores)).or_insert(0);
            let content = Content::Imported(Box::new(loaded.instance), loaded.origin);
            instances.push(PlannedInstance { name, order_kind: loaded.order, cores, replicate: *count, content });
            *count += 1;
        }
    }
    Ok(instances)
}

/// `total_bytes` with the size of `instance` as it is sent, or which limit that passes.
fn add_size(total_bytes: usize, instance: &Instance) -> Result<usize, String> {
    let sent = proto::Instance::from(instance);
    let (bytes, links) = (sent.encoded_len(), sent.edges.len());
    if bytes > MAX_INSTANCE_BYTES {
        let sizes = format!("{} MiB, and a worker can be sent {}", bytes.div_ceil(1 << 20), MAX_INSTANCE_BYTES >> 20);
        let is_mostly_links = proto::Instance { edges: Vec::new(), ..sent }.encoded_len() < bytes / 2;
        return Err(match is_mostly_links {
            true => format!("with its {links} links the instance takes {sizes}. {MILESTONE_ADVICE}"),
            false => format!("the instance takes {sizes}: use `worker solve`, or bus shares in place of a speed table"),
        });
    }
    Some(total_bytes + bytes).filter(|&total| total <= MAX_TOTAL_BYTES).ok_or_else(|| {
        format!("the instances up to this one take over {} GiB: split the campaign", MAX_TOTAL_BYTES >> 30)
    })
}

/// Gives each job the share of the kernel that it is named after. An instance with no such job stays as it is.
fn with_shares(instance: Instance, shares: &BTreeMap<KernelKind, u8>) -> Result<Instance, String> {
    if instance.jobs().iter().all(|job| kernel_in(&job.name).is_none()) {
        return Ok(instance);
    }
    let mut jobs = instance.jobs().to_vec();
    for job in &mut jobs {
        let name = &job.name;
        let kind = kernel_in(name).ok_or_else(|| format!("`{name}` names no kernel: use `import.bus_table`"))?;
        let percent = shares.get(&kind).ok_or_else(|| format!("`{name}` needs a share for `{kind}`: add one"))?;
        job.bus_percent = Some(f64::from(*percent));
    }
    let (cores, order) = (instance.cores_per_domain(), instance.order().clone());
    let shared = match instance.fitted() {
        Some(fitted) => Instance::with_fitted(cores, jobs, order, fitted.clone()),
        None => Instance::new(cores, jobs, order, instance.table().cloned()),
    };
    let shared = shared.and_then(|shared| shared.with_domains(instance.domains().cloned()));
    let shared = match instance.resources() {
        Some(resources) => shared.and_then(|shared| shared.with_resources(resources.clone())),
        None => shared,
    };
    shared.map_err(|error| error.to_string())
}

/// The kernel in a name such as `axpy-20M`, or `20_XPY` as the authors write it.
fn kernel_in(name: &str) -> Option<KernelKind> {
    name.to_lowercase().split(|c: char| !c.is_alphabetic()).find_map(|word| match word {
        "xpy" => Some(KernelKind::Axpy),
        "sum" => Some(KernelKind::Asum),
        _ => word.parse().ok(),
    })
}

/// The files that the patterns match, sorted, without the bus table.
fn find(spec: &Spec, import: &Import) -> Result<Vec<PathBuf>, SpecError> {
    let invalid = |complaint: String| spec.error("import.files", complaint);
    let mut files = BTreeSet::new();
    for pattern in &import.files {
        let mut matches = pattern::matches(&import.folder, pattern).map_err(|error| invalid(error.to_string()))?;
        for link in matches.iter().filter(|path| path.is_symlink() && !path.exists()) {
            say(format_args!("warning: {} is left out, as this link leads to no file", link.display()));
        }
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
fn names(files: &[PathBuf]) -> Result<Vec<String>, String> {
    let text = |path: &Path| printable::line(&path.to_string_lossy()).into_owned();
    let stem = |file: &Path| text(file.file_stem().unwrap_or_default().as_ref());
    let mut uses = HashMap::new();
    for file in files {
        *uses.entry(stem(file)).or_insert(0) += 1;
    }
    let names: Vec<_> = files.iter().map(|file| if uses[&stem(file)] == 1 { stem(file) } else { text(file) }).collect();
    let mut seen = HashSet::new();
    match names.iter().find(|&name| !seen.insert(name)) {
        Some(name) => Err(format!("two files are both shown as {name}: rename one")),
        None => Ok(names),
    }
}

#[cfg(test)]
mod tests {
    use shared::feature::Feature;

    use super::*;
    use crate::plan::Plan;

    #[test]
    fn only_an_instance_with_resources_is_kept_from_older_workers() {
        for (threads, is_kept) in [(2, true), (1, false)] {
            let folder = tempfile::tempdir().unwrap();
            let job = format!(r#"{{"name": "a", "solo_ms": 1, "bus_percent": 0, "threads": {threads}}}"#);
            std::fs::write(folder.path().join("a.json"), format!(r#"{{"cores": 2, "jobs": [{job}]}}"#)).unwrap();
            let text = "name = 't'\n[import]\nfiles = ['a.json']\n[solvers.search]";
            let plan = Plan::new(Spec::parse(&folder.path().join("t.toml"), text, &[]).unwrap()).unwrap();
            assert_eq!(plan.needs(&plan.instances[0]).features.has(Feature::Resources), is_kept);
        }
    }
}
