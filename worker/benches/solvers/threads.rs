//! How much sooner two threads end in a proof than one.

use shared::answer::{OPTIMALITY_GAP, Status};
use shared::instance::{Instance, Job};
use shared::order::{Order, OrderKind};
use shared::solver::{BuiltIn, Solver};

use crate::reach::{PER_JOB, SCATTERED, instance};
use crate::{draws, report, solve, within};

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
    let families = [((16, 4, OrderKind::None), PER_JOB.1), ((15, 4, OrderKind::None), SCATTERED.1)];
    let instances =
        families.into_iter().flat_map(|(shape, speeds)| draws(2).map(move |seed| instance(shape, speeds, seed)));
    let exact = within(BuiltIn::Exact, 20.0);
    summarise("exact", &Vec::from_iter(instances.filter_map(|instance| race(&instance, &exact))));

    // `search` ends early only at a proof. Here that takes a perfect packing, which is found by chance.
    let races = draws(8).filter_map(|seed| race(&packable(seed), &Solver { seed, ..within(BuiltIn::Search, 5.0) }));
    summarise("search", &Vec::from_iter(races));
}

/// Jobs with whole times that do not slow each other, eight for each core.
fn packable(seed: u64) -> Instance {
    const CORES: usize = 5;
    let drawn = instance((8 * CORES, CORES, OrderKind::None), crate::generate::Slowdown::Bus(0, 0), seed);
    let jobs = drawn.jobs().iter().map(|job| Job { solo_ms: (job.solo_ms * 300.0).round(), ..job.clone() });
    Instance::new(CORES, jobs.collect(), Order::none(8 * CORES), None).expect("valid jobs")
}
