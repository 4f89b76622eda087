//! Which solver to run, and within which limits.

use std::time::Duration;

use serde::{Deserialize, Serialize};

crate::word_enum! {
    /// The solvers that come with corun.
    pub enum BuiltIn as "solver" {
        /// The paper's Algorithm 3, on bus shares.
        Greedy = "greedy",
        /// The paper's event-point model, solved by HiGHS.
        Milp = "milp",
        /// A smaller model with the same optimum, solved by HiGHS.
        MilpCompact = "milp-compact",
        /// Branch and bound on the preemptive relaxation.
        Exact = "exact",
        /// Seeded, anytime local search.
        Search = "search",
        /// A baseline: one job at a time.
        Serial = "serial",
        /// A baseline: the schedule of `first-ready` at the instance's speeds, frozen and followed like any other.
        List = "list",
        /// A baseline that decides as it runs: as `make -j` does, a free core takes the first ready job.
        FirstReady = "first-ready",
        /// Likewise, but it takes the job with the longest remaining chain, by solo times.
        LongestChain = "longest-chain",
    }
}

impl BuiltIn {
    /// The baselines that decide as they run.
    pub const ONLINE: [Self; 2] = [Self::FirstReady, Self::LongestChain];
}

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
    /// One of corun's own.
    BuiltIn(BuiltIn),
    /// A user's program.
    Command {
        /// The program and its arguments; no shell is involved.
        arguments: Vec<String>,
        /// The model that it is given.
        model: Formulation,
    },
}

impl Method {
    /// Refuses several threads for a solver that runs on one.
    pub fn check_threads(&self, threads: usize) -> Result<(), OneThreadOnly> {
        let takes_threads = matches!(self, Self::BuiltIn(BuiltIn::Exact | BuiltIn::Search));
        if threads == 1 || takes_threads { Ok(()) } else { Err(OneThreadOnly) }
    }
}

/// A solver that runs on one thread was given several.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("only `exact` and `search` run on several threads: leave it out")]
pub struct OneThreadOnly;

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
    /// The time limit when none is given. `search` uses all of its time, so it gets less.
    pub fn default_time_limit(method: &Method) -> Duration {
        Duration::from_secs(if *method == Method::BuiltIn(BuiltIn::Search) { 1 } else { 60 })
    }

    /// The memory limit when none is given.
    pub const DEFAULT_MEMORY_LIMIT_BYTES: u64 = 2 << 30;

    /// Whether it is a baseline that decides as it runs. Its schedule is only a prediction, and is not followed.
    pub fn is_online(&self) -> bool {
        matches!(self.method, Method::BuiltIn(solver) if BuiltIn::ONLINE.contains(&solver))
    }

    /// A built-in solver under its own name, with the default limits.
    pub fn built_in(solver: BuiltIn) -> Self {
        let method = Method::BuiltIn(solver);
        let time_limit = Self::default_time_limit(&method);
        Self {
            name: solver.to_string(),
            method,
            time_limit,
            memory_limit_bytes: Self::DEFAULT_MEMORY_LIMIT_BYTES,
            seed: 0,
            threads: 1,
        }
    }
}
