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
    /// An estimate of the time left.
    pub eta_seconds: Option<f64>,
    /// The workers that have joined and are not known to be gone.
    pub workers: Vec<WorkerStatus>,
    /// What the waiting instances wait for.
    pub waits: Vec<Wait>,
    /// The first of the failed instances.
    pub failures: Vec<Failure>,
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
