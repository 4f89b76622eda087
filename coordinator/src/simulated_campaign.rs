//! Runs a plan's tasks on a simulated host, for tests that need a whole campaign whose truth is known.

use std::path::Path;
use std::sync::Arc;

use shared::digest::Digest;
use shared::task::{Run, Step, Task};
use simulated::{Conditions, Simulated};
use worker::cancel::Cancel;
use worker::runner::{Event, TaskRunner};

use crate::plan::{Plan, PlannedInstance};
use crate::spec::Spec;

pub struct SimulatedCampaign {
    pub plan: Plan,
    pub machine: Arc<Simulated>,
    pub runner: TaskRunner,
}

impl SimulatedCampaign {
    pub fn new(spec: &str, overrides: &[String], cores: u32, conditions: Conditions) -> Self {
        let plan = Plan::new(Spec::parse(Path::new("rehearsal.toml"), spec, overrides).unwrap()).unwrap();
        let machine = Arc::new(Simulated::under(cores, conditions));
        Self { plan, runner: TaskRunner::on(machine.clone()), machine }
    }

    /// The task that does all of an instance.
    pub fn task(&self, planned: &PlannedInstance) -> Task {
        let spec = &self.plan.spec;
        let runs = self.plan.solvers_for(planned).map(|(_, solver)| solver.clone());
        Task {
            runs: runs.map(|solver| Run { solver, answer: None, executed: 0 }).collect(),
            repeats: spec.repeats,
            measure: spec.measure,
            seed: Digest::of(&(spec.seed, &planned.name)).seed(),
            ..Task::measuring(&planned.name, planned.workload().unwrap())
        }
    }

    pub fn steps(&self, planned: &PlannedInstance) -> Vec<Step> {
        self.run(&self.task(planned))
    }

    pub fn run(&self, task: &Task) -> Vec<Step> {
        let mut steps = Vec::new();
        let mut keep = |event| {
            if let Event::Step(step) = event {
                steps.push(step);
            }
        };
        self.runner.run(task, &Cancel::default(), &mut keep).unwrap();
        steps
    }

    /// The solver's position in the spec.
    pub fn position(&self, solver: &str) -> usize {
        self.plan.spec.solvers.iter().position(|choice| choice.solver.name == solver).unwrap()
    }
}
