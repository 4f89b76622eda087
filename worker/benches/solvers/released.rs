//! `exact` against an earlier build, whose `worker` program `CORUN_RELEASED` names.

use std::ffi::OsStr;
use std::process::Command;

use shared::answer::{OPTIMALITY_GAP, Status};
use shared::format::json::write_instance;
use shared::instance::Instance;
use shared::order::OrderKind;
use solvers::exact;
use worker::cancel::Cancel;
use worker::solve::BuiltIn;

use crate::data::cases;
use crate::reach::{NOISY_BUS, PER_JOB, SCATTERED, instance};
use crate::{draws, largest, mean, report, solve, timed};

/// The CPU seconds that each build takes on one instance.
struct Race {
    theirs: f64,
    ours: f64,
}

/// The earlier build is stopped after 5 s, so a ratio can be too low but not too high.
fn race(program: &OsStr, instance: &Instance) -> Race {
    let file = tempfile::Builder::new().suffix(".json").tempfile().expect("a temporary file");
    std::fs::write(&file, write_instance(instance)).expect("room for an instance");
    let options = ["--solver", "exact", "--time-limit", "5s", "--json"];
    let output = Command::new(program).arg("solve").arg(file.path()).args(options).output().expect("a program");
    let theirs: serde_json::Value = serde_json::from_slice(&output.stdout).expect("an answer");
    let number = |key: &str| theirs[key].as_f64().expect("a number");
    let ours = solve(instance, &BuiltIn::Exact.solver());
    assert_eq!(ours.status, Status::Optimal);
    let agreeing = number("lower_bound_ms") * (1.0 - OPTIMALITY_GAP)..=number("makespan_ms") * (1.0 + OPTIMALITY_GAP);
    assert!(agreeing.contains(&ours.makespan_ms().expect("a schedule")), "{theirs}\n{ours:?}");
    Race { theirs: number("cpu_seconds"), ours: warm_seconds(instance, ours.cpu_seconds) }
}

/// The first release reports the mean of many runs if one takes under 2 ms, so this build is timed likewise.
fn warm_seconds(instance: &Instance, first_seconds: f64) -> f64 {
    const LONG_ENOUGH_SECONDS: f64 = 2e-3;
    if first_seconds >= LONG_ENOUGH_SECONDS {
        return first_seconds;
    }
    let (solver, cancel) = (BuiltIn::Exact.solver(), Cancel::default());
    let runs = (2.0 * LONG_ENOUGH_SECONDS / first_seconds) as u32;
    let run = || drop(std::hint::black_box(exact::solve(instance, &solver, &cancel)));
    timed(|| (0..runs).for_each(|_| run())).1 / f64::from(runs)
}

/// Prints the totals and the spread of `races`, and returns the ratio of the totals.
fn summarise(what: &str, races: &[Race]) -> f64 {
    let (theirs, ours): (f64, f64) =
        (races.iter().map(|race| race.theirs).sum(), races.iter().map(|race| race.ours).sum());
    let ratios = || races.iter().map(|race| race.theirs / race.ours);
    println!(
        "{what}: {} instances, {theirs:.3} s / {ours:.3} s; geometric mean {:.2} times, least {:.2}",
        races.len(),
        mean(ratios().map(f64::ln)).exp(),
        largest(ratios().map(f64::recip)).recip()
    );
    theirs / ours
}

pub fn against_released() {
    let Some(program) = std::env::var_os("CORUN_RELEASED") else {
        return println!("skipped: set CORUN_RELEASED to the `worker` of the build to compare with");
    };
    let mut all = Vec::new();
    for (name, slowdown) in [NOISY_BUS, PER_JOB, SCATTERED] {
        let shapes = [(12, 3), (12, 4), (13, 3), (13, 4)].map(|(jobs, cores)| (jobs, cores, OrderKind::None));
        let instances = shapes.into_iter().flat_map(|shape| draws(3).map(move |seed| instance(shape, slowdown, seed)));
        let races: Vec<_> =
            instances.map(|instance| race(&program, &instance)).filter(|race| race.theirs > 0.1).collect();
        summarise(name, &races);
        all.extend(races);
    }
    let ratio = summarise("all that take it over 0.1 s", &all);
    report("12 and 13 jobs", format!("{ratio:.1} times as fast"), "5 times", ratio >= 5.0);
    let published: Vec<_> = cases("published").iter().map(|case| race(&program, &case.instance)).collect();
    let ratio = summarise("published", &published);
    report("published instances", format!("{ratio:.1} times as fast"), "no slower", ratio >= 1.0);
}
