//! The estimate against the truth, on whole campaigns in virtual time.

use shared::task::Step;
use simulated::Conditions;

use super::*;
use crate::simulated_campaign::SimulatedCampaign;

/// After each task of the paper's grid: the time so far, the estimate of the rest, and whether that is shown.
fn estimates(cores: u32, replicates: u32, noise: f64) -> Vec<(f64, f64, bool)> {
    // The second solver stands in for `milp`, whose times are made up below.
    let spec = "[grid]\njobs = [4, 6, 7, 8, 10]\ncores = [2, 3]\n\
        [measure]\nprecision = 0.05\nmax_rounds = 10\n[execute]\nrepeats = 3\n\
        [solvers.greedy]\n[solvers.list]\nreplicates = 1\ntime_limit = '10s'\n";
    let conditions = Conditions { noise, ..Conditions::default() };
    let simulation = SimulatedCampaign::new(spec, &[format!("grid.replicates={replicates}")], cores, conditions);
    let plan = &simulation.plan;
    let mut estimate = TimeLeft::new(plan, vec![true; plan.instances.len()]);
    estimate.set_totals(plan, WorkerTotals { workers: 1, slots: 1, cores: cores as usize }, Duration::MAX);
    assert_eq!(estimate.seconds_left(), None);
    let mut seen = Vec::new();
    for (rank, planned) in plan.instances.iter().enumerate() {
        let (mut cost, started_ms) = (Cost::start(), simulation.machine.now_ms());
        for step in simulation.steps(planned) {
            match step {
                Step::Measured(measurement) => cost.add_samples(&measurement.samples),
                Step::Solved { solver, mut answer } => {
                    let slow_seconds = (0.02 * 5_f64.powi(planned.jobs() as i32 - 4)).min(10.0);
                    answer.cpu_seconds = if solver == "list" { slow_seconds } else { 1e-6 };
                    simulation.machine.wait(1e3 * answer.cpu_seconds);
                    cost.add_answer(simulation.position(&solver), &answer);
                }
                Step::Executed { execution, .. } => cost.add_execution(&execution, &planned.workload().unwrap()),
            }
        }
        let now_ms = simulation.machine.now_ms();
        estimate.set_left(plan, rank, false);
        estimate.learn(plan, rank, &cost, (now_ms - started_ms) / 1e3);
        let left = estimate.seconds_left().unwrap();
        seen.push((now_ms / 1e3, left, estimate.is_trustworthy(plan, now_ms / 1e3, left)));
    }
    seen
}

#[test]
fn after_a_tenth_of_the_time_the_estimate_is_within_a_factor_of_one_and_a_half() {
    for (cores, replicates, noise) in [(2, 8, 0.1), (2, 8, 0.0), (3, 4, 0.1)] {
        let seen = estimates(cores, replicates, noise);
        let total = seen.last().unwrap().0;
        // In the last moments, one task is most of what is left.
        let judged = seen.iter().filter(|(at, ..)| (0.1..0.95).contains(&(at / total)));
        let factors: Vec<_> = judged.map(|(at, left, _)| left / (total - at)).collect();
        let [least, most] = [f64::min, f64::max].map(|extreme| factors.iter().copied().reduce(extreme).unwrap());
        println!("{cores} cores, noise {noise}: {least:.2} to {most:.2} times the truth");
        assert!(least > 1.0 / 1.5 && most < 1.5);

        let is_far_off = |&&(at, left, _): &&(f64, f64, bool)| !(0.5..2.0).contains(&(left / (total - at)));
        let mut far_off = seen.iter().filter(|(at, ..)| at / total < 0.95).filter(is_far_off);
        assert!(far_off.all(|(_, _, is_shown)| !is_shown));
        assert!(!seen[0].2 && seen.iter().filter(|(at, ..)| at / total > 0.5).all(|(_, _, is_shown)| *is_shown));
    }
}

#[test]
fn a_solver_grows_as_it_has_so_far_up_to_its_limit() {
    let mut times = SolverTimes::new(Duration::from_secs(30));
    [(2, 0.5), (2, 1.5), (4, 8.0)].into_iter().for_each(|(jobs, seconds)| times.add(jobs, seconds));
    assert_eq!([2, 3, 6, 10].map(|jobs| times.seconds(jobs).round()), [1.0, 3.0, 27.0, 30.0]);
}
