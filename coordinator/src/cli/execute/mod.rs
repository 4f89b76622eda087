//! `coordinator execute`: runs a campaign's best schedule once, for real.

mod best;
mod changes;
mod screen;

use std::collections::BTreeMap;
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use nix::sys::signal::Signal;
use shared::host::Host;
use shared::plural::counted;
use shared::program::Command;
use worker::cli::write_result;
use worker::host::{CpuList, HostOptions, describe};
use worker::pipeline::bring_inputs;
use worker::pipeline::real_run::{Interruptions, RealRun};

use self::best::{Best, Wanted};
use self::screen::{Screen, seconds, warn};
use crate::bad_input::BadInput;
use crate::store::Reader;

const EXAMPLES: &str = "Examples:
  coordinator execute results/programs --in out
  coordinator execute results/programs --in . --instance programs-c4 --solver search

Exit status: 0 if every job ended well, 1 if one failed or the run was interrupted, 2 bad input or a folder in use.
After Ctrl-C it ends by that signal, as make does.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct ExecuteOptions {
    /// The campaign's folder
    dir: PathBuf,
    /// The folder that the jobs run in, and leave their outputs in. It is made if need be
    #[arg(long = "in", value_name = "FOLDER", value_hint = clap::ValueHint::DirPath)]
    folder: PathBuf,
    /// The instance, as in the first column of runs.csv [default: the fastest that this host has the cores for]
    #[arg(long, value_name = "NAME")]
    instance: Option<String>,
    /// Whose schedule to run [default: the one with the shortest prediction]
    #[arg(long, value_name = "NAME")]
    solver: Option<String>,
    /// The CPUs to use, such as `2,3` or `4-7` [default: those that the jobs were measured on]
    #[arg(long, value_name = "LIST")]
    cpus: Option<CpuList>,
}

pub(super) fn execute(options: &ExecuteOptions) -> anyhow::Result<ExitCode> {
    let reader = Reader::open(&options.dir)?;
    let (best, here) = choose(options, &reader)?;
    let commands: Vec<_> = best.workload.jobs.iter().filter_map(|job| job.program.command()).collect();
    let (folder, _lock) = claim(&options.folder)?;
    let unplaced = || BadInput(format!("cannot copy the inputs to {}", options.folder.display()));
    bring_inputs(&commands, &folder).with_context(unplaced)?.into_iter().for_each(warn);
    changes::warn_about_host(&best.host, &here, best.policy.cores());
    changes::warn_about_files(&reader, &best, &commands, &folder)?;
    changes::warn_about_spec(&reader, &best)?;
    drop(reader);
    run(&best, &commands, &folder, &here.cpus)
}

/// The schedule to run, and this host with the CPUs that were asked for, or else those that it was measured on.
fn choose(options: &ExecuteOptions, reader: &Reader) -> anyhow::Result<(Best, Host)> {
    let with = |cpus| describe(&HostOptions { cpus, ..HostOptions::default() });
    let host = with(options.cpus.clone()).context(BadInput("cannot use this host".into()))?;
    let mut with_other_cpus = BTreeMap::new();
    let mut here = |measured: &Host| {
        if options.cpus.is_some() || measured.name != host.name || measured.cpus == host.cpus {
            return host.clone();
        }
        let on = |cpus: &String| cpus.parse().ok().and_then(|cpus| with(Some(cpus)).ok()).unwrap_or(host.clone());
        with_other_cpus.entry(changes::listed(&measured.cpus)).or_insert_with_key(on).clone()
    };
    let wanted = Wanted {
        instance: options.instance.as_deref(),
        solver: options.solver.as_deref(),
        cores_here: &mut |measured| here(measured).cpus.len(),
    };
    let best = Best::find(reader, &reader.campaign()?, wanted)
        .with_context(|| BadInput(format!("cannot execute {}", options.dir.display())))?;
    let here = here(&best.host);
    Ok((best, here))
}

/// Makes the jobs' folder, and keeps other runs out of it until the lock is dropped or this process ends.
fn claim(folder: &Path) -> anyhow::Result<(PathBuf, File)> {
    let (path, lock) =
        std::fs::create_dir_all(folder).and_then(|()| Ok((folder.canonicalize()?, File::open(folder)?))).with_context(
            || BadInput(format!("cannot run the jobs in {}; name another folder with --in", folder.display())),
        )?;
    match lock.try_lock() {
        Ok(()) => {}
        Err(TryLockError::WouldBlock) => bail!(BadInput(format!(
            "{} is in use by another run: wait for it, or name another folder with --in",
            folder.display()
        ))),
        Err(TryLockError::Error(error)) => {
            warn(format!("cannot lock {} ({error}): make sure that no other run uses it", folder.display()));
        }
    }
    Ok((path, lock))
}

fn run(best: &Best, commands: &[&Command], folder: &Path, cpus: &[u32]) -> anyhow::Result<ExitCode> {
    let (jobs, cores) = (counted(commands.len(), "job"), counted(best.policy.cores(), "core"));
    write_result(format!("Running {jobs} of {} on {cores}, by the schedule of `{}`\n", best.instance, best.solver))?;
    let (interruptions, mut screen) = (Interruptions::catch()?, Screen::new(&best.workload));
    let run = RealRun { commands, folder, cpus, merges_streams: screen.is_one_stream };
    let makespan = run.run(best.policy.clone(), &interruptions, &mut |event| screen.show(event));
    let (makespan, interruption) = (makespan.context("cannot start the jobs")?, interruptions.first());
    // A job may answer a signal with status 0, and yet not have done its work.
    if let (Some(makespan), None) = (makespan, interruption) {
        let predicted = seconds(Duration::try_from_secs_f64(best.predicted_ms / 1e3).unwrap_or_default());
        write_result(format!("Predicted {predicted} from {} speeds, real {}\n", best.origin, seconds(makespan)))?;
        return Ok(ExitCode::SUCCESS);
    }
    let cause = interruption.map(|interruption| format!("interrupted by {}", interruption.signal));
    let stop = format!("stopped with {} not started", counted(commands.len() - screen.ended, "job"));
    let advice = (!screen.failures.is_empty()).then(|| "what a failed job wrote may be incomplete".to_owned());
    let error = Vec::from_iter(cause.into_iter().chain(screen.failures).chain([stop]).chain(advice)).join("\n  ");
    // A shell that has had the Ctrl-C too goes on with its script, unless its child has died of it.
    if let Some(ctrl_c) = interruption.filter(|it| it.signal == Signal::SIGINT && it.has_reached_group) {
        worker::log::say(format!("error: {error}"));
        drop(interruptions);
        ctrl_c.die();
    }
    Err(anyhow!(error))
}
