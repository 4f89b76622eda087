//! Runs the policy against a model of Slurm under seeded faults. Its errors are worded as Slurm 22.05 words them.

use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::answers::{ListedJob, SlurmJobId};
use super::policy::{Action, Policy};
use crate::engine::LauncherState;

const HISTORIES: u64 = 300;
const FAULTY_SECONDS: u64 = 3000;
const CALM_SECONDS: u64 = 700;

const DOWN: &str = "Unable to contact slurm controller (connect failure)";
const TIMED_OUT: &str = "Batch job submission failed: Socket timed out on send/recv operation";
const DRAINED: &str = "Batch job submission failed: Required partition not available (inactive or drain)";
const OVER_LIMIT: &str = "AssocMaxSubmitJobLimit\nBatch job submission failed: Job violates accounting/QOS policy";
const OF_THE_SITE: &str = "Batch job submission failed: Unspecified error";
const NO_PARTITION: &str = "Batch job submission failed: Invalid partition name specified";
const NO_MEMORY: &str = "Memory specification can not be satisfied";

struct Cluster {
    random: ChaCha8Rng,
    start: Instant,
    second: u64,
    policy: Policy,
    allocations: usize,
    limit: usize,
    jobs: Vec<ListedJob>,
    down_until: u64,
    /// What `sbatch` says, and until when.
    refusal: (&'static str, u64),
    allows_whole_memory: bool,
    starts_workers: bool,
    commands: u64,
    said: Vec<String>,
}

impl Cluster {
    fn new(seed: u64, allocations: usize) -> Self {
        let start = Instant::now();
        Self {
            random: ChaCha8Rng::seed_from_u64(seed),
            start,
            second: 0,
            policy: Policy::new(allocations, true, start),
            allocations,
            limit: usize::MAX,
            jobs: Vec::new(),
            down_until: 0,
            refusal: ("", 0),
            allows_whole_memory: true,
            starts_workers: true,
            commands: 0,
            said: Vec::new(),
        }
    }

    fn now(&self) -> Instant {
        self.start + Duration::from_secs(self.second)
    }

    fn live(&self) -> usize {
        self.jobs.iter().filter(|job| job.is_live()).count()
    }

    fn times_said(&self, words: &str) -> usize {
        self.said.iter().filter(|text| text.contains(words)).count()
    }

    fn submit(&mut self, whole_memory: bool) -> Result<SlurmJobId, &'static str> {
        let refusal = (self.second < self.refusal.1).then_some(self.refusal.0);
        match refusal {
            _ if self.second < self.down_until => Err(DOWN),
            Some(refusal) if refusal != TIMED_OUT => Err(refusal),
            _ if whole_memory && !self.allows_whole_memory => Err(NO_MEMORY),
            _ if self.live() >= self.limit => Err(OVER_LIMIT),
            _ => {
                let id = self.jobs.len() as SlurmJobId;
                self.jobs.push(ListedJob { id, state: "PENDING".into(), reason: "Priority".into() });
                // The job is queued even if the answer does not arrive.
                refusal.map_or(Ok(id), Err)
            }
        }
    }

    fn pass_a_second(&mut self) {
        self.second += 1;
        let now = self.now();
        for job in self.jobs.iter_mut().filter(|job| job.state == "PENDING" && self.random.random_bool(0.1)) {
            job.state = if self.starts_workers { "RUNNING" } else { "FAILED" }.into();
            if self.starts_workers {
                self.policy.on_joined(job.id);
                self.policy.on_roster_change(now);
            }
        }
        self.policy.on_demand(100);
        while let Some(action) = self.policy.poll_action(now) {
            self.commands += u64::from(matches!(action, Action::List | Action::Submit { .. }));
            match action {
                Action::List if self.second < self.down_until => {
                    self.policy.on_listing(Err(DOWN.into()), |_| String::new(), now)
                }
                Action::List => self.policy.on_listing(Ok(self.jobs.clone()), |_| "no worker".into(), now),
                Action::Submit { whole_memory } => {
                    let answer = self.submit(whole_memory).map_err(str::to_owned);
                    self.policy.on_submitted(answer, now);
                    assert!(self.live() <= self.allocations, "more allocations than were asked for");
                }
                Action::Cancel(job) => self.jobs[job as usize].state = "CANCELLED".into(),
                Action::Ended(job, _) => assert!(!self.jobs[job as usize].is_live(), "a live job is taken for ended"),
                Action::Say(text) => self.said.push(text),
                Action::SetState(_) => {}
            }
        }
    }

    fn pass(&mut self, seconds: u64) {
        (0..seconds).for_each(|_| self.pass_a_second());
    }

    fn inject_fault(&mut self) {
        let until = self.second + self.random.random_range(1..400);
        let has_worked = self.jobs.iter().any(ListedJob::is_running) && self.times_said("submitted") > 0;
        match self.random.random_range(0..8) {
            0 => self.down_until = until,
            1 => self.refusal = (TIMED_OUT, until),
            2 => self.refusal = (DRAINED, until),
            3 if has_worked => self.refusal = (OF_THE_SITE, until),
            4 if has_worked => self.starts_workers = !self.starts_workers,
            _ => {
                let state = ["TIMEOUT", "PREEMPTED", "NODE_FAIL"][self.random.random_range(0..3)];
                let running = self.jobs.iter_mut().filter(|job| job.is_running());
                running.take(self.random.random_range(1..4)).for_each(|job| job.state = state.into());
            }
        }
    }
}

#[test]
fn passing_faults_never_end_it_nor_add_an_allocation() {
    let mut limited = 0;
    for seed in 0..HISTORIES {
        let mut cluster = Cluster::new(seed, 1 + seed as usize % 6);
        cluster.limit = cluster.random.random_range(1..10);
        for _ in 0..FAULTY_SECONDS {
            if cluster.random.random_bool(0.02) {
                cluster.inject_fault();
            }
            cluster.pass_a_second();
        }
        cluster.starts_workers = true;
        cluster.pass(400 + CALM_SECONDS);
        assert_eq!(cluster.policy.launcher_state(), LauncherState::Expected, "history {seed}");
        assert_eq!(cluster.live(), cluster.allocations.min(cluster.limit), "history {seed}");
        assert_eq!(cluster.times_said("limits your jobs"), usize::from(cluster.limit < cluster.allocations));
        assert!(cluster.commands < cluster.second / 2, "history {seed} presses the controller");
        limited += cluster.times_said("limits your jobs");
    }
    assert!(limited > 30, "the limits were too mild to show anything");
}

#[test]
fn a_controller_that_is_down_for_a_day_is_waited_for_and_spared() {
    let mut cluster = Cluster::new(0, 2);
    cluster.down_until = 86_400;
    cluster.pass(86_000);
    assert_eq!((cluster.policy.launcher_state(), cluster.said.len()), (LauncherState::Doubtful, 1));
    assert!(cluster.commands < 1500 && cluster.policy.notices()[0].contains(DOWN));
    cluster.pass(400 + CALM_SECONDS);
    assert_eq!(
        (cluster.live(), cluster.policy.launcher_state(), cluster.policy.notices()),
        (2, LauncherState::Expected, vec![])
    );
}

#[test]
fn lasting_errors_end_it_with_their_reason() {
    for (refusal, starts_workers, reason) in
        [(NO_PARTITION, true, NO_PARTITION), (OF_THE_SITE, true, OF_THE_SITE), ("", false, "no worker")]
    {
        let mut cluster = Cluster::new(0, 2);
        cluster.refusal = (refusal, if refusal.is_empty() { 0 } else { u64::MAX });
        cluster.starts_workers = starts_workers;
        cluster.pass(CALM_SECONDS);
        let last = cluster.said.last().unwrap();
        assert!(last.starts_with("giving up") && last.contains(reason), "{last}");
        assert!(cluster.policy.launcher_state() == LauncherState::GivenUp && cluster.commands < 40);
    }
}

#[test]
fn a_site_that_refuses_the_whole_memory_is_asked_for_its_default() {
    let mut cluster = Cluster::new(0, 2);
    cluster.allows_whole_memory = false;
    cluster.pass(10);
    assert_eq!((cluster.live(), cluster.times_said("whole memory")), (2, 1));
}

#[test]
fn a_restart_with_a_smaller_number_keeps_the_jobs_that_run() {
    let mut cluster = Cluster::new(0, 4);
    cluster.pass(CALM_SECONDS);
    cluster.jobs[0].state = "REQUEUE_HOLD".into();
    cluster.policy = Policy::new(2, true, cluster.now());
    cluster.pass(10);
    let states: Vec<_> = cluster.jobs.iter().map(|job| job.state.as_str()).collect();
    assert_eq!(states, ["CANCELLED", "RUNNING", "RUNNING", "CANCELLED"]);
}
