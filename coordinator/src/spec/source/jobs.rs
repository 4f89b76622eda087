//! The spec's `[[jobs]]`: each one's command, environment, streams and inputs.

use std::collections::HashSet;
use std::path::{Component, Path, PathBuf};
use std::time::Duration;

use shared::digest::Digest;
use shared::limits::MAX_CORES;
use shared::order::Order;
use shared::program::{Command, Input, Program, Setup};
use shared::task::WorkloadJob;

use crate::spec::SpecError;
use crate::spec::section::Section;

/// The most jobs in an instance that is measured. Its pairs alone are half a million configurations.
pub(super) const MAX_MEASURED_JOBS: usize = 1000;
/// For one measured run of a job.
pub const DEFAULT_TIME_LIMIT: Duration = Duration::from_secs(600);
const KEYS: [&str; 10] =
    ["name", "command", "after", "time_limit", "env", "stdin", "stdout", "inputs", "threads", "memory"];

/// Refuses more jobs than a campaign can measure.
pub(in crate::spec) fn check_job_count(root: &Section<'_>) -> Result<(), SpecError> {
    match root.sections("jobs", &KEYS)?.len() {
        ..=MAX_MEASURED_JOBS => Ok(()),
        count => Err(root.error("jobs", format!("there are {count} jobs: give at most {MAX_MEASURED_JOBS}"))),
    }
}

/// The jobs, each with its table.
pub(super) fn read<'a>(
    root: &Section<'a>,
    share_files: bool,
) -> Result<(Vec<WorkloadJob>, Vec<Section<'a>>), SpecError> {
    let sections = root.sections("jobs", &KEYS)?;
    let (mut jobs, mut names) = (Vec::new(), HashSet::new());
    for section in &sections {
        let name = section.text("name")?.ok_or_else(|| section.missing("name", "\"compress\""))?;
        if name.is_empty() || !names.insert(name.clone()) {
            return Err(section.error("name", format!("`{name}` does not tell this job from the others: rename it")));
        }
        let mut arguments =
            section.command("command")?.ok_or_else(|| section.missing("command", "[\"gzip\", \"-c\", \"file\"]"))?;
        let time_limit = section.duration("time_limit")?.unwrap_or(DEFAULT_TIME_LIMIT);
        let is_handed_files = share_files && !section.texts("after")?.is_empty();
        if is_handed_files && let Some(written) = section.written_command("command")? {
            mark_relative_program(section, &written[0], &mut arguments[0]);
        }
        let setup = setup(section, is_handed_files)?;
        jobs.push(WorkloadJob { name, program: Program::Command(Command { arguments, time_limit, setup }) });
    }
    Ok((jobs, sections))
}

/// An earlier job may build `bin/tool`. Written as `./bin/tool`, it is looked for in the job's folder first.
fn mark_relative_program(section: &Section<'_>, written: &str, resolved: &mut String) {
    if written.contains('/') && !written.starts_with("./") && !written.contains('{') && Input::stays_inside(written) {
        *resolved = section.base_of("command").join(".").join(written).to_string_lossy().into_owned();
    }
}

fn setup(section: &Section<'_>, is_handed_files: bool) -> Result<Setup, SpecError> {
    let (stdin, stdout) = (section.file_name("stdin")?, section.file_name("stdout")?);
    let mut inputs: Vec<_> = section.file_names("inputs")?.iter().map(|file| input(section, "inputs", file)).collect();
    let stdin = stdin.map(|file| {
        if is_handed_files && Input::stays_inside(&file) {
            return file;
        }
        // No job writes it, so it is read where it is, and watched.
        let Input { path, name } = input(section, "stdin", &file);
        if !inputs.iter().any(|known| known.path == path) {
            inputs.push(Input { path: path.clone(), name: None });
        }
        if inputs.iter().any(|known| known.name.is_some() && known.name == name) { file } else { path }
    });
    if let Some(file) = &stdout {
        if !Input::stays_inside(file) && Path::new(file).is_relative() {
            return Err(section.error(
                "stdout",
                "name a file in the job's folder, or give an absolute path such as \"{spec_dir}/out.txt\"",
            ));
        }
        let is_it = |other: &String| plain(other) == plain(file);
        if stdin.iter().chain(inputs.iter().flat_map(|input| input.name.iter().chain([&input.path]))).any(is_it) {
            return Err(section.error(
                "stdout",
                format!("`{file}` is also an input, and would be emptied before it is read: name another file"),
            ));
        }
    }
    let (threads, memory_bytes) = (section.number("threads", 1..=MAX_CORES)?, section.bytes("memory")?);
    Ok(Setup {
        env: section.environment("env")?,
        stdin,
        stdout,
        inputs,
        lineage: None,
        revision: None,
        threads,
        memory_bytes,
    })
}

/// A relative path starts from the spec's folder, and is the file's name in the job's folder too.
fn input(section: &Section<'_>, key: &str, file: &str) -> Input {
    Input { path: plain(section.base_of(key).join(file)), name: Input::stays_inside(file).then(|| plain(file)) }
}

/// A path without `./` or a closing `/`.
fn plain(path: impl AsRef<Path>) -> String {
    let parts = path.as_ref().components().filter(|part| *part != Component::CurDir);
    parts.collect::<PathBuf>().to_string_lossy().into_owned()
}

/// Makes the jobs share their files. Two with the same command are then different programs, as their inputs differ.
pub(super) fn share_files(jobs: &mut [WorkloadJob], order: &Order) {
    for &id in order.topological() {
        let before = order.predecessors(id).iter().filter_map(|before| jobs[before.index()].program.command());
        let lineage = Digest::of(&(&jobs[id.index()].name, Vec::from_iter(before.map(Command::identity)))).key();
        if let Program::Command(command) = &mut jobs[id.index()].program {
            command.setup.lineage = Some(lineage);
        }
    }
}
