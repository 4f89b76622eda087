//! How many jobs `exact` proves in ten seconds.

use shared::answer::Status;
use shared::instance::Instance;
use shared::order::OrderKind;
use shared::solver::Solver;
use worker::solve::BuiltIn;

use crate::generate::{Recipe, Slowdown, Times};
use crate::{draws, report, solve, within};

const MEGABYTES: u64 = 500;

pub const NOISY_BUS: (&str, Slowdown) = ("bus shares of 35-100% with 3% noise", Slowdown::NoisyBus(35, 100, 0.03));
pub const PER_JOB: (&str, Slowdown) = ("1 less 0.03 per running job with 2% noise", Slowdown::PerJob(0.03, 0.02));
pub const SCATTERED: (&str, Slowdown) = ("random in 0.2-1.1", Slowdown::Between(0.2, 1.1));

/// An instance with solo times of 20 to 140 ms.
pub fn instance((jobs, cores, order): (usize, usize, OrderKind), slowdown: Slowdown, seed: u64) -> Instance {
    Recipe { times: Times::Between(20.0, 140.0), ..Recipe::new(jobs, cores, order, slowdown) }.instance(seed)
}

pub fn reach() {
    let solver = Solver { memory_limit_bytes: MEGABYTES * 1_000_000, ..within(BuiltIn::Exact, 10.0) };
    let even = [(16, 4, OrderKind::None), (18, 3, OrderKind::None), (18, 4, OrderKind::OneManyOne)];
    let scattered = [(15, 4, OrderKind::None), (17, 3, OrderKind::None), (20, 4, OrderKind::BinaryTree)];
    for ((name, slowdown), shapes) in [(NOISY_BUS, even), (PER_JOB, even), (SCATTERED, scattered)] {
        println!("speeds {name}: CPU seconds, or the gap at the limit");
        for shape @ (jobs, cores, order) in shapes {
            let answers: Vec<_> = draws(4).map(|seed| solve(&instance(shape, slowdown, seed), &solver)).collect();
            let outcomes = answers.iter().map(|answer| match answer.lower_bound_ms.zip(answer.makespan_ms()) {
                Some((bound_ms, ms)) if answer.status != Status::Optimal => {
                    format!("{:.2}%", 100.0 * (1.0 - bound_ms / ms))
                }
                _ => format!("{:.2}", answer.cpu_seconds),
            });
            let met = answers.iter().all(|answer| answer.status == Status::Optimal);
            report(&format!("  {jobs} jobs, {cores} cores, {order}"), Vec::from_iter(outcomes).join(" "), "10 s", met);
        }
    }
    let peak = peak_megabytes();
    report("peak memory of this process", format!("{peak:.0} MB"), "500 MB", peak <= MEGABYTES as f64);
}

fn peak_megabytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").expect("Linux has /proc");
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB"));
    kibibytes.and_then(|number| number.parse::<f64>().ok()).expect("a peak in kB") * 1024.0 / 1e6
}
