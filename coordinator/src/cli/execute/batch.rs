//! Reads the jobs of a real run from a spec or a list of shell commands.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::time::Duration;

use anyhow::{bail, ensure};
use shared::format::text;
use shared::ids::JobId;
use shared::limits::MAX_JOBS;
use shared::order::Order;
use shared::program::{Command, Program};
use shared::task::{Workload, WorkloadJob};

use crate::bad_input::BadInput;
use crate::spec::{DEFAULT_TIME_LIMIT, Source, read_jobs};

/// Linux passes no longer argument to a program.
const LONGEST_COMMAND_BYTES: usize = 128 * 1024 - 1;
const BUILD_FILES: [&str; 4] = ["Makefile", "makefile", "GNUmakefile", "build.ninja"];

/// Jobs that are all commands.
pub(super) struct Batch {
    /// Also that of its default folder for the record.
    pub(super) name: String,
    pub(super) workload: Workload,
    /// The memory that a spec gives its jobs.
    pub(super) memory_bytes: Option<u64>,
    pub(super) is_spec: bool,
}

impl Batch {
    /// Reads `file`, or standard input for `-`. Jobs without a time limit of their own get `time_limit`.
    pub(super) fn read(file: &Path, cores: usize, time_limit: Duration) -> anyhow::Result<Self> {
        let is_stdin = file == Path::new("-");
        let path = if is_stdin { Path::new("stdin") } else { file };
        let refusal = |complaint: &str| BadInput(format!("{}: {complaint}", path.display()));
        let has_extension = |wanted: &str| path.extension().is_some_and(|it| it.eq_ignore_ascii_case(wanted));
        ensure!(
            !has_extension("mk") && !path.file_name().is_some_and(|name| BUILD_FILES.iter().any(|it| name == *it)),
            refusal("corun is not a build system, and reads no build files: list the commands, one per line")
        );
        let text = if is_stdin { text::read_stream(std::io::stdin(), path) } else { text::read(path) };
        let text = text.map_err(|error| BadInput(error.to_string()))?;
        if !has_extension("toml") && !text.lines().any(|line| line.trim_start().starts_with("[[jobs]]")) {
            let jobs = shell_jobs(&text, time_limit).map_err(|complaint| refusal(&complaint))?;
            let name = path.file_stem().unwrap_or_default().to_string_lossy().trim_start_matches('.').to_owned();
            return Ok(Self {
                name,
                workload: Workload { cores, order: Order::none(jobs.len()), jobs },
                memory_bytes: None,
                is_spec: false,
            });
        }
        let no_jobs = || refusal("`execute` runs [[jobs]], with no [grid] or [import]: use `coordinator run`");
        let mut settings = vec![format!("workload.cores={cores}")];
        if let Ok(table) = text.parse::<toml::Table>() {
            ensure!(table.contains_key("jobs") && !table.contains_key("grid"), no_jobs());
            settings.extend((!table.contains_key("workload")).then(|| "workload.share_files=true".to_owned()));
        }
        let (name, Source::Fixed(fixed)) = read_jobs(path, &text, &settings)? else { bail!(no_jobs()) };
        let mut workload = Workload { cores, jobs: fixed.jobs, order: fixed.order };
        replace_default_time_limits(&mut workload, &text, time_limit);
        Ok(Self { name, workload, memory_bytes: fixed.memory_bytes, is_spec: true })
    }
}

pub(super) fn commands(workload: &Workload) -> Vec<&Command> {
    workload.jobs.iter().filter_map(|job| job.program.command()).collect()
}

/// A spec's default limit guards measurements. A real run has only the limits that `spec_text` states.
pub(super) fn replace_default_time_limits(workload: &mut Workload, spec_text: &str, time_limit: Duration) {
    let table = spec_text.parse::<toml::Table>().unwrap_or_default();
    let jobs = table.get("jobs").and_then(toml::Value::as_array).into_iter().flatten();
    let limited: HashSet<_> = jobs.filter_map(|job| job.get("time_limit").and(job.get("name")?.as_str())).collect();
    for job in workload.jobs.iter_mut().filter(|job| !limited.contains(job.name.as_str())) {
        if let Program::Command(command) = &mut job.program
            && command.time_limit == DEFAULT_TIME_LIMIT
        {
            command.time_limit = time_limit;
        }
    }
}

/// The jobs that are not `done`. Every job before a done one is done too.
pub(super) fn without(workload: Workload, done: &[bool]) -> Workload {
    let mut count = 0;
    let mut next_id = || {
        count += 1;
        JobId::new(count - 1)
    };
    let ids = Vec::from_iter(done.iter().map(|is_done| (!is_done).then(&mut next_id)));
    let jobs = Vec::from_iter(workload.jobs.into_iter().zip(&ids).filter_map(|(job, id)| id.map(|_| job)));
    let edges = workload.order.edges().filter_map(|(before, after)| ids[before.index()].zip(ids[after.index()]));
    Workload { order: Order::new(jobs.len(), edges).expect("a part of an order"), jobs, cores: workload.cores }
}

/// A job for each command. Its name is its line, so it keeps its history wherever the line moves.
fn shell_jobs(text: &str, time_limit: Duration) -> Result<Vec<WorkloadJob>, String> {
    let (mut jobs, mut copies, mut lines) = (Vec::new(), HashMap::new(), (1..).zip(text.lines()));
    let ends_in_escape = |line: &str| line.bytes().rev().take_while(|&byte| byte == b'\\').count() % 2 == 1;
    while let Some((number, first)) = lines.next() {
        let mut line = first.trim_start().to_owned();
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        while ends_in_escape(&line) {
            let (_, next) =
                lines.next().ok_or(format!("line {number} ends with `\\`, but no line follows: remove it"))?;
            line.pop();
            line.push_str(next);
        }
        if !ends_in_escape(line.trim_ascii_end()) {
            line.truncate(line.trim_ascii_end().len());
        }
        if line.len() > LONGEST_COMMAND_BYTES {
            return Err(format!(
                "line {number} is longer than the 128 KiB that a shell can be given: put it in a script"
            ));
        }
        if jobs.len() == MAX_JOBS {
            return Err(format!("there are more than {MAX_JOBS} commands: split the batch"));
        }
        if line.is_empty() {
            continue;
        }
        // A line may itself end as the name of a copy does.
        let mut name = line.clone();
        while let Some(count) = copies.get_mut(&name) {
            *count += 1;
            name = format!("{name} #{count}");
        }
        copies.insert(name.clone(), 1);
        let command = Command::new(vec!["/bin/sh".into(), "-c".into(), line], time_limit);
        jobs.push(WorkloadJob { name, program: Program::Command(command) });
    }
    Ok(jobs)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Vec<String> {
        let jobs = shell_jobs(text, Duration::MAX).unwrap();
        jobs.iter().map(|job| format!("{}={}", job.name, job.program.command().unwrap().arguments[2])).collect()
    }

    #[test]
    fn every_copy_of_a_line_is_a_job_with_a_name_of_its_own() {
        assert_eq!(read("a\n  a \na #2\na"), ["a=a", "a #2=a", "a #2 #2=a #2", "a #3=a"]);
    }

    #[test]
    fn a_backslash_means_what_it_does_to_a_shell() {
        assert_eq!(read("a \\\n b\n# c \\\nd\\\\\ne\\ \n"), ["a  b=a  b", "d\\\\=d\\\\", "e\\ =e\\ "]);
        assert!(shell_jobs("a\nb \\", Duration::MAX).unwrap_err().starts_with("line 2 ends with"));
    }
}
