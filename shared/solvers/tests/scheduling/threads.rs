//! Several threads give what one gives.

use std::time::Duration;

use shared::answer::{OPTIMALITY_GAP, Status};
use shared::cancel::Cancel;
use shared::order::OrderKind;
use shared::solver::Solver;
use solvers::BuiltIn;
use solvers::exact::{self, Strategy, Trees};

use crate::awkward::{self, AMPLE, encloses, solve, within};
use crate::generate::{ORDERS, Recipe, Slowdown};

const SLOWDOWNS: [Slowdown; 3] =
    [Slowdown::Between(0.2, 1.1), Slowdown::PerJob(0.03, 0.02), Slowdown::Between(0.5, 2.0)];

/// These are large enough to outlast the first turn, which runs before any thread starts. A tree alone has no local
/// search to make up for a part that gets lost between threads.
#[test]
fn exact_proves_the_same_optimum_on_any_number_of_threads() {
    let mut threaded = 0;
    for seed in 0..awkward::seeds(1500) / 50 {
        let turn = seed as usize;
        let recipe = Recipe::new(11, 2 + turn % 2, ORDERS[[0, 0, 1, 3][turn / 3 % 4]], SLOWDOWNS[turn % 3]);
        let (instance, one) = (Recipe { copies: turn % 5 / 2, ..recipe }.instance(seed), within(BuiltIn::Exact, AMPLE));
        let optimum_ms = solve(&instance, &one).makespan_ms().unwrap();
        for (threads, trees) in [(2, Trees::All), (5, Trees::Large), (3, Trees::Only(Strategy::ByTime))] {
            let answer = exact::solve_with(&instance, &Solver { threads, ..one.clone() }, &Cancel::default(), trees);
            answer.verify(&instance).unwrap();
            assert_eq!(answer.status, Status::Optimal, "seed {seed}");
            assert!((answer.makespan_ms().unwrap() / optimum_ms - 1.0).abs() <= OPTIMALITY_GAP, "seed {seed}");
            threaded += usize::from(answer.cpu_seconds > 0.0);
        }
    }
    assert!(threaded > 0);
}

#[test]
fn wherever_threads_are_stopped_their_schedule_and_bound_enclose_the_optimum() {
    for (seed, slowdown) in (0..).zip(SLOWDOWNS) {
        let instance = Recipe::new(12, 3, OrderKind::None, slowdown).instance(seed);
        let optimum_ms = solve(&instance, &within(BuiltIn::Exact, AMPLE)).makespan_ms().unwrap();
        for (solver, millis) in [BuiltIn::Exact, BuiltIn::Search].into_iter().flat_map(|it| [(it, 2), (it, 15)]) {
            let answer = solve(&instance, &Solver { threads: 3, ..within(solver, Duration::from_millis(millis)) });
            assert!(encloses(&answer, optimum_ms), "seed {seed}: {answer:?}");
        }
    }
}
