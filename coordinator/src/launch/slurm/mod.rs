//! Keeps a number of Slurm allocations queued or running, each with one worker.
//!
//! The jobs are named after the campaign, and Slurm's queue is the only record of them. So a coordinator that was
//! killed finds its allocations again, with their workers still at work. `policy` decides, and `commands` acts.

mod answers;
mod commands;
mod policy;
#[cfg(test)]
mod simulation;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use shared::message::WorkerId;
use tokio::time::{sleep, sleep_until, timeout};

use self::answers::SlurmJobId;
use self::policy::{Action, Policy};
use super::{Context, GRACE, RemoteWorker, last_lines};
use crate::engine::{Event, LauncherState, Presence};

pub(super) const NAME: &str = "slurm";
/// How often `scancel` is tried as the campaign stops, and the pause between the tries.
const CANCEL_TRIES: u32 = 3;
const CANCEL_PAUSE: Duration = Duration::from_secs(1);

/// Workers on a Slurm cluster.
pub struct Slurm {
    /// How many allocations to keep.
    pub allocations: usize,
    /// The user's arguments for `sbatch`. They come last, so they win.
    pub arguments: Vec<String>,
    /// The name of this campaign's jobs.
    pub job_name: String,
    /// The name that they may still have from the first release, until they are renamed.
    pub former_job_name: Option<String>,
    /// The campaign's folder, absolute. The nodes read the ticket there, and write their logs.
    pub folder: PathBuf,
    /// How to start a worker on a node.
    pub worker: RemoteWorker,
}

fn worker_of(job: SlurmJobId) -> WorkerId {
    WorkerId(format!("{NAME}/{job}").into())
}

impl Slurm {
    pub(super) async fn supervise(mut self, context: &Context) {
        let mut policy = Policy::new(self.allocations, !self.user_sets_memory(), Instant::now());
        let mut roster = context.roster.clone();
        while !*context.stop.borrow() {
            match policy.poll_action(Instant::now()) {
                Some(action) => self.act(action, &mut policy, context).await,
                None => {
                    context.set_notices(NAME, policy.notices()).await;
                    if policy.launcher_state() == LauncherState::GivenUp {
                        return;
                    }
                    tokio::select! {
                        () = sleep_until(policy.next_review().into()) => {}
                        Ok(()) = roster.changed() => policy.on_roster_change(Instant::now()),
                        () = context.stopped() => {}
                    }
                }
            }
        }
        context.set_notices(NAME, Vec::new()).await;
        self.cancel_all(&policy, context).await;
    }

    async fn act(&mut self, action: Action, policy: &mut Policy, context: &Context) {
        match action {
            Action::List => {
                let listing = tokio::select! {
                    listing = self.list() => listing,
                    () = context.stopped() => return,
                };
                policy.on_demand(context.status.borrow().demand());
                let jobs = listing.iter().flatten().map(|job| job.id).chain(policy.jobs());
                let joined: Vec<_> = jobs.filter(|&job| context.has_joined(&worker_of(job))).collect();
                joined.into_iter().for_each(|job| policy.on_joined(job));
                let job_output = |job| format!("see {}{}", self.log(job).display(), self.output(job));
                policy.on_listing(listing, job_output, Instant::now());
            }
            // A stop waits for this, so that the job is there to be cancelled.
            Action::Submit { whole_memory } => policy.on_submitted(self.submit(whole_memory).await, Instant::now()),
            Action::Cancel(job) => {
                // If this fails, the next listing shows the job again.
                let outcome = self.cancel(Some(job)).await;
                tracing::info!(job, ?outcome, "surplus allocation cancelled");
            }
            Action::Ended(job, state) => {
                let worker = worker_of(job);
                tracing::info!(job, worker = %worker.0, %state, "allocation ended");
                context.tell(Event::Died(worker, format!("Slurm job {job} ended ({state}){}", self.output(job)))).await;
            }
            Action::Say(text) => context.console.note(text),
            Action::SetState(launcher_state) => context.set_launcher_state(NAME, launcher_state).await,
        }
    }

    fn output(&self, job: SlurmJobId) -> String {
        last_lines(&std::fs::read(self.log(job)).unwrap_or_default())
    }

    async fn cancel_all(&self, policy: &Policy, context: &Context) {
        let mut tries = 1;
        while let Err(reason) = self.cancel(None).await {
            if tries == CANCEL_TRIES {
                let name = &self.job_name;
                return context.console.note(format!("cancel the jobs with `scancel --name {name}`: {reason}"));
            }
            tries += 1;
            sleep(CANCEL_PAUSE).await;
        }
        tracing::info!(name = %self.job_name, "all allocations cancelled");
        let workers: Vec<_> = policy.jobs().map(worker_of).collect();
        let mut roster = context.roster.clone();
        let handed_back =
            roster.wait_for(|roster| workers.iter().all(|worker| roster.get(worker) != Some(&Presence::Joined)));
        let _ = timeout(GRACE, handed_back).await;
    }
}
