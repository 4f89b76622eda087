//! What measuring and executing the paper's full campaign costs a simulated host, in virtual time.

use shared::solver::Solver;
use shared::task::Step;
use simulated::Conditions;
use worker::solve::BuiltIn;

use crate::simulated_campaign::SimulatedCampaign;

const PAPER_FULL: &str = include_str!("../../campaigns/paper-full.toml");

/// The hours of timing, and those of executing, on four cores.
fn hours(conditions: Conditions) -> (f64, f64) {
    let mut campaign = SimulatedCampaign::new(PAPER_FULL, &[], 4, conditions);
    // The real solvers need days. No optimal schedule is longer than greedy's, so this errs on the safe side.
    for choice in &mut campaign.plan.spec.solvers {
        choice.solver = Solver { name: choice.solver.name.clone(), ..BuiltIn::Greedy.solver() };
    }
    let steps = campaign.plan.instances.iter().flat_map(|planned| campaign.steps(planned));
    let executions = steps.filter_map(|step| match step {
        Step::Executed { execution, .. } => Some(execution.measured_ms()),
        _ => None,
    });
    let executed_ms = Vec::from_iter(executions);
    assert_eq!(executed_ms.len(), 960 * campaign.plan.spec.solvers.len() * campaign.plan.spec.repeats as usize);
    let executing_ms: f64 = executed_ms.iter().sum();
    ((campaign.machine.now_ms() - executing_ms) / 3600e3, executing_ms / 3600e3)
}

#[test]
#[ignore = "it simulates days"]
fn the_full_paper_is_measured_and_executed_within_sixty_hours() {
    let hosts = [
        ("no noise", Conditions::default()),
        ("1% noise", Conditions { noise: 0.01, ..Conditions::default() }),
        ("3% noise", Conditions { noise: 0.03, ..Conditions::default() }),
        ("3% noise, drifting", Conditions::drifting(1)),
    ];
    let totals = hosts.map(|(name, conditions)| {
        let (timing, executing) = hours(conditions);
        println!("{name:20}{timing:6.1} h of timing, {executing:5.1} h of executing");
        timing + executing
    });
    assert!(totals.iter().all(|&total| total <= 60.0), "{totals:?}");
}
