//! `coordinator execute`: runs a campaign's best schedule once, for real.

mod best;

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::atomic::{AtomicI32, Ordering};
use std::time::Duration;

use anyhow::Context;
use nix::sys::signal::{SigHandler, Signal, signal};
use shared::host::Host;
use shared::plural::counted;
use shared::program::Command;
use worker::cli::write_result;
use worker::drawing::printable;
use worker::host::{CpuList, HostOptions, describe};
use worker::pipeline::real_run::{FinishedJob, RealRun};

use self::best::Best;
use crate::bad_input::BadInput;
use crate::plan::file_versions::VersionReader;
use crate::store::Reader;

const EXAMPLES: &str = "Examples:
  coordinator execute results/programs --in out
  coordinator execute results/programs --in . --instance programs-c4 --solver search

Exit status: 0 if every job ended well, 1 if one failed or the run was interrupted, 2 bad input.";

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

fn warn(text: String) {
    _ = writeln!(io::stderr(), "warning: {}", printable(&text));
}

pub(super) fn execute(options: &ExecuteOptions) -> anyhow::Result<ExitCode> {
    let reader = Reader::open(&options.dir)?;
    let campaign = reader.campaign()?;
    let here = this_host(options, campaign.hosts.first())?;
    let best = Best::find(&reader, &campaign, options.instance.as_deref(), options.solver.as_deref(), here.cpus.len())
        .with_context(|| BadInput(format!("cannot execute {}", options.dir.display())))?;
    let commands: Vec<_> = best.workload.jobs.iter().filter_map(|job| job.program.command()).collect();
    let unusable =
        || BadInput(format!("cannot run the jobs in {}; name another folder with --in", options.folder.display()));
    let folder =
        std::fs::create_dir_all(&options.folder).and_then(|()| options.folder.canonicalize()).with_context(unusable)?;
    warn_about_host(&campaign.hosts[best.host], &here, best.rule.cores());
    warn_about_files(&reader, &best, &commands, &folder)?;
    drop(reader);

    let run = RealRun { commands: &commands, folder: &folder, cpus: &here.cpus };
    run.bring_inputs().with_context(|| BadInput(format!("cannot copy the inputs to {}", options.folder.display())))?;
    let (jobs, cores) = (counted(commands.len(), "job"), counted(best.rule.cores(), "core"));
    write_result(format!("Running {jobs} of {} on {cores}, by the schedule of `{}`\n", best.instance, best.solver))?;
    catch_interruptions()?;
    let (mut ended, mut failures) = (0, Vec::new());
    let elapsed = run.run(best.rule.clone(), &interruption, &mut |end: FinishedJob| {
        ended += 1;
        let name = printable(&best.workload.jobs[end.job.index()].name);
        let outcome = if end.failure.is_some() { "failed after " } else { "" };
        // A reader that has gone away is no reason to stop the jobs.
        _ = show(&format!("[{ended}/{}] {name}: {outcome}{}", commands.len(), seconds(end.elapsed)), end.printed);
        failures.extend(end.failure.map(|failure| format!("job `{name}` {failure}")));
    })?;
    if failures.is_empty() && ended == commands.len() {
        let predicted = seconds(Duration::from_secs_f64(best.predicted_ms * best.drift / 1e3));
        write_result(format!("Predicted {predicted} from {} speeds, real {}\n", best.origin, seconds(elapsed)))?;
        return Ok(ExitCode::SUCCESS);
    }
    let cause = interruption().map(|signal| format!("interrupted by {signal}"));
    let stop = format!("stopped with {} not started", counted(commands.len() - ended, "job"));
    let advice = (!failures.is_empty()).then(|| "what a failed job wrote may be incomplete".to_owned());
    Err(anyhow::anyhow!(cause.into_iter().chain(failures).chain([stop]).chain(advice).collect::<Vec<_>>().join("\n  ")))
}

fn seconds(time: Duration) -> String {
    format!("{:.3} s", time.as_secs_f64())
}

/// Prints a job's line, and then all that it printed, each stream on its own.
fn show(line: &str, printed: Option<[File; 2]>) -> io::Result<()> {
    writeln!(io::stdout(), "{line}")?;
    let Some([stdout, stderr]) = printed else { return Ok(()) };
    copy_lines(stdout, &mut io::stdout().lock()).and(copy_lines(stderr, &mut io::stderr().lock()))
}

fn copy_lines(mut file: File, to: &mut impl Write) -> io::Result<()> {
    if io::copy(&mut file, to)? > 0 {
        let mut last = [0];
        file.seek(SeekFrom::Current(-1)).and_then(|_| file.read_exact(&mut last))?;
        if last != *b"\n" {
            writeln!(to)?;
        }
    }
    to.flush()
}

/// This host, with the CPUs that were asked for, or else those of the `measured` one if it has them.
fn this_host(options: &ExecuteOptions, measured: Option<&Host>) -> anyhow::Result<Host> {
    let with = |cpus| describe(&HostOptions { cpus, ..HostOptions::default() });
    let host = with(options.cpus.clone()).context(BadInput("cannot use this host".into()))?;
    let other_cpus =
        measured.filter(|measured| options.cpus.is_none() && measured.name == host.name && measured.cpus != host.cpus);
    let other_cpus = other_cpus.and_then(|measured| listed(&measured.cpus).parse().ok());
    Ok(other_cpus.and_then(|cpus| with(Some(cpus)).ok()).unwrap_or(host))
}

fn listed(cpus: &[u32]) -> String {
    cpus.iter().map(ToString::to_string).collect::<Vec<_>>().join(",")
}

fn warn_about_host(measured: &Host, here: &Host, cores: usize) {
    let facts = |host: &Host| {
        let switch = |on: Option<bool>| on.map(|on| if on { "on" } else { "off" }.to_owned());
        [
            // The database tells two states of one machine apart by a suffix.
            ("name", host.name.split('~').next().map(str::to_owned)),
            ("processor", host.processor.clone()),
            ("CPUs", Some(listed(&host.cpus))),
            ("SMT", switch(host.smt)),
            ("governor", host.governor.clone()),
            ("turbo", switch(host.turbo)),
            ("system", host.system.clone()),
        ]
    };
    let known = |fact: Option<String>| fact.unwrap_or_else(|| "unknown".into());
    let differences = facts(measured).into_iter().zip(facts(here)).filter(|(then, now)| then != now);
    let differences: Vec<_> =
        differences.map(|((what, then), (_, now))| format!("{what} {}, was {}", known(now), known(then))).collect();
    if !differences.is_empty() {
        warn(format!(
            "the host has changed ({}), so the schedule may be poor here: run the campaign here, into another folder",
            differences.join("; ")
        ));
    }
    if here.cpus.len() < cores {
        warn(format!(
            "the schedule is for {cores} cores and this host has {}, so jobs will share cores",
            here.cpus.len()
        ));
    }
}

fn warn_about_files(reader: &Reader, best: &Best, commands: &[&Command], folder: &Path) -> anyhow::Result<()> {
    let mut version_reader = VersionReader::default();
    for (job, command) in best.workload.jobs.iter().zip(commands) {
        let measured = reader.command_files(command)?.latest;
        let now = version_reader.read(command, Some(folder), &measured);
        let changed = now.changed_since(&measured);
        if !changed.is_empty() {
            let files = changed.join(" and ");
            warn(format!(
                "job `{}`: {files} changed since it was measured, so the schedule may be poor: `coordinator run` measures it again",
                job.name
            ));
        }
    }
    Ok(())
}

static INTERRUPTION: AtomicI32 = AtomicI32::new(0);

fn interruption() -> Option<Signal> {
    Signal::try_from(INTERRUPTION.load(Ordering::Relaxed)).ok()
}

/// Each job has a process group of its own, which a terminal's signals do not reach.
fn catch_interruptions() -> nix::Result<()> {
    extern "C" fn note(number: nix::libc::c_int) {
        INTERRUPTION.store(number, Ordering::Relaxed);
    }
    for ending in [Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP, Signal::SIGQUIT] {
        // SAFETY: the handler only stores to an atomic. A signal that is ignored, as under `nohup`, stays so.
        unsafe {
            if signal(ending, SigHandler::Handler(note))? == SigHandler::SigIgn {
                signal(ending, SigHandler::SigIgn)?;
            }
        }
    }
    Ok(())
}
