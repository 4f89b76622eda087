//! Workloads that are wider than one memory domain.

use shared::feature::{Feature, Features};
use shared::measurement::Origin;
use simulated::laws::{self, Invented, Law};

use super::fitted::{answer, executed_ms};
use super::*;

/// Two domains with `each` cores, and a task for all of them.
fn on_two_domains(jobs: usize, each: usize) -> (TaskRunner, Task) {
    let host = Conditions { domains: 2, ..Invented::new(Law::SoftKnee, jobs, each, 5).with_noise(0.0, 6) };
    let task = Task::measuring("test", laws::workload(Order::none(jobs), 2 * each));
    let mut task = with_solvers(task, &[BuiltIn::Search, BuiltIn::FirstReady], 1);
    task.runs[0].solver.time_limit = std::time::Duration::from_millis(200);
    (simulated(2 * each as u32, host).0, task)
}

#[test]
fn what_is_timed_in_one_domain_predicts_runs_on_all() {
    for (jobs, each, origin, tolerance) in [(8, 2, Origin::Measured, 1e-6), (24, 4, Origin::Predicted, 0.05)] {
        let (runner, task) = on_two_domains(jobs, each);
        let steps = steps(&runner, &task);
        let found = measurement(&steps);
        assert_eq!((found.origin, found.instance.domains().unwrap().sizes()), (origin, vec![each; 2]));
        assert!(found.configurations.iter().all(|evidence| evidence.jobs.len() <= each));
        for solver in ["search", "first-ready"] {
            assert_near(answer(&steps, solver).makespan_ms().unwrap(), executed_ms(&steps, solver), tolerance);
        }
    }
}

#[test]
fn a_workload_stays_in_one_domain_if_it_fits_or_its_coordinator_knows_no_others() {
    let (runner, mut task) = on_two_domains(6, 2);
    task.runs.clear();
    let older = measure(&runner, &Task { features: Features::ALL.without(Feature::Domains), ..task.clone() });
    assert_eq!((older.origin, older.instance.domains()), (Origin::Modelled, None));
    task.workload.as_mut().unwrap().cores = 2;
    let narrow = measure(&runner, &task);
    assert_eq!((narrow.origin, narrow.instance.domains()), (Origin::Measured, None));
}
