//! Decides when to read Slurm's queue, when to submit, and when to give up.
//!
//! This is a plain state machine: no process or clock. Inputs are the `on_*` functions, which take the time as an
//! argument, and outputs come from [`Policy::poll_action`].

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use super::answers::{self, ErrorKind, ListedJob, SlurmJobId};
use crate::engine::LauncherState;
use crate::launch::{LONG_ABSENCE, MAX_FAILED_STARTS};

/// The queue is read often after a change, and then less and less, to spare the cluster's controller.
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(300);
/// An error that looks lasting is believed once it has come this often in a row.
const MAX_LASTING_ERRORS: u32 = 3;

/// What the policy wants done.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Action {
    /// Read the queue, and call [`Policy::on_listing`].
    List,
    /// Submit a job, and call [`Policy::on_submitted`].
    Submit { whole_memory: bool },
    /// Cancel a job that is one too many.
    Cancel(SlurmJobId),
    /// A job has ended in this state, and its worker with it.
    Ended(SlurmJobId, String),
    /// Tell the user.
    Say(String),
    /// Tell the engine.
    SetState(LauncherState),
}

struct Allocation {
    listed: ListedJob,
    /// Whether it counts as a failed start if it ends before its worker joins. An earlier coordinator's job does not.
    must_join: bool,
    has_joined: bool,
}

/// Why there are fewer jobs than there should be.
struct Setback {
    kind: ErrorKind,
    reason: String,
}

pub(super) struct Policy {
    /// The most jobs to keep, as the user asked.
    most_allocations: usize,
    /// How many jobs there is work for.
    demand: usize,
    whole_memory: bool,
    live: BTreeMap<SlurmJobId, Allocation>,
    /// Whether `live` is known to be complete. A failed `sbatch` may have submitted its job all the same.
    has_full_list: bool,
    has_listed: bool,
    has_submitted: bool,
    has_had_worker: bool,
    setback: Option<Setback>,
    /// How many commands in a row have failed.
    errors: u32,
    /// How many of the latest of those failures look lasting.
    lasting_errors: u32,
    /// How many jobs in a row have ended before their worker joined.
    failed_starts: u32,
    has_told_limit: bool,
    /// The time between two listings.
    pause: Duration,
    list_at: Instant,
    submit_at: Instant,
    last_had_job: Instant,
    launcher_state: LauncherState,
    actions: VecDeque<Action>,
}

fn back_off(failures: u32) -> Duration {
    LONGEST_BACK_OFF.min(FIRST_PAUSE.saturating_mul(2_u32.saturating_pow(failures.saturating_sub(1))))
}

impl Policy {
    /// Keeps `allocations` jobs. With `whole_memory`, they ask for all of their node's memory.
    pub(super) fn new(allocations: usize, whole_memory: bool, now: Instant) -> Self {
        Self {
            most_allocations: allocations,
            demand: 0,
            whole_memory,
            live: BTreeMap::new(),
            has_full_list: false,
            has_listed: false,
            has_submitted: false,
            has_had_worker: false,
            setback: None,
            errors: 0,
            lasting_errors: 0,
            failed_starts: 0,
            has_told_limit: false,
            pause: FIRST_PAUSE,
            list_at: now,
            submit_at: now,
            last_had_job: now,
            launcher_state: LauncherState::Expected,
            actions: VecDeque::new(),
        }
    }

    /// The next thing to do. After `None`, there is nothing until [`Self::next_review`].
    pub(super) fn poll_action(&mut self, now: Instant) -> Option<Action> {
        if let Some(action) = self.actions.pop_front() {
            Some(action)
        } else if self.launcher_state == LauncherState::GivenUp {
            None
        } else if self.has_full_list && self.wants_a_job() && self.submit_at <= now {
            Some(Action::Submit { whole_memory: self.whole_memory })
        } else {
            self.has_full_list = false;
            (self.list_at <= now).then_some(Action::List)
        }
    }

    pub(super) fn next_review(&self) -> Instant {
        self.list_at
    }

    pub(super) fn launcher_state(&self) -> LauncherState {
        self.launcher_state
    }

    /// The jobs that have not ended.
    pub(super) fn jobs(&self) -> impl Iterator<Item = SlurmJobId> {
        self.live.keys().copied()
    }

    /// What `status` should show.
    pub(super) fn notices(&self) -> Vec<String> {
        let setback = self.setback.iter().map(|setback| self.describe(setback));
        self.waits().into_values().chain(setback).collect()
    }

    /// This many tasks are unfinished.
    pub(super) fn on_demand(&mut self, tasks: usize) {
        self.demand = tasks;
    }

    /// A worker has come or gone, so the queue has probably changed.
    pub(super) fn on_roster_change(&mut self, now: Instant) {
        self.pause = FIRST_PAUSE;
        self.list_at = self.list_at.min(now + FIRST_PAUSE / 2);
    }

    /// The worker of `job` has joined, now or earlier.
    pub(super) fn on_joined(&mut self, job: SlurmJobId) {
        self.has_had_worker = true;
        if self.live.get_mut(&job).is_some_and(|allocation| !std::mem::replace(&mut allocation.has_joined, true)) {
            self.failed_starts = 0;
        }
    }

    /// `squeue` has answered. `job_output` tells what a job has printed.
    pub(super) fn on_listing(
        &mut self,
        listing: Result<Vec<ListedJob>, String>,
        job_output: impl Fn(SlurmJobId) -> String,
        now: Instant,
    ) {
        self.pause = LONGEST_PAUSE.min(self.pause * 2);
        match listing {
            Ok(listing) => {
                if !std::mem::replace(&mut self.has_listed, true) {
                    self.forget_errors();
                }
                self.has_full_list = true;
                let waits = self.waits();
                self.update_jobs(listing, job_output, now);
                let new_waits = self.waits().into_iter().filter(|(reason, _)| !waits.contains_key(reason));
                self.actions.extend(new_waits.map(|(_, text)| Action::Say(text)));
                self.cancel_surplus();
                if !self.wants_a_job() && !self.never_starts() {
                    self.forget_errors();
                }
            }
            Err(reason) => self.on_error(reason, self.has_listed, now),
        }
        self.review(now);
    }

    /// `sbatch` has answered.
    pub(super) fn on_submitted(&mut self, answer: Result<SlurmJobId, String>, now: Instant) {
        match answer {
            Ok(id) => {
                let listed = ListedJob { id, state: "PENDING".into(), reason: String::new() };
                self.live.insert(id, Allocation { listed, must_join: true, has_joined: false });
                self.actions.push_back(Action::Say(format!("submitted Slurm job {id}")));
                self.has_submitted = true;
                self.pause = FIRST_PAUSE;
                self.forget_errors();
            }
            Err(reason) if self.whole_memory && !self.has_submitted && answers::is_about_memory(&reason) => {
                let text = format!("Slurm refuses a node's whole memory, so the jobs get the site's default: {reason}");
                self.actions.push_back(Action::Say(text));
                self.whole_memory = false;
                self.has_full_list = false;
            }
            Err(reason) => self.on_error(reason, self.has_submitted, now),
        }
        self.review(now);
    }

    fn wants_a_job(&self) -> bool {
        self.live.len() < self.most_allocations.min(self.demand) && !self.never_starts()
    }

    /// Once a worker has joined, a job that fails to start is more likely its node's fault.
    fn never_starts(&self) -> bool {
        !self.has_had_worker && self.failed_starts >= MAX_FAILED_STARTS
    }

    fn update_jobs(&mut self, listing: Vec<ListedJob>, job_output: impl Fn(SlurmJobId) -> String, now: Instant) {
        let (live, ended): (Vec<_>, Vec<_>) = listing.into_iter().partition(ListedJob::is_live);
        let ids: BTreeSet<_> = live.iter().map(|job| job.id).collect();
        let gone: Vec<_> = self.live.extract_if(.., |id, _| !ids.contains(id)).collect();
        for (id, allocation) in gone {
            let state = ended.iter().find(|job| job.id == id).map_or("no longer listed", |job| &job.state);
            if allocation.must_join && !allocation.has_joined && !answers::is_clusters_doing(state) {
                self.failed_starts += 1;
                self.submit_at = now + back_off(self.failed_starts);
                let reason = format!("job {id} ended before its worker joined ({state}); {}", job_output(id));
                self.set_back(ErrorKind::Transient, reason);
            } else if self.setback.as_ref().is_some_and(|setback| setback.kind == ErrorKind::Limit) {
                self.submit_at = now;
            }
            self.actions.push_back(Action::Ended(id, state.to_owned()));
            self.pause = FIRST_PAUSE;
        }
        for listed in live {
            let adopted = || Allocation { listed: listed.clone(), must_join: false, has_joined: false };
            let allocation = self.live.entry(listed.id).or_insert_with(adopted);
            if allocation.listed.state != listed.state {
                self.pause = FIRST_PAUSE;
            }
            allocation.listed = listed;
        }
    }

    /// There are too many after a restart with a smaller number, or if `sbatch` reported an error but submitted its job.
    fn cancel_surplus(&mut self) {
        let mut staying: Vec<_> = self.live.values_mut().filter(|allocation| !allocation.listed.is_ending()).collect();
        staying.sort_by_key(|allocation| !allocation.listed.is_running());
        for allocation in staying.into_iter().skip(self.most_allocations) {
            allocation.must_join = false;
            self.actions.push_back(Action::Cancel(allocation.listed.id));
        }
    }

    /// An unknown error is taken as transient if the same command `has_worked` before.
    fn on_error(&mut self, reason: String, has_worked: bool, now: Instant) {
        let kind = match ErrorKind::of(&reason) {
            ErrorKind::Unknown if has_worked => ErrorKind::Transient,
            ErrorKind::Unknown => ErrorKind::Lasting,
            kind => kind,
        };
        self.errors += 1;
        self.lasting_errors = if kind == ErrorKind::Lasting { self.lasting_errors + 1 } else { 0 };
        self.has_full_list = false;
        self.submit_at = now + back_off(self.errors);
        self.set_back(kind, reason);
    }

    fn set_back(&mut self, kind: ErrorKind, reason: String) {
        let is_news = match kind {
            ErrorKind::Limit => !std::mem::replace(&mut self.has_told_limit, true),
            _ => self.setback.as_ref().is_none_or(|earlier| earlier.reason != reason),
        };
        let setback = Setback { kind, reason };
        if is_news {
            self.actions.push_back(Action::Say(self.describe(&setback)));
        }
        self.setback = Some(setback);
    }

    fn forget_errors(&mut self) {
        self.setback = None;
        self.errors = 0;
        self.lasting_errors = 0;
    }

    /// Sets the time of the next listing, and what the engine may expect.
    fn review(&mut self, now: Instant) {
        self.list_at = now + self.pause;
        if self.submit_at > now && (self.wants_a_job() || !self.has_listed) {
            self.list_at = self.list_at.min(self.submit_at);
        }
        let launcher_state = if !self.live.is_empty() {
            self.last_had_job = now;
            LauncherState::Expected
        } else if self.lasting_errors >= MAX_LASTING_ERRORS || self.never_starts() {
            LauncherState::GivenUp
        } else if now - self.last_had_job > LONG_ABSENCE {
            LauncherState::Doubtful
        } else {
            self.launcher_state
        };
        if std::mem::replace(&mut self.launcher_state, launcher_state) != launcher_state {
            if launcher_state == LauncherState::GivenUp {
                self.actions.extend(self.notices().into_iter().map(Action::Say));
            }
            self.actions.push_back(Action::SetState(launcher_state));
        }
    }

    fn describe(&self, Setback { kind, reason }: &Setback) -> String {
        if self.launcher_state == LauncherState::GivenUp {
            format!("giving up on Slurm after {} failures: {reason}", self.lasting_errors.max(self.failed_starts))
        } else if *kind == ErrorKind::Limit {
            let (have, asked) = (self.live.len(), self.most_allocations);
            format!("Slurm limits your jobs: keeping {have} of {asked} allocations, and more when it allows: {reason}")
        } else {
            format!("trying Slurm again: {reason}")
        }
    }

    /// A sentence for each reason why jobs wait.
    fn waits(&self) -> BTreeMap<String, String> {
        let mut jobs: BTreeMap<&str, Vec<String>> = BTreeMap::new();
        for (id, allocation) in &self.live {
            if let Some(reason) = allocation.listed.waits_for() {
                jobs.entry(reason).or_default().push(id.to_string());
            }
        }
        let describe = |(reason, ids): (&str, Vec<String>)| {
            let (noun, verb) = if ids.len() == 1 { ("job", "waits") } else { ("jobs", "wait") };
            let advice = answers::advice(reason).map(|advice| format!("; {advice}")).unwrap_or_default();
            (reason.to_owned(), format!("Slurm {noun} {} {verb} ({reason}){advice}", ids.join(", ")))
        };
        jobs.into_iter().map(describe).collect()
    }
}
