//! The figures of docs/many-cores.md that need no real host: `CORUN_DATA=FOLDER cargo bench --bench fitting [-- SECTION...]`.

#[path = "../../../shared/solvers/tests/scheduling/data.rs"]
mod data;
mod domains;
mod held_out;
mod schedules;
mod search;

use std::process::ExitCode;
use std::sync::Arc;

use shared::answer::Answer;
use shared::ids::JobId;
use shared::instance::Instance;
use shared::measurement::{Execution, Measurement};
use shared::order::{Order, OrderKind};
use shared::program::Program;
use shared::task::{Run, Step, Task};
use simulated::{Conditions, Simulated, Truth, laws};
use worker::cancel::Cancel;
use worker::runner::{Event, TaskRunner};
use worker::solve::BuiltIn;

/// `server` is first, since it reports the peak memory of the whole process.
const SECTIONS: [(&str, fn()); 6] = [
    ("server", schedules::server),
    ("domains", domains::server),
    ("held-out", held_out::run),
    ("authors", schedules::authors),
    ("growth", schedules::growth),
    ("search", search::second_against_minute),
];

fn main() -> ExitCode {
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

/// A host on which jobs run as a file says.
#[derive(Debug)]
struct Recorded(Instance);

impl Truth for Recorded {
    fn solo_ms(&self, program: &Program) -> f64 {
        self.0.jobs()[laws::index_of(program)].solo_ms
    }

    fn speeds(&self, programs: &[&Program]) -> Vec<f64> {
        let jobs: Vec<_> = programs.iter().map(|program| JobId::new(laws::index_of(program))).collect();
        let mut ascending = jobs.clone();
        ascending.sort_unstable();
        let speeds = self.0.speeds().of(&ascending);
        jobs.iter().map(|job| speeds[ascending.partition_point(|other| other < job)]).collect()
    }
}

/// The authors' instances of 8 and 10 jobs that have real speeds for every pair, triple and quadruple.
fn authors_cases() -> Vec<data::Case> {
    let mut cases = data::cases("published");
    cases.retain(|case| case.order == OrderKind::None && case.instance.cores() == 4 && case.instance.jobs().len() >= 8);
    cases.sort_by(|a, b| a.file.cmp(&b.file));
    cases
}

/// The task of `jobs` distinct jobs with no order, for which a model is always fitted.
fn task(jobs: usize, cores: usize, solvers: &[BuiltIn], seed: u64) -> Task {
    let runs = solvers.iter().map(|&solver| Run { solver: solver.solver(), answer: None, executed: 0 });
    let mut task = Task { runs: runs.collect(), seed, ..Task::measuring("", laws::workload(Order::none(jobs), cores)) };
    task.measure.max_configurations = 1;
    task
}

/// All that a task sends.
struct Outcome {
    measurement: Measurement,
    answers: Vec<(String, Answer)>,
    executions: Vec<(String, Execution)>,
    timings: usize,
    /// The virtual time that the host took.
    host_ms: f64,
}

fn run(task: &Task, conditions: Conditions) -> Outcome {
    let cores = task.workload.as_ref().expect("a workload").cores as u32;
    let (mut measurement, mut answers, mut executions, mut timings) = (None, Vec::new(), Vec::new(), 0);
    let collect = &mut |event| match event {
        Event::Step(Step::Measured(found)) => measurement = Some(*found),
        Event::Step(Step::Solved { solver, answer }) => answers.push((solver, answer)),
        Event::Step(Step::Executed { solver, execution }) => executions.push((solver, execution)),
        Event::Timed(timed) => timings += timed.timings.len(),
        _ => {}
    };
    let host = Arc::new(Simulated::under(cores, conditions));
    TaskRunner::on(host.clone()).run(task, &Cancel::default(), collect).expect("it runs");
    Outcome { measurement: measurement.expect("a measurement"), answers, executions, timings, host_ms: host.now_ms() }
}

fn verdict(met: bool) -> &'static str {
    if met { "met" } else { "MISSED" }
}
