//! Which solver to run, and within which limits.

use std::collections::BTreeMap;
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

/// What a user's solver is made of, wherever its folder is.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct SolverSource {
    /// Its command as the spec writes it, with the parameters filled in but not the spec's folder.
    pub command: Vec<String>,
    /// Its program and the files that belong to it, by the names that the spec gives them.
    pub files: BTreeMap<String, SourceFile>,
}

/// One file or folder of a user's solver.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct SourceFile {
    /// Where the coordinator last found it.
    pub path: String,
    /// A digest of its content.
    pub content: String,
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
    /// If it is one of a list of seeds, the name that it shares with the others. Workers are not told.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub family: Option<String>,
    /// The files of a user's solver. Workers are not told, and earlier releases did not store them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<SolverSource>,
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
        Self { name, method, time_limit, memory_limit_bytes, seed: 0, threads: 1, family: None, source: None }
    }

    /// The name under which it is summed up. Variants that differ only by their seed share it.
    pub fn family_name(&self) -> &str {
        self.family.as_deref().unwrap_or(&self.name)
    }

    /// It without the paths that change when its spec's folder moves.
    pub fn portable(&self) -> Self {
        let mut solver = self.clone();
        if let (Method::Command { arguments, .. }, Some(source)) = (&mut solver.method, &mut solver.source) {
            arguments.clone_from(&source.command);
            source.files.values_mut().for_each(|file| file.path.clear());
        }
        solver
    }
}
