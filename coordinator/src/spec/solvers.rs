//! The spec's `[solvers.NAME]` tables.

use shared::limits::{MAX_CORES, MAX_JOBS, MAX_TASKS};
use shared::solver::{Formulation, Method, Solver};
use worker::solve::BuiltIn;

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
    for baseline in BuiltIn::baselines() {
        if with_baselines && choices.iter().all(|choice| choice.solver.name != baseline.as_str()) {
            choices.push(SolverChoice {
                is_optional: baseline.descriptor().feature.is_some(),
                solver: baseline.solver(),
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
    let usual = match (name.parse::<BuiltIn>(), section.command("command")?) {
        (Ok(_), Some(_)) => {
            return Err(section.error("command", format!("`{name}` is built in: give your own solver another name")));
        }
        (Ok(_), None) if section.has("model") => {
            return Err(section.error("model", "only a solver with a `command` takes a model: remove it"));
        }
        (Ok(built_in), None) => built_in.solver(),
        (Err(unknown), None) => return Err(solvers.error(name, format!("{unknown}; or give it a `command`"))),
        (Err(_), Some(_)) if name.is_empty() || name.len() > 100 || name.contains(char::is_control) => {
            return Err(solvers.error(name, "give the solver a name of 1 to 100 printable characters"));
        }
        (Err(_), Some(arguments)) => {
            let model = section.word("model")?.unwrap_or(Formulation::Paper);
            Solver::new(name.to_owned(), Method::Command { arguments, model })
        }
    };
    // The seed is part of a solver's identity, so a new campaign seed should not repeat solvers that ignore it.
    let seed = if BuiltIn::matches(&usual, |its| its.takes_seed) { seed } else { 0 };
    let solver = Solver {
        name: name.to_owned(),
        time_limit: section.duration("time_limit")?.unwrap_or(usual.time_limit),
        memory_limit_bytes: section.bytes("memory_limit")?.unwrap_or(usual.memory_limit_bytes),
        seed: section.number("seed", 0..=i64::MAX as u64)?.unwrap_or(seed),
        threads: section.number("threads", 1..=MAX_CORES)?.unwrap_or(usual.threads),
        method: usual.method,
    };
    BuiltIn::check_threads(&solver).map_err(|refusal| section.error("threads", refusal))?;
    Ok(SolverChoice {
        solver,
        is_optional: false,
        replicates: section.number("replicates", 1..=MAX_TASKS as u32)?,
        max_jobs: section.number("max_jobs", 1..=MAX_JOBS)?,
    })
}
