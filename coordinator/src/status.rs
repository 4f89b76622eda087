//! How far a campaign is, and what its workers are doing.

use serde::{Deserialize, Serialize};

/// A campaign's progress, as `status`, the progress bar and the live view show it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Status {
    /// The campaign's name.
    pub name: String,
    /// Whether a coordinator is running it.
    pub active: bool,
    /// Its number of instances, which is the sum of the next four.
    pub instances: usize,
    /// Instances with all their results.
    pub done: usize,
    /// Instances that were given up.
    pub failed: usize,
    /// Instances that a worker has.
    pub running: usize,
    /// The rest.
    pub waiting: usize,
    /// An estimate of the time left, once enough is done for it to be within a factor of two.
    pub eta_seconds: Option<f64>,
    /// How far an adaptive campaign is. There, an instance is done once it has speeds and its quick solvers.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub budget: Option<BudgetStatus>,
    /// The workers that have joined and are not known to be gone.
    pub workers: Vec<WorkerStatus>,
    /// What the waiting instances wait for.
    pub waits: Vec<Wait>,
    /// The first of the failed instances.
    pub failures: Vec<Failure>,
    /// What else the user should know, such as why Slurm starts no job.
    #[serde(default)]
    pub notices: Vec<String>,
}

/// What an adaptive campaign has, and the time that it has left.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct BudgetStatus {
    /// What is left of its time budget.
    pub seconds_left: u64,
    /// Instances whose speeds are measured, or fitted to measurements.
    pub measured: usize,
    /// Instances whose speeds are only modelled.
    pub modelled: usize,
    /// The answers of the slow solvers, such as `milp`.
    pub slow_runs: usize,
}

/// One worker.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct WorkerStatus {
    /// Its host's name.
    pub host: String,
    /// The cores that it uses.
    pub cores: usize,
    /// Whether its connection is up.
    pub connected: bool,
    /// A line for each of its tasks.
    pub doing: Vec<String>,
    /// Its latest failure, if it is set aside for failing where others succeed.
    #[serde(default)]
    pub set_aside: Option<String>,
}

/// Instances that wait for the same thing.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Wait {
    /// How many.
    pub instances: usize,
    /// What they wait for, such as "a worker with 4 cores".
    pub reason: String,
}

/// An instance that was given up.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Failure {
    /// Its name.
    pub instance: String,
    /// Why.
    pub reason: String,
}

impl Status {
    /// How many workers could have something to do.
    pub fn demand(&self) -> usize {
        let tasks = if self.budget.is_some() { self.instances } else { self.waiting + self.running };
        // Before the first status, and before the first host of a campaign for every host, nothing is known.
        if self.active && self.instances > 0 { tasks } else { 1 }
    }

    /// The progress in one line.
    pub fn headline(&self) -> String {
        let mut line = format!("{}/{} instances done", self.done, self.instances);
        if let Some(BudgetStatus { seconds_left, measured, modelled, slow_runs }) = self.budget {
            if measured + modelled > 0 {
                line += &format!(", {measured} measured");
            }
            line += &format!(", {} of slow solvers", shared::plural::counted(slow_runs, "run"));
            line += &format!(", at most {} left", rough_duration(seconds_left as f64));
        }
        if self.failed > 0 {
            line += &format!(", {} failed", self.failed);
        }
        match (self.waits.first(), self.eta_seconds) {
            (Some(wait), _) if self.running == 0 => line + &format!(", {} waiting for {}", wait.instances, wait.reason),
            (_, Some(seconds)) if self.running > 0 => line + &format!(", ETA {}", rough_duration(seconds)),
            _ => line,
        }
    }
}

impl std::fmt::Display for Status {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let state = match (self.active, self.waiting + self.running) {
            (true, _) => "running",
            (false, 0) => "finished",
            (false, _) => "stopped; run it again to resume",
        };
        writeln!(f, "Campaign {}: {state}\n{}", self.name, self.headline())?;
        for worker in &self.workers {
            let state = match (worker.connected, worker.doing.is_empty()) {
                (false, _) => ", disconnected",
                (true, _) if worker.set_aside.is_some() => ", set aside",
                (true, true) => ", idle",
                (true, false) => "",
            };
            writeln!(f, "Worker on {}, {} of its cores{state}", worker.host, worker.cores)?;
            if let Some(reason) = &worker.set_aside {
                writeln!(f, "  it keeps failing where others succeed: {reason}")?;
            }
            worker.doing.iter().try_for_each(|doing| writeln!(f, "  {doing}"))?;
        }
        for wait in &self.waits {
            writeln!(f, "{} waiting for {}", wait.instances, wait.reason)?;
        }
        self.notices.iter().try_for_each(|notice| writeln!(f, "Note: {notice}"))?;
        for failure in &self.failures {
            writeln!(f, "Failed: {}: {}", failure.instance, failure.reason)?;
        }
        match self.failed.saturating_sub(self.failures.len()) {
            0 => Ok(()),
            more => writeln!(f, "Failed: {more} more"),
        }
    }
}

/// An estimated time, no more precise than it deserves.
pub(crate) fn rough_duration(seconds: f64) -> String {
    match seconds {
        ..90.0 => format!("{:.0} s", seconds.ceil()),
        ..5400.0 => format!("{:.0} min", seconds / 60.0),
        ..172_800.0 => format!("{:.1} h", seconds / 3600.0),
        _ => format!("{:.1} days", seconds / 86_400.0),
    }
}
