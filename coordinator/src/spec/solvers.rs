//! The spec's `[solvers.NAME]` tables.

use shared::limits::{MAX_CORES, MAX_JOBS, MAX_TASKS};
use shared::solver::{BuiltIn, Formulation, Method, Solver};

use super::SpecError;
use super::section::Section;

/// A solver, and the instances that it is for.
#[derive(Debug, Clone, PartialEq)]
pub struct SolverChoice {
    /// The solver.
    pub solver: Solver,
    /// Whether it is a baseline that the spec does not name, and that the first release lacks. An older campaign or worker does without it.
    pub is_optional: bool,
    replicates: Option<u32>,
    max_jobs: Option<usize>,
}

impl SolverChoice {
    /// Whether the solver is to run on an instance of this size and replicate.
    pub fn covers(&self, jobs: usize, replicate: u32) -> bool {
        self.replicates.is_none_or(|first| replicate < first) && self.max_jobs.is_none_or(|most| jobs <= most)
    }
}

/// The solvers: the built-in ones in their usual order, then the user's by name. Users' own jobs always get the
/// baselines, which their gain is measured against.
pub(super) fn read(root: &Section<'_>, seed: u64, with_baselines: bool) -> Result<Vec<SolverChoice>, SpecError> {
    let mut choices = Vec::new();
    if let Some(solvers) = root.section("solvers")? {
        for name in solvers.key_names() {
            choices.push(choice(&solvers, name, seed)?);
        }
    }
    if choices.is_empty() {
        return Err(root.error("solvers", "there is no solver: add a line such as [solvers.greedy] or [solvers.exact]"));
    }
    for baseline in [BuiltIn::Serial, BuiltIn::List, BuiltIn::FirstReady, BuiltIn::LongestChain].map(Solver::built_in) {
        if with_baselines && choices.iter().all(|choice| choice.solver.name != baseline.name) {
            choices.push(SolverChoice {
                is_optional: baseline.is_online(),
                solver: baseline,
                replicates: None,
                max_jobs: None,
            });
        }
    }
    choices
        .sort_by_key(|choice| choice.solver.name.parse::<BuiltIn>().map_or(usize::MAX, |built_in| built_in as usize));
    Ok(choices)
}

fn choice(solvers: &Section<'_>, name: &str, seed: u64) -> Result<SolverChoice, SpecError> {
    let keys = ["time_limit", "memory_limit", "replicates", "max_jobs", "seed", "threads", "command", "model"];
    let section = solvers.section(name)?.expect("a listed key").with_only(&keys)?;
    let method = match (name.parse::<BuiltIn>(), section.command("command")?) {
        (Ok(_), Some(_)) => {
            return Err(section.error("command", format!("`{name}` is built in: give your own solver another name")));
        }
        (Ok(_), None) if section.has("model") => {
            return Err(section.error("model", "only a solver with a `command` takes a model: remove it"));
        }
        (Ok(built_in), None) => Method::BuiltIn(built_in),
        (Err(unknown), None) => return Err(solvers.error(name, format!("{unknown}; or give it a `command`"))),
        (Err(_), Some(_)) if name.is_empty() || name.len() > 100 || name.contains(char::is_control) => {
            return Err(solvers.error(name, "give the solver a name of 1 to 100 printable characters"));
        }
        (Err(_), Some(arguments)) => {
            Method::Command { arguments, model: section.word("model")?.unwrap_or(Formulation::Paper) }
        }
    };
    // The seed is part of a solver's identity, so a new campaign seed should not repeat solvers that ignore it.
    let seed = if method == Method::BuiltIn(BuiltIn::Search) { seed } else { 0 };
    let threads = section.number("threads", 1..=MAX_CORES)?.unwrap_or(1);
    method.check_threads(threads).map_err(|refusal| section.error("threads", refusal.to_string()))?;
    Ok(SolverChoice {
        solver: Solver {
            name: name.to_owned(),
            time_limit: section.duration("time_limit")?.unwrap_or(Solver::default_time_limit(&method)),
            memory_limit_bytes: section.bytes("memory_limit")?.unwrap_or(Solver::DEFAULT_MEMORY_LIMIT_BYTES),
            seed: section.number("seed", 0..=i64::MAX as u64)?.unwrap_or(seed),
            method,
            threads,
        },
        is_optional: false,
        replicates: section.number("replicates", 1..=MAX_TASKS as u32)?,
        max_jobs: section.number("max_jobs", 1..=MAX_JOBS)?,
    })
}
