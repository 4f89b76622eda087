//! How much sooner two threads get as far as one.

use shared::answer::{OPTIMALITY_GAP, Status};
use shared::instance::Instance;
use shared::order::OrderKind;
use shared::solver::Solver;
use worker::solve::BuiltIn;

use crate::gaps::gap_percent;
use crate::generate::Slowdown;
use crate::reach::{PER_JOB, SCATTERED, instance};
use crate::{draws, largest, mean, report, solve, within};

/// The wall seconds of a proof on one thread and on two, unless one thread takes under a second.
fn race(instance: &Instance, solver: &Solver) -> Option<[f64; 2]> {
    let one = solve(instance, solver);
    let one_seconds = one.wall_seconds.filter(|&seconds| seconds > 1.0)?;
    let two = solve(instance, &Solver { threads: 2, ..solver.clone() });
    if one.status == Status::Optimal && two.status == Status::Optimal {
        assert!((one.makespan_ms()? / two.makespan_ms()? - 1.0).abs() <= OPTIMALITY_GAP);
    }
    Some([one_seconds, two.wall_seconds?])
}

fn summarise(solver: &str, races: &[[f64; 2]]) {
    let [one, two] = [0, 1].map(|which| races.iter().map(|race| race[which]).sum::<f64>());
    println!("seconds on one thread and on two: {races:.2?}");
    report(solver, format!("{one:.1} s / {two:.1} s = {:.2} times", one / two), "1.7 times", one / two >= 1.7);
}

pub fn threads() {
    let families = [((18, 3, OrderKind::None), PER_JOB.1), ((15, 4, OrderKind::None), SCATTERED.1)];
    let instances =
        families.into_iter().flat_map(|(shape, speeds)| draws(2).map(move |seed| instance(shape, speeds, seed)));
    let exact = within(BuiltIn::Exact, 20.0);
    summarise("exact", &Vec::from_iter(instances.filter_map(|instance| race(&instance, &exact))));

    search();
}

/// `search` seldom ends early, so it is given less time on two threads, and must come as close.
fn search() {
    let families = [((400, 32, OrderKind::BinaryTree), 6), ((200, 64, OrderKind::None), 3)];
    let draw = |(shape, high)| draws(16).map(move |seed| instance(shape, Slowdown::Bus(0, high), seed));
    let instances: Vec<_> = families.into_iter().flat_map(draw).collect();
    let [long, short, threaded] = [(1, 1.0), (1, 1.0 / 1.7), (2, 1.0 / 1.7)].map(|(threads, seconds)| {
        let solver = Solver { threads, ..within(BuiltIn::Search, seconds) };
        let answers: Vec<_> = instances.iter().map(|instance| solve(instance, &solver)).collect();
        let gaps = || answers.iter().map(gap_percent);
        let cores = mean(answers.iter().map(|answer| answer.cpu_seconds / answer.wall_seconds.expect("a time")));
        let (usual, worst) = (mean(gaps()), largest(gaps()));
        println!(
            "search, {threads} threads for {seconds:.2} s: {cores:.2} cores busy, gap {usual:.3}%, at worst {worst:.2}%"
        );
        usual
    });
    let figure = format!("{threaded:.3}% against {long:.3}%; one thread in that time has {short:.3}%");
    report("search on two threads in 1 / 1.7 of the time", figure, "no larger a gap", threaded <= long);
}
