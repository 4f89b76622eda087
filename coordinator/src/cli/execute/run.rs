//! Carries out a plan, records it, and says how it ended.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::{Duration, SystemTime};

use anyhow::{Context, anyhow};
use nix::sys::signal::Signal;
use report::run_record::{Attempt, RunStart};
use shared::plural::counted;
use shared::task::Workload;
use worker::pipeline::real_run::{FinishedJob, Interruption, Interruptions, RealRun};

use super::ExecuteOptions;
use super::batch::commands;
use super::plan::Plan;
use super::progress::Progress;
use super::record::{Recorder, digest};
use super::screen::{Screen, label, seconds};

/// The closing message names no more failures than this. Each has had a line of its own.
const MOST_FAILURES: usize = 20;

pub(super) struct Run<'a> {
    pub(super) options: &'a ExecuteOptions,
    pub(super) name: String,
    pub(super) workload: &'a Workload,
    pub(super) host: String,
    pub(super) folder: &'a Path,
    /// The folder of the record.
    pub(super) out: PathBuf,
    pub(super) resumes: Option<u64>,
    pub(super) is_campaign: bool,
}

impl Run<'_> {
    pub(super) fn run(self, Plan { policy, places, basis, description, prediction }: Plan) -> anyhow::Result<ExitCode> {
        let (commands, jobs) = (commands(self.workload), self.workload.jobs.len());
        let mut screen = Screen::new(self.workload, !self.is_campaign, Progress::new(jobs, prediction.as_ref()));
        let (count, cores) = (counted(jobs, "job"), counted(policy.cores(), "core"));
        screen.line(format!("Running {count} of {} on {cores}, {description}", label(&self.name)));
        let interruptions = Interruptions::catch()?;
        let start = RunStart {
            started_unix_ms: SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as f64,
            host: self.host,
            folder: self.folder.to_string_lossy().into_owned(),
            cores: policy.cores(),
            jobs,
            basis,
            predicted_ms: prediction.as_ref().map(|prediction| prediction.makespan_ms),
            resumes: self.resumes,
        };
        let recorder = Recorder::start(&self.out, &start);
        let record = |end: &FinishedJob| {
            // A job may answer a signal with status 0, and yet not have done its work.
            let interrupted = || interruptions.has_come().then(|| "was interrupted".to_owned());
            let to_the_microsecond = |ms: f64| (ms * 1e3).round() / 1e3;
            recorder.add(&Attempt {
                job: self.workload.jobs[end.job.index()].name.clone(),
                command: digest(commands[end.job.index()]),
                core: end.cores[0].index(),
                threads: end.cores.len(),
                domain: places.domains[end.cores[0].index()] as usize,
                start_ms: to_the_microsecond(end.start_ms),
                end_ms: to_the_microsecond(end.end_ms),
                cpu_ms: end.cpu_time.as_micros() as f64 / 1e3,
                peak_bytes: end.peak_bytes,
                failure: end.failure.as_ref().map(ToString::to_string).or_else(interrupted),
            });
        };
        let run = RealRun {
            commands: &commands,
            folder: self.folder,
            cpus: &places.cpus,
            retries: self.options.retries,
            keeps_going: self.options.keep_going,
            record: &record,
            merges_streams: screen.is_one_stream,
        };
        let makespan = run.run(policy, &interruptions, &mut |event| screen.show(event));
        screen.progress.hide();
        recorder.finish();
        let (makespan, interruption) = (makespan.context("cannot start the jobs")?, interruptions.first());
        if let (Some(makespan), None) = (makespan, interruption) {
            screen.line(match prediction {
                Some(prediction) => {
                    let predicted = Duration::try_from_secs_f64(prediction.makespan_ms / 1e3).unwrap_or_default();
                    let (predicted, origin) = (seconds(predicted), prediction.origin);
                    format!("Predicted {predicted} from {origin}, real {}", seconds(makespan))
                }
                None => format!("Took {}", seconds(makespan)),
            });
            return Ok(ExitCode::SUCCESS);
        }
        let error = what_went_wrong(interruption, screen.failures, jobs - screen.progress.ended);
        // A shell that has had the Ctrl-C too goes on with its script, unless its child has died of it.
        if let Some(ctrl_c) = interruption.filter(|it| it.signal == Signal::SIGINT && it.has_reached_group) {
            worker::log::say(format!("error: {error}"));
            drop(interruptions);
            ctrl_c.die();
        }
        Err(anyhow!(error))
    }
}

fn what_went_wrong(interruption: Option<Interruption>, failures: Vec<String>, unstarted: usize) -> String {
    let mut lines = Vec::from_iter(interruption.map(|interruption| format!("interrupted by {}", interruption.signal)));
    let failed = failures.len();
    lines.extend(failures.into_iter().take(MOST_FAILURES));
    lines.extend((failed > MOST_FAILURES).then(|| format!("and {} more failed", failed - MOST_FAILURES)));
    lines.extend((unstarted > 0).then(|| format!("stopped with {} not started", counted(unstarted, "job"))));
    lines.extend((failed > 0).then(|| "what a failed job wrote may be incomplete".to_owned()));
    lines.push("--resume runs only what has not succeeded".into());
    lines.join("\n  ")
}
