//! `coordinator execute`: runs a batch of commands once, for real, and records the run.

mod batch;
mod best;
mod campaign;
mod changes;
mod needs;
mod options;
mod places;
mod plan;
mod progress;
mod record;
mod run;
mod screen;

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use shared::host::Host;
use shared::plural::counted;
use shared::task::Workload;
use worker::host::{HostOptions, describe, free_memory_bytes};
use worker::log::say;
use worker::pipeline::bring_inputs;

use self::batch::{Batch, commands};
use self::best::Best;
use self::needs::Memory;
pub(super) use self::options::ExecuteOptions;
use self::places::Places;
use self::plan::Plan;
use self::run::Run;
use self::screen::warn;
use crate::bad_input::BadInput;
use crate::store::Reader;

/// Jobs whose folder is ready for them.
struct Prepared {
    name: String,
    workload: Workload,
    /// The memory that the user gives them.
    memory_bytes: Option<u64>,
    host: Host,
    folder: PathBuf,
    /// The folder of the record.
    out: PathBuf,
    /// The schedule of a campaign whose folder was given.
    best: Option<Best>,
    _lock: Option<File>,
}

pub(super) fn execute(options: &ExecuteOptions) -> anyhow::Result<ExitCode> {
    let host = describe(&HostOptions { cpus: options.cpus.clone(), ..HostOptions::default() });
    let host = host.context(BadInput("cannot use this host".into()))?;
    let is_campaign = options.file.is_dir() && options.file != Path::new("-");
    let Prepared { name, mut workload, memory_bytes, host, folder, out, best, _lock } =
        if is_campaign { from_campaign(options, &host) } else { from_file(options, host) }?;
    let all_jobs = workload.jobs.len();
    let resumed = if options.resume { record::resumed(&out, &workload, &folder)? } else { None };
    if let Some(resumed) = &resumed {
        workload = batch::without(workload, &resumed.done);
        let done = counted(all_jobs - workload.jobs.len(), "job");
        say(format!("Resuming run {} in {}, without the {done} that succeeded", resumed.number, out.display()));
    }
    if workload.jobs.is_empty() {
        say("There is nothing to run");
        return Ok(ExitCode::SUCCESS);
    }
    let keeps_schedule = workload.jobs.len() == all_jobs
        && options.memory.is_none()
        && options.cores.is_none_or(|cores| best.as_ref().is_some_and(|best| best.workload.cores == cores));
    let plan = match best {
        Some(best) if keeps_schedule => {
            let places = Places::as_measured(&host, best.policy.cores());
            Plan::stored(best, places)
        }
        best => {
            let measured = best.map(|best| best.measured).or_else(|| campaign::measured(&out, workload.cores));
            let places = Places::spread(&host.domains(), workload.cores, options.cpus.is_some());
            let memory = Memory {
                total_bytes: memory_bytes.or_else(free_memory_bytes),
                most_bytes: memory_bytes.or(host.memory_bytes),
            };
            Plan::from_record(&workload, places, &memory, &out, measured.as_ref())?
        }
    };
    let resumes = resumed.map(|resumed| resumed.number);
    Run { options, name, workload: &workload, host: host.name, folder: &folder, out, resumes, is_campaign }.run(plan)
}

fn from_file(options: &ExecuteOptions, host: Host) -> anyhow::Result<Prepared> {
    let cores = options.cores.unwrap_or_else(|| host.all_cpus().len());
    let Batch { name, workload, memory_bytes, is_spec } = Batch::read(&options.file, cores, time_limit(options))?;
    ensure!(
        options.instance.is_none() && options.solver.is_none(),
        BadInput("--instance and --solver choose among a campaign's schedules: give its folder, not a file".into())
    );
    let folder = make_folder(&options.folder)?;
    // Lists of commands may share a folder, as they do under xargs.
    let _lock = if is_spec { claim(&options.folder, &workload)? } else { None };
    let out = options.out.clone().unwrap_or_else(|| Path::new("results").join(&name));
    Ok(Prepared { name, workload, memory_bytes: options.memory.or(memory_bytes), host, folder, out, best: None, _lock })
}

fn from_campaign(options: &ExecuteOptions, host: &Host) -> anyhow::Result<Prepared> {
    let reader = Reader::open(&options.file)?;
    let (best, host) = campaign::choose(options, &reader, host)?;
    let folder = make_folder(&options.folder)?;
    let _lock = claim(&options.folder, &best.workload)?;
    changes::warn_about_host(&best.host, &host, options.cores.unwrap_or(best.policy.cores()));
    changes::warn_about_files(&reader, &best, &commands(&best.workload), &folder)?;
    changes::warn_about_spec(&reader, &best)?;
    let mut workload = Workload { cores: options.cores.unwrap_or(best.workload.cores), ..best.workload.clone() };
    let spec_text = reader.spec_file()?.map(|(_, text)| text).unwrap_or_default();
    batch::replace_default_time_limits(&mut workload, &spec_text, time_limit(options));
    let out = options.out.clone().unwrap_or_else(|| options.file.clone());
    Ok(Prepared {
        name: best.instance.clone(),
        workload,
        memory_bytes: options.memory,
        host,
        folder,
        out,
        best: Some(best),
        _lock,
    })
}

fn time_limit(options: &ExecuteOptions) -> Duration {
    options.time_limit.unwrap_or(Duration::MAX)
}

fn unusable(folder: &Path) -> BadInput {
    BadInput(format!("cannot run the jobs in {}; name another folder with --in", folder.display()))
}

fn make_folder(folder: &Path) -> anyhow::Result<PathBuf> {
    std::fs::create_dir_all(folder).and_then(|()| folder.canonicalize()).with_context(|| unusable(folder))
}

/// Keeps other runs out of the jobs' folder until the lock is dropped or this process ends, and brings their inputs.
fn claim(folder: &Path, workload: &Workload) -> anyhow::Result<Option<File>> {
    let lock = File::open(folder).with_context(|| unusable(folder))?;
    let lock = match lock.try_lock() {
        Ok(()) => Some(lock),
        Err(TryLockError::WouldBlock) => bail!(BadInput(format!(
            "{} is in use by another run: wait for it, or name another folder with --in",
            folder.display()
        ))),
        Err(TryLockError::Error(error)) => {
            warn(format!("cannot lock {} ({error}): make sure that no other run uses it", folder.display()));
            None
        }
    };
    let unplaced = || BadInput(format!("cannot copy the inputs to {}", folder.display()));
    bring_inputs(&commands(workload), folder).with_context(unplaced)?.into_iter().for_each(warn);
    Ok(lock)
}
