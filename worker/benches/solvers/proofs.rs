//! How fast `exact` is on the published instances.

use std::collections::BTreeMap;

use shared::answer::{OPTIMALITY_GAP, Status};
use worker::solve::BuiltIn;

use crate::data::{Case, cases};
use crate::{largest, mean, plain, report, solve, timed, within};

/// The CPU seconds of `exact` on a case whose optimum it must prove.
fn exact_seconds(case: &Case) -> f64 {
    let answer = solve(&case.instance, &BuiltIn::Exact.solver());
    assert_eq!(answer.status, Status::Optimal, "{}", case.file);
    assert_optimum(case, answer.makespan_ms().expect("a proven schedule"));
    answer.cpu_seconds
}

fn assert_optimum(case: &Case, makespan_ms: f64) {
    assert!((makespan_ms / case.expected_ms("optimum_ms") - 1.0).abs() <= OPTIMALITY_GAP, "{}", case.file);
}

pub fn against_plain() {
    let mut by_jobs: BTreeMap<usize, Vec<(f64, f64)>> = BTreeMap::new();
    for case in cases("published") {
        let (plain_ms, plain_seconds) = timed(|| plain::optimum_ms(&case.instance));
        assert_optimum(&case, plain_ms);
        by_jobs.entry(case.instance.jobs().len()).or_default().push((plain_seconds, exact_seconds(&case)));
    }
    let totals = |runs: &[(f64, f64)]| runs.iter().fold((0.0, 0.0), |sum, run| (sum.0 + run.0, sum.1 + run.1));
    println!("jobs  instances  plain, total ms  exact, total ms  exact, slowest ms");
    for (jobs, runs) in &by_jobs {
        let ((plain, exact), slowest) = (totals(runs), largest(runs.iter().map(|run| run.1)));
        println!("{jobs:4} {:10} {:16.2} {:16.2} {:18.3}", runs.len(), 1e3 * plain, 1e3 * exact, 1e3 * slowest);
    }
    let (plain, exact) = totals(&by_jobs.into_values().flatten().collect::<Vec<_>>());
    let figure = format!("{plain:.2} s / {exact:.3} s = {:.1} times", plain / exact);
    report("exact against the plain version", figure, "5 times", plain / exact >= 5.0);
}

/// `milp` takes seconds to minutes on each, so this takes the first 6-job instance of each order and core count.
pub fn against_milp() {
    const LIMIT_SECONDS: f64 = 20.0;
    let mut sample = BTreeMap::new();
    for case in cases("published").into_iter().filter(|case| case.instance.jobs().len() == 6) {
        sample.entry((case.order.to_string(), case.instance.cores())).or_insert(case);
    }
    let (mut runs, mut stopped) = (Vec::new(), 0);
    println!("order         cores   milp, s  exact, µs");
    for ((order, cores), case) in &sample {
        let milp = solve(&case.instance, &within(BuiltIn::Milp, LIMIT_SECONDS));
        let proven = milp.status == Status::Optimal;
        if proven {
            assert_optimum(case, milp.makespan_ms().expect("a proven schedule"));
        }
        let (exact, mark) = (exact_seconds(case), if proven { ' ' } else { '>' });
        println!("{order:13} {cores:5}  {mark}{:7.2} {:10.1}", milp.cpu_seconds, 1e6 * exact);
        runs.push((milp.cpu_seconds, exact));
        stopped += usize::from(!proven);
    }
    let milp = mean(runs.iter().map(|run| run.0.ln())).exp();
    let exact = mean(runs.iter().map(|run| run.1.ln())).exp();
    let at_least = if stopped > 0 { "at least " } else { "" };
    println!("milp was stopped at {LIMIT_SECONDS} s on {stopped} of {}", runs.len());
    let figure = format!("{milp:.2} s / {:.1} µs = {at_least}{:.0} times", 1e6 * exact, milp / exact);
    report("exact against milp, geometric mean", figure, "20000 times", milp / exact >= 20_000.0);
}
