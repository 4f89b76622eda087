//! The steps of a task, and executions on a simulated host.

use std::collections::BTreeSet;

use shared::answer::Answer;
use shared::measurement::Origin;
use shared::replay;
use shared::statistics::median;

use super::*;

const SOLVERS: [BuiltIn; 3] = [BuiltIn::Exact, BuiltIn::Greedy, BuiltIn::Serial];

fn answer<'a>(steps: &'a [Step], name: &str) -> &'a Answer {
    let mut answers = steps.iter().filter_map(|step| match step {
        Step::Solved { solver, answer } if solver == name => Some(answer),
        _ => None,
    });
    answers.next().unwrap()
}

fn step_names(steps: &[Step]) -> Vec<String> {
    let line = |step: &Step| match step {
        Step::Measured(_) => "measured".to_owned(),
        Step::Solved { solver, .. } => solver.clone(),
        Step::Executed { solver, execution } => format!("{}:{solver}", execution.repeat),
    };
    steps.iter().map(line).collect()
}

#[test]
fn on_a_perfect_host_each_schedule_runs_as_planned() {
    for cores in [3, 4] {
        let task = with_solvers(task(cores, &six_kernels(), &[(0, 3), (1, 3)]), &SOLVERS, 2);
        let steps = steps(&simulated(4, Conditions::default()).0, &task);
        assert_eq!(executions(&steps).len(), 6);
        for (solver, execution) in executions(&steps) {
            assert_eq!(replay::verify_placement(&measurement(&steps).instance, &execution.observed), Ok(()));
            assert_near(execution.measured_ms(), answer(&steps, solver).makespan_ms().unwrap(), 1e-6);
        }
    }
}

#[test]
fn quick_solvers_come_first_and_the_repeats_take_turns_in_changing_order() {
    let task = with_solvers(task(2, &six_kernels()[..4], &[]), &SOLVERS, 6);
    let steps = steps(&simulated(2, Conditions::default()).0, &task);
    assert_eq!(step_names(&steps)[..4], ["measured", "greedy", "serial", "exact"]);
    let executions = executions(&steps);
    assert_eq!(executions.len(), 18);
    for (repeat, turn) in (0..).zip(executions.chunks(3)) {
        assert!(turn.iter().all(|(_, execution)| execution.repeat == repeat));
        assert_eq!(turn.iter().map(|(solver, _)| solver).collect::<BTreeSet<_>>().len(), 3);
    }
    assert!(executions.chunks(3).any(|turn| turn[0].0 != executions[0].0));
}

#[test]
fn with_drift_and_noise_the_prediction_is_within_five_percent() {
    let (runner, machine) = simulated(4, Conditions::drifting(5));
    let mut task = with_solvers(task(4, &six_kernels(), &[]), &[BuiltIn::Exact], 0);
    let first = steps(&runner, &task);
    (task.known, task.repeats) = (Some((measurement(&first).instance.clone(), Origin::Measured)), 5);
    task.runs[0].answer = Some(answer(&first, "exact").clone());
    let planned_ms = answer(&first, "exact").makespan_ms().unwrap();
    let mut drifts = Vec::new();
    for _ in 0..6 {
        machine.wait(10e3);
        let steps = steps(&runner, &task);
        let middle = |of: fn(&Execution) -> f64| median(executions(&steps).iter().map(|(_, run)| of(run))).unwrap();
        drifts.push(middle(|execution| execution.drift));
        assert_near(planned_ms * middle(|execution| execution.drift), middle(Execution::measured_ms), 0.05);
    }
    assert!(drifts.iter().any(|drift| (drift - 1.0).abs() > 0.15), "{drifts:?}");
}

#[test]
fn stored_steps_are_skipped() {
    let mut task = with_solvers(task(2, &six_kernels()[..4], &[]), &SOLVERS, 2);
    let first = steps(&simulated(2, Conditions::default()).0, &task);
    task.known = Some((measurement(&first).instance.clone(), Origin::Measured));
    for (run, executed) in task.runs.iter_mut().zip([2, 1]) {
        (run.answer, run.executed) = (Some(answer(&first, &run.solver.name).clone()), executed);
    }
    let (runner, machine) = simulated(2, Conditions::default());
    let mut rest = step_names(&steps(&runner, &task));
    rest[2..].sort();
    assert_eq!(rest, ["serial", "0:serial", "1:greedy", "1:serial"]);

    task.runs.truncate(1);
    assert_eq!((steps(&runner, &task), machine.sessions()), (Vec::new(), 1));
}

#[test]
fn an_imported_instance_is_solved_without_taking_the_host() {
    let mut task = with_solvers(task(2, &six_kernels(), &[]), &[BuiltIn::Greedy], 3);
    task.known = Some((measure(&simulated(2, Conditions::default()).0, &task).instance, Origin::Imported));
    let (runner, machine) = simulated(2, Conditions::default());
    assert_eq!((step_names(&steps(&runner, &task)), machine.sessions()), (vec!["greedy".to_owned()], 0));
}

#[test]
fn a_task_that_does_not_fit_together_is_an_error() {
    let mut four_cores = with_solvers(task(4, &six_kernels(), &[]), &[BuiltIn::List], 1);
    four_cores.known = Some((measure(&simulated(4, Conditions::default()).0, &four_cores).instance, Origin::Measured));
    let other_jobs = Task { workload: task(4, &six_kernels()[..2], &[]).workload, ..four_cores.clone() };
    let empty = Task { workload: None, known: None, ..four_cores.clone() };
    for (cores, task) in [(2, four_cores), (4, other_jobs), (4, empty)] {
        assert!(matches!(
            try_steps(&simulated(cores, Conditions::default()).0, &task),
            Err(TaskError::Inconsistent(_))
        ));
    }
}

#[test]
fn nothing_is_emitted_after_a_cancellation_at_any_point() {
    let task = with_solvers(task(2, &six_kernels()[..3], &[]), &[BuiltIn::Greedy, BuiltIn::List], 2);
    let run = |cancel_at| {
        let (cancel, mut events) = (Cancel::default(), 0);
        let result = simulated(2, Conditions::default()).0.run(&task, &cancel, &mut |_| {
            events += 1;
            if events == cancel_at {
                cancel.cancel();
            }
        });
        (events, matches!(result, Err(TaskError::Cancelled)))
    };
    for cancel_at in 1..=run(0).0 {
        assert_eq!(run(cancel_at), (cancel_at, true));
    }
}
