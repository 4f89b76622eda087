//! Keeps a number of Slurm allocations queued or running, each with one worker.
//!
//! The jobs are named after the campaign, and Slurm's queue is the only record of them. So a coordinator that was
//! killed finds its allocations again, with their workers still at work.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use shared::message::WorkerId;
use tokio::io::AsyncWriteExt;
use tokio::process::Command;
use tokio::time::{sleep, timeout};

use super::{Context, GRACE, MAX_FAILED_STARTS, RemoteWorker, last_lines};
use crate::credentials::TICKET;
use crate::engine::{Event, Presence, Prospect};

pub(super) const NAME: &str = "slurm";
/// The queue is read often after a change, and then less and less, to spare the cluster's controller.
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
const COMMAND_TIMEOUT: Duration = Duration::from_secs(60);

/// Workers on a Slurm cluster.
pub struct Slurm {
    /// How many allocations to keep.
    pub allocations: usize,
    /// The user's arguments for `sbatch`. They come last, so they win.
    pub arguments: Vec<String>,
    /// The name of this campaign's jobs.
    pub job_name: String,
    /// The campaign's folder, absolute. The nodes read the ticket there, and write their logs.
    pub folder: PathBuf,
    /// How to start a worker on a node.
    pub worker: RemoteWorker,
}

#[derive(Default)]
struct Allocations {
    live: BTreeSet<String>,
    failed_starts: u32,
    last_failure: String,
}

impl Allocations {
    fn fail(&mut self, reason: String) {
        self.failed_starts += 1;
        self.last_failure = reason;
    }
}

fn worker_of(job: &str) -> WorkerId {
    WorkerId(format!("{NAME}/{job}").into())
}

impl Slurm {
    pub(super) async fn supervise(&self, context: &Context) {
        let mut allocations = Allocations::default();
        let (mut roster, mut pause) = (context.roster.clone(), FIRST_PAUSE);
        while !*context.stop.borrow() {
            let before = allocations.live.clone();
            self.review(&mut allocations, context).await;
            if allocations.failed_starts >= MAX_FAILED_STARTS && allocations.live.is_empty() {
                let Allocations { failed_starts, last_failure, .. } = &allocations;
                context.console.note(format!("giving up on Slurm after {failed_starts} failures: {last_failure}"));
                return context.set_prospect(NAME, Prospect::GivenUp).await;
            }
            pause = if allocations.live == before { LONGEST_PAUSE.min(pause * 2) } else { FIRST_PAUSE };
            tokio::select! {
                () = sleep(pause) => {}
                Ok(()) = roster.changed() => {
                    pause = FIRST_PAUSE / 2;
                    sleep(pause).await;
                }
                () = context.stopped() => {}
            }
        }
        self.cancel(&allocations, context).await;
    }

    /// Notes the allocations that have ended, and replaces them while there is work for them.
    async fn review(&self, allocations: &mut Allocations, context: &Context) {
        let states = "--states=PENDING,CONFIGURING,RUNNING,SUSPENDED";
        let live: BTreeSet<String> = match self.on_own_jobs("squeue", &["--noheader", "--format=%i", states]).await {
            Ok(listing) => listing.split_whitespace().map(str::to_owned).collect(),
            Err(reason)
                if context.roster.borrow().keys().all(|id| !id.0.starts_with(NAME)) && allocations.live.is_empty() =>
            {
                return allocations.fail(reason);
            }
            // It has worked before, so the controller is probably restarting.
            Err(reason) => return context.console.note(reason),
        };
        for job in std::mem::replace(&mut allocations.live, live.clone()).difference(&live) {
            let log = std::fs::read(self.log(job)).unwrap_or_default();
            let (worker, output) = (worker_of(job), last_lines(&log));
            if context.has_joined(&worker) {
                allocations.failed_starts = 0;
            } else {
                allocations
                    .fail(format!("job {job} ended before its worker joined; see {}{output}", self.log(job).display()));
            }
            context.tell(Event::Died(worker, format!("Slurm job {job} ended{output}"))).await;
        }
        let status = context.status.borrow().clone();
        let wanted = if status.active { self.allocations.min(status.waiting + status.running) } else { 1 };
        while allocations.live.len() < wanted
            && allocations.failed_starts < MAX_FAILED_STARTS
            && !*context.stop.borrow()
        {
            match self.submit().await {
                Ok(job) => {
                    context.console.note(format!("submitted Slurm job {job}"));
                    allocations.live.insert(job);
                }
                Err(reason) => return allocations.fail(reason),
            }
        }
    }

    fn log(&self, job: &str) -> PathBuf {
        self.folder.join("logs").join(format!("slurm-{job}.log"))
    }

    async fn submit(&self) -> Result<String, String> {
        let logs = self.folder.join("logs");
        std::fs::create_dir_all(&logs).map_err(|error| format!("cannot make {}: {error}", logs.display()))?;
        let ticket = self.folder.join(TICKET).to_string_lossy().into_owned();
        // An allocation costs while it waits, so its worker does not wait long for a coordinator.
        let join = format!("{} --give-up-after 30m --worker-id \"{NAME}/$SLURM_JOB_ID\"", shell_words::quote(&ticket));
        let output = format!("--output={}/slurm-%j.log", logs.to_string_lossy().replace('%', "%%"));
        let mut sbatch = Command::new("sbatch");
        // The signal lets the worker hand back its tasks before the allocation ends.
        sbatch.args(["--nodes=1", "--exclusive", "--no-requeue", "--signal=B:TERM@15", &output]).args(&self.arguments);
        sbatch.args(["--parsable", "--job-name", &self.job_name]);
        let answer = output_of(sbatch, &format!("#!/bin/sh\n{}\n", self.worker.script(&join))).await?;
        let job = answer.lines().last().and_then(|line| line.split(';').next()).map(str::trim);
        job.filter(|job| job.parse::<u64>().is_ok())
            .map(str::to_owned)
            .ok_or(format!("sbatch gave no job id: {answer}"))
    }

    async fn cancel(&self, allocations: &Allocations, context: &Context) {
        if let Err(reason) = self.on_own_jobs("scancel", &[]).await {
            return context.console.note(format!("cancel the jobs named {} by hand: {reason}", self.job_name));
        }
        let workers: Vec<_> = allocations.live.iter().map(|job| worker_of(job)).collect();
        let mut roster = context.roster.clone();
        let handed_back =
            roster.wait_for(|roster| workers.iter().all(|worker| roster.get(worker) != Some(&Presence::Joined)));
        let _ = timeout(GRACE, handed_back).await;
    }

    async fn on_own_jobs(&self, program: &str, arguments: &[&str]) -> Result<String, String> {
        let mut command = Command::new(program);
        command.args(["--name", &self.job_name, "--user", &nix::unistd::getuid().to_string()]).args(arguments);
        output_of(command, "").await
    }
}

/// What `command` prints when given `input`, or a description of its failure.
async fn output_of(mut command: Command, input: &str) -> Result<String, String> {
    let program = command.as_std().get_program().display().to_string();
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).process_group(0).kill_on_drop(true);
    let mut child =
        command.spawn().map_err(|error| format!("cannot run {program}: {error}; is this a Slurm login node?"))?;
    if let Some(mut stdin) = child.stdin.take() {
        // A program that ends without reading says why below.
        let _ = stdin.write_all(input.as_bytes()).await;
    }
    match timeout(COMMAND_TIMEOUT, child.wait_with_output()).await {
        Ok(Ok(output)) if output.status.success() => Ok(String::from_utf8_lossy(&output.stdout).into_owned()),
        Ok(Ok(output)) => Err(format!("{program} ended with {}{}", output.status, last_lines(&output.stderr))),
        Ok(Err(error)) => Err(format!("cannot wait for {program}: {error}")),
        Err(_) => Err(format!("{program} did not answer within {} s", COMMAND_TIMEOUT.as_secs())),
    }
}
