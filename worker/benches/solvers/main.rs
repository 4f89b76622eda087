//! The figures of docs/solvers.md: `CORUN_DATA=FOLDER cargo bench --bench solvers [-- SECTION...]`.

#[path = "../../../shared/solvers/tests/scheduling/data.rs"]
mod data;
mod gaps;
#[path = "../../../shared/solvers/tests/scheduling/generate.rs"]
mod generate;
mod heuristics;
#[path = "../../../shared/solvers/tests/scheduling/literal.rs"]
mod literal;
#[path = "../../../shared/solvers/tests/scheduling/plain.rs"]
mod plain;
mod proofs;
mod reach;
mod released;
mod threads;
mod workflows;

use std::fmt::Display;
use std::process::ExitCode;
use std::time::Duration;

use nix::time::ClockId;
use shared::answer::{Answer, Status};
use shared::instance::Instance;
use shared::solver::Solver;
use worker::cancel::Cancel;
use worker::solve::BuiltIn;

/// `reach` is first, since it reports the peak memory of the whole process.
const SECTIONS: [(&str, fn()); 12] = [
    ("reach", reach::reach),
    ("released", released::against_released),
    ("threads", threads::threads),
    ("gaps", gaps::gaps),
    ("corner", gaps::corner),
    ("plain", proofs::against_plain),
    ("milp", proofs::against_milp),
    ("search", heuristics::search_published),
    ("large", heuristics::search_large),
    ("stg", heuristics::search_task_graphs),
    ("workflows", workflows::workflows),
    ("greedy", heuristics::greedy),
];

fn main() -> ExitCode {
    worker::solve::use_child_program(env!("CARGO_BIN_EXE_worker"));
    let asked: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let names = SECTIONS.map(|(name, _)| name);
    if let Some(unknown) = asked.iter().find(|name| !names.contains(&name.as_str())) {
        eprintln!("there is no section `{unknown}`: choose from {}", names.join(", "));
        return ExitCode::from(2);
    }
    for (name, run) in SECTIONS.iter().filter(|(name, _)| asked.is_empty() || asked.iter().any(|asked| asked == name)) {
        println!("\n== {name}");
        run();
    }
    ExitCode::SUCCESS
}

/// Prints a figure beside its target.
fn report(what: &str, figure: impl Display, target: &str, met: bool) {
    println!("{what}: {figure} (target: {target}; {})", if met { "met" } else { "MISSED" });
}

/// The seeds of a family of instances: `usual` of them, or as many as `CORUN_SEEDS` says.
fn draws(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("CORUN_SEEDS").map_or(usual, |seeds| seeds.parse().expect("a number of seeds"))
}

/// A replayed answer with its CPU time, just as a campaign gets them.
fn solve(instance: &Instance, solver: &Solver) -> Answer {
    let answer = worker::solve::solve(instance, solver, &Cancel::default());
    assert!(!matches!(answer.status, Status::Failed | Status::TooLarge), "{answer:?}");
    answer
}

fn within(solver: BuiltIn, seconds: f64) -> Solver {
    Solver { time_limit: Duration::from_secs_f64(seconds), ..solver.solver() }
}

/// The result of `run`, and the CPU seconds that it took on this thread.
fn timed<T>(run: impl FnOnce() -> T) -> (T, f64) {
    let now = || Duration::from(ClockId::CLOCK_THREAD_CPUTIME_ID.now().expect("Linux has CPU clocks"));
    let start = now();
    let result = std::hint::black_box(run());
    (result, (now() - start).as_secs_f64())
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(f64::NEG_INFINITY, f64::max)
}
