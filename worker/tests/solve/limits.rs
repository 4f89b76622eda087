//! A MILP at its limits: a recorded outcome, and no process left behind.

use std::fs;
use std::process::Stdio;
use std::time::Duration;

use shared::answer::Status;
use shared::format::json::write_instance;
use shared::ids::JobId;
use shared::instance::Instance;
use shared::order::Order;
use shared::solver::Solver;
use worker::cancel::Cancel;
use worker::solve::BuiltIn;

use crate::fixture::*;

#[test]
fn a_time_limit_keeps_the_best_schedule_and_the_bound() {
    let instance = unordered(8);
    let optimum_ms = solve(&instance, &built_in(BuiltIn::Exact)).makespan_ms().unwrap();
    // How much HiGHS gets done in a given time depends on the load.
    let mut answers = [2, 6, 18, 54].into_iter().map(|seconds| {
        let answer =
            solve(&instance, &Solver { time_limit: Duration::from_secs(seconds), ..built_in(BuiltIn::MilpCompact) });
        assert_eq!(answer.status, Status::TimeLimit);
        answer
    });
    let answer = answers.find(|answer| answer.schedule.is_some() && answer.lower_bound_ms.is_some()).unwrap();
    assert!(answer.lower_bound_ms.unwrap() < optimum_ms && optimum_ms <= answer.makespan_ms().unwrap() * (1.0 + 1e-6));
    assert!(answer.cpu_seconds > 0.0 && answer.build_seconds.unwrap() > 0.0);
}

#[test]
fn a_time_limit_also_stops_the_building() {
    let answer = solve(&with_a_chain(10, 2), &Solver { time_limit: Duration::from_millis(1), ..roomy_milp() });
    assert_eq!((answer.status, &answer.schedule), (Status::TimeLimit, &None));
    assert!(answer.build_seconds.unwrap() > 0.0);
}

#[test]
fn a_memory_limit_is_an_outcome() {
    let answer = solve(&unordered(9), &Solver { memory_limit_bytes: 16 << 20, ..built_in(BuiltIn::Milp) });
    assert_eq!(answer.status, Status::MemoryLimit, "{answer:?}");
    assert!(message(&answer).contains("16 MiB"));
}

#[test]
fn a_model_that_cannot_fit_is_refused_with_a_solver_that_does() {
    for (instance, solver, advice) in [
        (with_a_chain(12, 4), BuiltIn::Milp, "use `exact`"),
        (unordered(200), BuiltIn::Milp, "use `search`"),
        (unordered(100_000), BuiltIn::MilpCompact, "use `search`"),
    ] {
        let answer = solve(&instance, &built_in(solver));
        assert_eq!((answer.status, answer.build_seconds), (Status::TooLarge, None));
        assert!(message(&answer).ends_with(advice), "{answer:?}");
    }
}

#[test]
fn cancelling_stops_the_child() {
    let cancel = Cancel::default();
    cancel.cancel();
    let answer = solve_until(&unordered(10), &built_in(BuiltIn::Milp), &cancel);
    assert_eq!((answer.status, message(&answer)), (Status::Failed, "cancelled"));
}

#[test]
fn the_child_is_out_of_reach_of_ctrl_c_and_dies_with_a_killed_parent() {
    let folder = tempfile::tempdir().unwrap();
    let file = write(&folder, "hard.json", &write_instance(&unordered(10)));
    let mut parent =
        worker_solve(file, &["--solver", "milp", "--time-limit", "5m"]).stdout(Stdio::null()).spawn().unwrap();
    let child = wait_for("a child that leads a group of its own and is solving", || {
        let ids = fs::read_dir("/proc").unwrap().filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
        let ids: Vec<u32> = ids.collect();
        let leader_below = |parent| ids.iter().copied().find(|&id| parent_and_group(id) == Some((parent, id)));
        // Its keeper is between them.
        let child = leader_below(leader_below(parent.id())?)?;
        (fs::read_dir(format!("/proc/{child}/task")).ok()?.count() > 1).then_some(child)
    });
    parent.kill().unwrap();
    parent.wait().unwrap();
    wait_for("the child's end", || parent_and_group(child).is_none().then_some(()));
}

fn roomy_milp() -> Solver {
    Solver { memory_limit_bytes: 64 << 30, ..built_in(BuiltIn::Milp) }
}

/// Only the first `chained` jobs are ordered, which gives the paper's model millions of rows.
fn with_a_chain(jobs: usize, chained: usize) -> Instance {
    let order = Order::new(jobs, (1..chained).map(|job| (JobId::new(job - 1), JobId::new(job)))).unwrap();
    Instance::new(4, unordered(jobs).jobs().to_vec(), order, None).unwrap()
}
