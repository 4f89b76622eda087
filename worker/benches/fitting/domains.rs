//! Schedules that choose places, on a simulated server with many memory domains.

use std::time::Instant;

use shared::statistics::median;
use simulated::laws::{Invented, LAWS};

use super::*;

const JOBS: usize = 500;
const DOMAINS: usize = 8;
const CORES_EACH: usize = 16;
const NOISE: f64 = 0.03;

/// Under each law. Planning is all the real time of a task: every fit, and every search, also those of the checks.
pub fn server() {
    println!("{:16} deviation  gain on first-ready  on longest-chain    gap  planning  measuring / one domain's", "");
    let mut all_met = true;
    for law in LAWS {
        let host = |domains: usize| Conditions {
            domains: domains as u32,
            ..Invented::new(law, JOBS, CORES_EACH, 1).with_noise(NOISE, 1)
        };
        let measuring = |domains| run(&task(JOBS, domains * CORES_EACH, &[BuiltIn::Search], 1), host(domains));
        let (narrow, started) = (measuring(1), Instant::now());
        let cost = measuring(DOMAINS).host_ms / narrow.host_ms;
        let planning = started.elapsed().as_secs_f64();

        let solvers = [BuiltIn::Search, BuiltIn::FirstReady, BuiltIn::LongestChain];
        let outcome = run(&Task { repeats: 5, ..task(JOBS, DOMAINS * CORES_EACH, &solvers, 1) }, host(DOMAINS));
        let of = |name: &str, figure: fn(&Execution) -> f64| {
            let its = outcome.executions.iter().filter(|(solver, _)| solver == name);
            median(its.map(|(_, execution)| figure(execution))).expect("runs")
        };
        let answer = &outcome.answers.iter().find(|(solver, _)| solver == "search").expect("an answer").1;
        let (planned_ms, measured_ms) = (answer.makespan_ms().expect("a plan"), of("search", Execution::measured_ms));
        let deviation = 100.0 * (planned_ms * of("search", Execution::correction) / measured_ms - 1.0);
        let [first_ready, longest_chain] =
            ["first-ready", "longest-chain"].map(|name| 100.0 * (1.0 - measured_ms / of(name, Execution::measured_ms)));
        let gap = 100.0 * (1.0 - answer.lower_bound_ms.expect("a bound") / planned_ms);
        println!(
            "{:16} {deviation:+8.1}% {first_ready:19.1}% {longest_chain:16.1}% {gap:5.1}% {planning:7.1} s {cost:25.2}",
            format!("{law:?}")
        );
        all_met &= deviation.abs() <= 5.0 && planning <= 10.0 && cost <= 1.25;
    }
    println!("targets: a deviation within 5%, 10 s of planning, 1.25 times the measuring; {}", verdict(all_met));
}
