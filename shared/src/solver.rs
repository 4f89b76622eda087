//! Which solver to run, and within which limits.

use std::time::Duration;

use serde::{Deserialize, Serialize};

crate::word_enum! {
    /// The two mixed-integer models.
    pub enum Formulation as "model" {
        /// The paper's.
        Paper = "milp",
        /// The smaller one.
        Compact = "milp-compact",
    }
}

/// How a solver gets its answer.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    /// One of corun's own, by its name. The worker has the list of them.
    BuiltIn(String),
    /// A user's program.
    Command {
        /// The program and its arguments; no shell is involved.
        arguments: Vec<String>,
        /// The model that it is given.
        model: Formulation,
    },
}

/// A solver with its settings.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Solver {
    /// Its name in the spec and the tables.
    pub name: String,
    /// What it runs.
    pub method: Method,
    /// The longest that it may take on one instance.
    pub time_limit: Duration,
    /// The most memory that it may use.
    pub memory_limit_bytes: u64,
    /// The seed of its random choices.
    pub seed: u64,
    /// How many threads it runs, each on a core of its own. A stored solver is known by its JSON, so 1 is left out.
    #[serde(default = "one_thread", skip_serializing_if = "is_one_thread")]
    pub threads: usize,
}

fn one_thread() -> usize {
    1
}

fn is_one_thread(threads: &usize) -> bool {
    *threads == 1
}

impl Solver {
    /// The time limit when neither the user nor the solver gives another.
    pub const DEFAULT_TIME_LIMIT: Duration = Duration::from_secs(60);

    /// The memory limit when none is given.
    pub const DEFAULT_MEMORY_LIMIT_BYTES: u64 = 2 << 30;

    /// A solver on one thread, with the default limits.
    pub fn new(name: String, method: Method) -> Self {
        let (time_limit, memory_limit_bytes) = (Self::DEFAULT_TIME_LIMIT, Self::DEFAULT_MEMORY_LIMIT_BYTES);
        Self { name, method, time_limit, memory_limit_bytes, seed: 0, threads: 1 }
    }
}
