//! The spec's `[solvers.NAME]` tables.

mod files;
mod sweep;
#[cfg(test)]
mod tests;

use std::collections::HashSet;

use shared::limits::{MAX_JOBS, MAX_TASKS};
use shared::solver::{Formulation, Method, Solver, SolverSource};
use worker::solve::BuiltIn;

use self::files::NamedFile;
use self::sweep::{MAX_SOLVERS, Sweep};
use super::SpecError;
use super::section::Section;

const KEYS: &[&str] = &[
    "time_limit",
    "memory_limit",
    "replicates",
    "max_jobs",
    "seed",
    "threads",
    "solver",
    "command",
    "model",
    "parameters",
    "files",
];

/// A solver, and the instances that it is for.
#[derive(Debug, Clone, PartialEq)]
pub struct SolverChoice {
    /// The solver.
    pub solver: Solver,
    /// Whether it is a baseline that the spec does not name, and that the first release lacks. An older campaign or worker does without it.
    pub is_optional: bool,
    /// What may belong to a user's solver besides its program.
    pub files: Vec<NamedFile>,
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
    let (mut choices, mut names) = (Vec::new(), HashSet::new());
    if let Some(solvers) = root.section("solvers")? {
        for name in solvers.key_names() {
            let variants = variants(&solvers, name, seed)?;
            let mut solvers_here = variants.iter().map(|choice| &choice.solver);
            if let Some(Solver { name: taken, .. }) = solvers_here.find(|solver| !names.insert(solver.name.clone())) {
                return Err(solvers.error(name, format!("two solvers would be called `{taken}`: rename one")));
            }
            choices.extend(variants);
            if choices.len() > MAX_SOLVERS {
                return Err(solvers.error(name, format!("a campaign may have {MAX_SOLVERS} solvers: split it")));
            }
        }
    }
    if choices.is_empty() {
        return Err(root.error("solvers", "there is no solver: add a line such as [solvers.greedy] or [solvers.exact]"));
    }
    for baseline in BuiltIn::baselines() {
        if with_baselines && !choices.iter().any(|choice| baseline.is(&choice.solver)) {
            choices.push(SolverChoice {
                is_optional: baseline.descriptor().feature.is_some(),
                solver: baseline.solver(),
                files: Vec::new(),
                replicates: None,
                max_jobs: None,
            });
        }
    }
    // Where a built-in solver appears twice, the paper's tables take the first: the one under its own name.
    choices.sort_by_key(|SolverChoice { solver, .. }| match BuiltIn::of(solver) {
        Some(built_in) => (built_in as usize, solver.name != built_in.as_str()),
        None => (usize::MAX, false),
    });
    Ok(choices)
}

/// The solvers of the table `name`: one for each combination of the values that it lists.
fn variants(solvers: &Section<'_>, name: &str, campaign_seed: u64) -> Result<Vec<SolverChoice>, SpecError> {
    let section = solvers.section(name)?.expect("a listed key");
    let command = section.written_command("command")?.unwrap_or_default();
    if let Some(key) = section.key_names().find(|key| !KEYS.contains(key) && sweep::mentions(&command, key)) {
        return Err(section.error(key, format!("write your own parameter as parameters.{key}")));
    }
    let section = section.with_only(KEYS)?;
    let mut usual = usual(solvers, &section, name, &command)?;
    // The seed is part of a solver's identity, so a new campaign seed should not repeat solvers that ignore it.
    if BuiltIn::matches(&usual, |its| its.takes_seed) || sweep::mentions(&command, "seed") {
        usual.seed = campaign_seed;
    }
    usual.memory_limit_bytes = section.bytes("memory_limit")?.unwrap_or(usual.memory_limit_bytes);
    let replicates = section.number("replicates", 1..=MAX_TASKS as u32)?;
    let max_jobs = section.number("max_jobs", 1..=MAX_JOBS)?;
    let choice = |(mut solver, command): (Solver, Vec<String>)| {
        let mut files = Vec::new();
        if let Method::Command { arguments, .. } = &mut solver.method {
            *arguments = section.resolved_command("command", &command);
            files = files::named(&section, &command)?;
            solver.source = Some(SolverSource { command, ..SolverSource::default() });
        }
        Ok(SolverChoice { solver, is_optional: false, files, replicates, max_jobs })
    };
    Sweep::read(&section, &usual, &command)?.variants(&usual, &command).into_iter().map(choice).collect()
}

/// What the table `name` runs, with that solver's default settings. `command` is empty if it has none.
fn usual(solvers: &Section<'_>, section: &Section<'_>, name: &str, command: &[String]) -> Result<Solver, SpecError> {
    if name.is_empty() || name.len() > 100 || name.contains(char::is_control) {
        return Err(solvers.error(name, "give the solver a name of 1 to 100 printable characters"));
    }
    let built_in = match (name.parse::<BuiltIn>(), section.word::<BuiltIn>("solver")?, command.is_empty()) {
        (_, Some(_), false) => return Err(section.error("solver", "give `solver` or `command`, but not both")),
        (Ok(_), None, false) => {
            return Err(section.error("command", format!("`{name}` is built in: give your own solver another name")));
        }
        (Err(_), None, false) => {
            let model = section.word("model")?.unwrap_or(Formulation::Paper);
            return Ok(Solver::new(name.to_owned(), Method::Command { arguments: command.to_vec(), model }));
        }
        (Ok(named), Some(chosen), true) if named != chosen => {
            return Err(section.error("solver", format!("`{name}` is built in: give this `{chosen}` another name")));
        }
        (_, Some(built_in), true) | (Ok(built_in), None, true) => built_in,
        (Err(unknown), None, true) => {
            return Err(solvers.error(name, format!("{unknown}; or give it a `command` or a `solver`")));
        }
    };
    let for_commands = [("model", "a model"), ("parameters", "parameters"), ("files", "files")];
    match for_commands.into_iter().find(|(key, _)| section.has(key)) {
        Some((key, what)) => Err(section.error(key, format!("only a solver with a `command` takes {what}: remove it"))),
        None => Ok(Solver { name: name.to_owned(), ..built_in.solver() }),
    }
}
