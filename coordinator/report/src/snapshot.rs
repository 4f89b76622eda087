//! A campaign's results at one moment: everything that a report is made from.

use std::time::Duration;

use shared::answer::Answer;
use shared::habits::Habits;
use shared::host::Host;
use shared::measurement::{Execution, Measurement};
use shared::order::OrderKind;
use shared::solver::Solver;
use shared::task::Workload;

/// One consistent view of a campaign's results.
pub trait Source {
    /// Looks for damage, before anything is written from it.
    fn check_integrity(&self) -> anyhow::Result<()>;

    /// The current spec, with its solvers and hosts.
    fn campaign(&self) -> anyhow::Result<Campaign>;

    /// The habits of the jobs of its instances.
    fn habits(&self) -> anyhow::Result<Vec<JobHabits>>;

    /// Its instances by job count, order, cores and replicate. Together they may not fit in memory.
    fn instances(&self) -> anyhow::Result<impl Iterator<Item = anyhow::Result<InstanceRecord>>>;
}

/// The campaign's latest spec, and where it ran.
#[derive(Debug, Clone, PartialEq)]
pub struct Campaign {
    /// The campaign's name.
    pub name: String,
    /// The spec as TOML, with `--set` applied.
    pub spec: String,
    /// The release of the coordinator that last ran it.
    pub version: String,
    /// The level of the measured intervals.
    pub confidence: f64,
    /// How often each schedule is to be executed.
    pub repeats: u32,
    /// The solvers, in the spec's order.
    pub solvers: Vec<Solver>,
    /// The hosts that any of its instances has results from. Their names differ.
    pub hosts: Vec<Host>,
    /// The number of its instances.
    pub instances: usize,
}

/// One instance of the campaign.
#[derive(Debug, Clone, PartialEq)]
pub struct InstanceRecord {
    /// Unique within the campaign.
    pub name: String,
    /// Its number of jobs.
    pub jobs: usize,
    /// The kind of its order.
    pub order: OrderKind,
    /// Its number of cores.
    pub cores: usize,
    /// Which job set it has, from 0.
    pub replicate: u32,
    /// What its jobs run; none if it is imported.
    pub workload: Option<Workload>,
    /// Whether everything that the spec asks for is stored.
    pub done: bool,
    /// Why it was given up, if it was.
    pub failure: Option<String>,
    /// Its results, whose speeds and executions are all from one host; none before the first step is stored.
    pub task: Option<TaskRecord>,
}

/// One instance on one host.
#[derive(Debug, Clone, PartialEq)]
pub struct TaskRecord {
    /// An index into [`Campaign::hosts`].
    pub host: usize,
    /// The instance's numbers. The raw samples are left in the database.
    pub measurement: Measurement,
    /// The answers so far, in the order of [`Campaign::solvers`].
    pub runs: Vec<RunRecord>,
}

/// One solver on one instance.
#[derive(Debug, Clone, PartialEq)]
pub struct RunRecord {
    /// An index into [`Campaign::solvers`].
    pub solver: usize,
    /// The host that solved it, as an index into [`Campaign::hosts`]. It need not be the one that measured.
    pub host: usize,
    /// The limit of this try. In an adaptive campaign it may be shorter than the solver's.
    pub time_limit: Duration,
    /// Its verified answer.
    pub answer: Answer,
    /// The executor's rule simulated on the instance's best speeds, if there is a schedule.
    pub replayed_ms: Option<f64>,
    /// The real runs of its schedule, by repeat.
    pub executions: Vec<Execution>,
}

/// One job of one instance, with its habits.
#[derive(Debug, Clone, PartialEq)]
pub struct JobHabits {
    /// The job's name.
    pub name: String,
    /// Its measured time alone.
    pub solo_ms: f64,
    /// Its habits.
    pub habits: Habits,
}
