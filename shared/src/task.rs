//! The work that a coordinator gives a worker, and the steps that come back.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::answer::Answer;
use crate::feature::Features;
use crate::instance::Instance;
use crate::measurement::{Execution, Measurement, Origin, Timing};
use crate::order::Order;
use crate::program::{Backend, Program};
use crate::solver::Solver;

/// A job that has not been measured yet.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct WorkloadJob {
    /// Unique within the workload.
    pub name: String,
    /// What it runs.
    pub program: Program,
}

/// An instance without its numbers: real programs, their order and the cores.
#[derive(Debug, Clone, PartialEq)]
pub struct Workload {
    /// The number of cores to schedule on.
    pub cores: usize,
    /// The jobs, indexed by [`crate::ids::JobId`].
    pub jobs: Vec<WorkloadJob>,
    /// Their precedence.
    pub order: Order,
}

/// How carefully to measure: the spec's `[measure]` table.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct MeasureSettings {
    /// The kernels' back end. If none is named, each worker uses its own default.
    pub backend: Option<Backend>,
    /// The level of every interval.
    pub confidence: f64,
    /// Measuring stops when an interval's half-width is within this share of its estimate; for a bus share, 5% at most.
    pub precision: f64,
    /// The fewest paired timings of a configuration.
    pub min_rounds: u32,
    /// The most. The timings behind a bus share may always go on to four times `min_rounds`.
    pub max_rounds: u32,
    /// After this long on one configuration, no round beyond `min_rounds` starts.
    pub budget: Duration,
    /// An instance with more configurations has a model fitted to a few of them.
    pub max_configurations: usize,
    /// How many are timed for the first fit, for each distinct program.
    pub configurations_per_job: u32,
    /// The most turns in which a schedule's own configurations are timed, and the model is fitted again.
    pub max_checks: u32,
}

impl Default for MeasureSettings {
    fn default() -> Self {
        Self {
            backend: None,
            confidence: 0.95,
            precision: 0.02,
            min_rounds: 5,
            max_rounds: 30,
            budget: Duration::from_secs(60),
            max_configurations: 500,
            configurations_per_job: 2,
            max_checks: 3,
        }
    }
}

impl MeasureSettings {
    /// Whether jobs in this order on this many cores have too many configurations to time them all.
    pub fn calls_for_a_fit(&self, order: &Order, cores: usize) -> bool {
        let jobs = order.jobs();
        let sets_by_size = (1..=cores.min(jobs)).scan(1.0, |sets, size| {
            *sets *= (jobs + 1 - size) as f64 / size as f64;
            Some(*sets)
        });
        // Counting all sets of jobs settles most cases without listing any.
        let may_be_too_many = sets_by_size.sum::<f64>() > self.max_configurations as f64;
        let is_chain = || order.topological().windows(2).all(|pair| order.successors(pair[0]).contains(&pair[1]));
        cores > 1 && may_be_too_many && !is_chain() && order.configurations(cores, self.max_configurations).is_err()
    }
}

/// One solver's part of a task.
#[derive(Debug, Clone, PartialEq)]
pub struct Run {
    /// The solver.
    pub solver: Solver,
    /// Its stored answer, if it has solved this instance before.
    pub answer: Option<Answer>,
    /// How many repeats of its schedule are stored.
    pub executed: u32,
}

/// One instance for one host, with the steps that are already stored.
#[derive(Debug, Clone, PartialEq)]
pub struct Task {
    /// The instance's name, for messages.
    pub name: String,
    /// What to measure and execute; none if the task only solves.
    pub workload: Option<Workload>,
    /// The instance, if it is imported or has been measured. A task has this, a workload or both.
    pub known: Option<(Instance, Origin)>,
    /// The solvers.
    pub runs: Vec<Run>,
    /// How often to execute each schedule. Imported and modelled instances are never executed.
    pub repeats: u32,
    /// How carefully to measure.
    pub measure: MeasureSettings,
    /// The seed of the order in which timings and executions are interleaved.
    pub seed: u64,
    /// What the coordinator understands.
    pub features: Features,
    /// What an earlier attempt on this host has timed, if the instance is not measured yet.
    pub timings: Vec<Timing>,
    /// Whether modelled speeds will do, although the host may have enough cores.
    pub only_models: bool,
}

impl Task {
    /// The task of measuring `workload` with the default settings, and of nothing else.
    pub fn measuring(name: &str, workload: Workload) -> Self {
        Self {
            name: name.to_owned(),
            workload: Some(workload),
            known: None,
            runs: Vec::new(),
            repeats: 0,
            measure: MeasureSettings::default(),
            seed: 0,
            features: Features::ALL,
            timings: Vec::new(),
            only_models: false,
        }
    }
}

/// One finished step of a task. Steps come in order: the measurement, each answer, then executions.
#[derive(Debug, Clone, PartialEq)]
pub enum Step {
    /// The workload's numbers on this host.
    Measured(Box<Measurement>),
    /// A solver's verified answer.
    Solved {
        /// The solver's name.
        solver: String,
        /// Its answer.
        answer: Answer,
    },
    /// One repeat of a solver's schedule.
    Executed {
        /// The solver's name.
        solver: String,
        /// What happened.
        execution: Execution,
    },
}
