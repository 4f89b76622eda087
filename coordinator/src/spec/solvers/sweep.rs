//! Turns the lists in a solver's table into its variants, and fills their values into its command.

use std::time::Duration;

use shared::limits::MAX_CORES;
use shared::solver::Solver;
use worker::solve::BuiltIn;

use crate::spec::SpecError;
use crate::spec::section::Section;

/// The most solvers in a campaign. Every pair of them is compared.
pub(super) const MAX_SOLVERS: usize = 1000;
/// The placeholders that corun fills in itself.
const RESERVED: [&str; 7] = ["instance", "model", "answer", "time_limit", "seed", "threads", "spec_dir"];
const LONGEST_LISTED_VALUE: usize = 100;

/// One value of one key.
#[derive(Debug, Clone)]
enum Setting {
    Parameter(String),
    Threads(usize),
    TimeLimit(Duration),
    Seed(u64),
}

impl Setting {
    fn text(&self) -> String {
        match self {
            Self::Parameter(text) => text.clone(),
            Self::Threads(threads) => threads.to_string(),
            Self::TimeLimit(limit) => humantime::format_duration(*limit).to_string().replace(' ', ""),
            Self::Seed(seed) => seed.to_string(),
        }
    }
}

/// One key with its values.
#[derive(Debug)]
struct Axis {
    key: String,
    values: Vec<Setting>,
    /// A list of one is named like a longer one, so that its results still count when it grows.
    is_list: bool,
}

impl Axis {
    fn new<T>(section: &Section<'_>, key: &str, values: Option<Vec<T>>, setting: fn(T) -> Setting) -> Option<Self> {
        let values = values?.into_iter().map(setting).collect();
        Some(Self { key: key.to_owned(), values, is_list: section.is_list(key) })
    }
}

/// The keys of a solver's table that may hold lists. The seed comes last, so that a family's variants are neighbours.
#[derive(Debug)]
pub(super) struct Sweep(Vec<Axis>);

impl Sweep {
    pub(super) fn read(section: &Section<'_>, usual: &Solver, command: &[String]) -> Result<Self, SpecError> {
        let threads = section.numbers("threads", 1..=MAX_CORES)?;
        let seeds = section.numbers("seed", 0..=i64::MAX as u64)?;
        check_threads(usual, command, threads.iter().flatten().copied().max().unwrap_or(1))
            .map_err(|refusal| section.error("threads", refusal))?;
        // Copies of one run would pass for a solver with no spread. `exact` anneals for its first schedules.
        let is_random = BuiltIn::matches(usual, |its| its.takes_seed) || BuiltIn::Exact.is(usual);
        if section.is_list("seed") && !is_random && !mentions(command, "seed") {
            let fix = if command.is_empty() { "remove the list" } else { "put {seed} in its command" };
            return Err(section.error("seed", format!("`{}` would do the same for every seed: {fix}", usual.name)));
        }
        let mut axes = parameters(section, command)?;
        axes.extend(Axis::new(section, "threads", threads, Setting::Threads));
        axes.extend(Axis::new(section, "time_limit", section.durations("time_limit")?, Setting::TimeLimit));
        axes.extend(Axis::new(section, "seed", seeds, Setting::Seed));
        let count = axes.iter().fold(1_usize, |count, axis| count.saturating_mul(axis.values.len()));
        if count > MAX_SOLVERS {
            return Err(section.own_error(format!("its lists make over {MAX_SOLVERS} variants: shorten them")));
        }
        Ok(Self(axes))
    }

    /// A solver for each combination of values, with its command. The worker fills in the placeholders that are left.
    pub(super) fn variants(&self, usual: &Solver, command: &[String]) -> Vec<(Solver, Vec<String>)> {
        let mut combinations = vec![Vec::new()];
        for axis in &self.0 {
            let with_each = |before: Vec<_>| axis.values.iter().map(move |it| [&before[..], &[(axis, it)]].concat());
            combinations = combinations.into_iter().flat_map(with_each).collect();
        }
        combinations.iter().map(|settings| variant(usual, command, settings)).collect()
    }
}

fn variant(usual: &Solver, command: &[String], settings: &[(&Axis, &Setting)]) -> (Solver, Vec<String>) {
    let (mut solver, mut values) = (usual.clone(), Vec::new());
    for &(axis, setting) in settings {
        match setting {
            Setting::Parameter(text) => values.push((axis.key.as_str(), text.clone())),
            Setting::Threads(threads) => solver.threads = *threads,
            Setting::TimeLimit(limit) => solver.time_limit = *limit,
            Setting::Seed(seed) => {
                solver.seed = *seed;
                solver.family = axis.is_list.then(|| solver.name.clone());
            }
        }
        if axis.is_list {
            solver.name += &format!(":{}={}", axis.key, setting.text().replace("{spec_dir}/", ""));
        }
    }
    values.extend([("seed", solver.seed.to_string()), ("threads", solver.threads.to_string())]);
    (solver, command.iter().map(|argument| fill(argument, &values)).collect())
}

fn check_threads(usual: &Solver, command: &[String], threads: usize) -> Result<(), String> {
    match command {
        [] => BuiltIn::check_threads(&Solver { threads, ..usual.clone() }),
        _ if threads == 1 || mentions(command, "threads") => Ok(()),
        _ => Err(format!("`{}` runs on one thread: leave this out, or put {{threads}} in its command", usual.name)),
    }
}

fn parameters(section: &Section<'_>, command: &[String]) -> Result<Vec<Axis>, SpecError> {
    let Some(table) = section.section("parameters")? else { return Ok(Vec::new()) };
    let axis = |key: &str| {
        if RESERVED.contains(&key) {
            return Err(table.error(key, format!("corun fills in {{{key}}} itself: give the parameter another name")));
        }
        if key.is_empty() || !key.chars().all(|c| c.is_alphanumeric() || "_-".contains(c)) {
            return Err(table.error(key, "name a parameter with letters, digits, `_` and `-`"));
        }
        if !mentions(command, key) {
            return Err(table.error(key, format!("the command does not use it: put {{{key}}} in an argument")));
        }
        let axis = Axis::new(&table, key, table.plain_values(key)?, Setting::Parameter).expect("a listed key");
        let is_no_name = |text: String| text.len() > LONGEST_LISTED_VALUE || text.contains(char::is_control);
        if axis.is_list && axis.values.iter().map(Setting::text).any(is_no_name) {
            let fix =
                format!("a listed value names its variant: give up to {LONGEST_LISTED_VALUE} printable characters");
            return Err(table.error(key, fix));
        }
        Ok(axis)
    };
    table.key_names().map(axis).collect()
}

/// Whether `command` has the placeholder for `key`.
pub(super) fn mentions(command: &[String], key: &str) -> bool {
    command.iter().any(|argument| fill(argument, &[(key, String::new())]) != *argument)
}

/// `argument` with each `{key}` replaced by its value. `${key}` is left to the shell that the command may start.
fn fill(argument: &str, values: &[(&str, String)]) -> String {
    let mut pieces = argument.split('{');
    let mut filled = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let value = |(key, rest)| Some((&values.iter().find(|(known, _)| *known == key)?.1, rest));
        match piece.split_once('}').and_then(value).filter(|_| !filled.ends_with('$')) {
            Some((value, rest)) => filled.extend([value, rest]),
            None => filled.extend(["{", piece]),
        }
    }
    filled
}
