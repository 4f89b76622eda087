//! Runs Slurm's commands, in such a way that the user's settings for them hide no job and add none.

use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use tokio::io::AsyncWriteExt;
use tokio::process::Command;
use tokio::time::timeout;

use super::answers::{LISTING_FORMAT, ListedJob, SlurmJobId};
use super::{NAME, Slurm};
use crate::credentials::TICKET;
use crate::launch::last_lines;
use crate::open_files;

const COMMAND_TIMEOUT: Duration = Duration::from_secs(60);
/// Variables that start like this filter what `squeue` and `scancel` see, make `sbatch` block, or multiply its job.
const IGNORED_VARIABLES: [&str; 4] = ["SQUEUE_", "SCANCEL_", "SBATCH_WAIT=", "SBATCH_ARRAY_INX="];
const MEMORY_VARIABLES: [&str; 3] = ["SBATCH_MEM_PER_NODE", "SBATCH_MEM_PER_CPU", "SBATCH_MEM_PER_GPU"];

impl Slurm {
    pub(super) fn log(&self, job: SlurmJobId) -> PathBuf {
        self.folder.join("logs").join(format!("slurm-{job}.log"))
    }

    /// Whether the user asks for an amount of memory. `sbatch` refuses two ways of asking together.
    pub(super) fn user_sets_memory(&self) -> bool {
        let mut names = self.arguments.iter().filter_map(|argument| argument.split('=').next());
        names.any(|name| name == "--mem" || name.starts_with("--mem-p"))
            || MEMORY_VARIABLES.iter().any(|name| std::env::var_os(name).is_some())
    }

    pub(super) async fn submit(&self, whole_memory: bool) -> Result<SlurmJobId, String> {
        let logs = self.folder.join("logs");
        std::fs::create_dir_all(&logs).map_err(|error| format!("cannot make {}: {error}", logs.display()))?;
        let ticket = self.folder.join(TICKET).to_string_lossy().into_owned();
        // An allocation costs while it waits, so its worker does not wait long for a coordinator.
        let join = format!("{} --give-up-after 30m --worker-id \"{NAME}/$SLURM_JOB_ID\"", shell_words::quote(&ticket));
        let output = format!("--output={}/slurm-%j.log", logs.to_string_lossy().replace('%', "%%"));
        let mut sbatch = Command::new("sbatch");
        // The signal lets the worker hand back its tasks before the allocation ends.
        sbatch.args(["--nodes=1", "--exclusive", "--no-requeue", "--signal=B:TERM@15", &output]);
        sbatch.args(whole_memory.then_some("--mem=0")).args(&self.arguments);
        sbatch.args(["--parsable", "--job-name", &self.job_name]);
        let answer = output_of(sbatch, &format!("#!/bin/sh\n{}\n", self.worker.script(&join))).await?;
        let job = answer.lines().last().and_then(|line| line.split(';').next()?.trim().parse().ok());
        job.ok_or(format!("sbatch gave no job id: {answer}"))
    }

    /// This campaign's jobs in every partition, hidden or not, with those that have lately ended.
    pub(super) async fn list(&mut self) -> Result<Vec<ListedJob>, String> {
        // Until this has worked the list would be incomplete, and too many jobs would be submitted.
        if let Some(name) = &self.former_job_name {
            self.rename_jobs_from(name).await?;
            self.former_job_name = None;
        }
        let mut squeue = self.on_jobs_named(&self.job_name, "squeue");
        squeue.args(["--all", "--states=all", "--noheader", "--format", LISTING_FORMAT]);
        Ok(output_of(squeue, "").await?.lines().filter_map(ListedJob::parse).collect())
    }

    /// Cancels one of this campaign's jobs, or all.
    pub(super) async fn cancel(&self, job: Option<SlurmJobId>) -> Result<(), String> {
        let mut scancel = self.on_jobs_named(&self.job_name, "scancel");
        scancel.args(job.map(|job| job.to_string()));
        output_of(scancel, "").await.map(drop)
    }

    /// Takes over this campaign's jobs among those called `name`, which a copy of its folder may use too. They are
    /// the ones that log to this folder, or to one that is gone because it was moved here.
    async fn rename_jobs_from(&self, name: &str) -> Result<(), String> {
        let mut squeue = self.on_jobs_named(name, "squeue");
        squeue.args(["--all", "--noheader", "--Format=JobID:30,STDOUT:4096"]);
        let is_own = |logs: &Path| logs == self.folder.join("logs") || logs.try_exists().is_ok_and(|exists| !exists);
        for (job, log) in output_of(squeue, "").await?.lines().filter_map(|line| line.split_once(' ')) {
            let log = PathBuf::from(log.trim().replace("%%", "%"));
            if log.is_absolute() && log.parent().is_some_and(is_own) {
                let mut scontrol = self.on_own_clusters("scontrol");
                scontrol.args(["update", &format!("JobId={job}"), &format!("JobName={}", self.job_name)]);
                output_of(scontrol, "").await?;
            }
        }
        Ok(())
    }

    fn on_jobs_named(&self, name: &str, program: &str) -> Command {
        let mut command = self.on_own_clusters(program);
        command.args(["--name", name, "--user", &nix::unistd::getuid().to_string()]);
        command
    }

    fn on_own_clusters(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        let clusters = clusters_in(&self.arguments).or_else(|| std::env::var("SBATCH_CLUSTERS").ok());
        command.args(clusters.map(|clusters| format!("--clusters={clusters}")));
        command
    }
}

/// The clusters that `sbatch` is told to submit to, where the jobs must then be looked for.
fn clusters_in(arguments: &[String]) -> Option<String> {
    arguments.iter().enumerate().rev().find_map(|(at, argument)| match argument.as_str() {
        "-M" | "--cluster" | "--clusters" => arguments.get(at + 1).cloned(),
        _ => ["-M", "--cluster=", "--clusters="].iter().find_map(|flag| argument.strip_prefix(flag)).map(Into::into),
    })
}

/// What `command` prints when given `input`, or a description of its failure.
async fn output_of(mut command: Command, input: &str) -> Result<String, String> {
    for (name, _) in std::env::vars_os() {
        if IGNORED_VARIABLES.iter().any(|start| format!("{}=", name.display()).starts_with(start)) {
            command.env_remove(name);
        }
    }
    let program = command.as_std().get_program().display().to_string();
    tracing::debug!(program, arguments = ?Vec::from_iter(command.as_std().get_args()), "running");
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).process_group(0).kill_on_drop(true);
    open_files::keep_usual_limit(&mut command);
    let mut child = command.spawn().map_err(|error| match error.kind() {
        std::io::ErrorKind::NotFound => format!("cannot run {program}: {error}; is this a Slurm login node?"),
        _ => format!("cannot run {program}: {error}"),
    })?;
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_choice_of_clusters_is_found_however_it_is_written() {
        let find = |line: &str| clusters_in(&shell_words::split(line).unwrap());
        for line in ["-Mb", "-M b --time=5", "--clusters b", "-Ma --cluster=b"] {
            assert_eq!(find(line).as_deref(), Some("b"), "{line}");
        }
        assert_eq!(find("--cluster-constraint=fast --mem=5G"), None);
    }
}
