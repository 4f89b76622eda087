//! Every solver in this process looks at its time limit, and at a cancellation, within a bounded amount of work.

use std::time::Duration;

use shared::answer::Status;
use shared::cancel::Cancel;
use shared::order::OrderKind;
use solvers::{BuiltIn, Call};

use crate::awkward::{AMPLE, solve, within};
use crate::generate::{Recipe, Slowdown};

fn in_process() -> impl Iterator<Item = BuiltIn> {
    BuiltIn::ALL.iter().copied().filter(|built_in| !matches!(built_in.descriptor().call, Call::Milp(_)))
}

#[test]
fn no_solver_goes_through_a_wide_instance_once_it_has_to_stop() {
    let instance = Recipe::new(20_000, 4096, OrderKind::None, Slowdown::Bus(0, 90)).instance(0);
    let cancelled = Cancel::default();
    cancelled.cancel();
    for built_in in in_process() {
        let expected = if built_in == BuiltIn::Exact { Status::TooLarge } else { Status::TimeLimit };
        let out_of_time = solve(&instance, &within(built_in, Duration::from_nanos(1)));
        let abandoned = solvers::solve(&instance, &within(built_in, AMPLE), &cancelled, || unreachable!());
        assert_eq!((out_of_time.status, abandoned.status), (expected, expected), "{built_in}");
        assert!(out_of_time.message.is_some(), "{built_in}");
    }
}

#[test]
fn a_limit_that_is_not_reached_changes_no_schedule() {
    let instance = Recipe::new(500, 64, OrderKind::BinaryTree, Slowdown::Bus(0, 90)).instance(0);
    let schedule = |built_in| solve(&instance, &within(built_in, AMPLE)).schedule;
    assert_eq!(schedule(BuiltIn::Greedy), solvers::greedy::schedule(&instance));
    assert_eq!(schedule(BuiltIn::List), Some(solvers::baseline::list(&instance)));
}
