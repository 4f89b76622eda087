//! Checks, before any work starts, that this host can do a campaign that has no other.

use std::path::Path;

use anyhow::Context;
use shared::ids::JobId;
use shared::solver::Method;
use worker::command::program_in_folder;
use worker::runner::TaskRunner;

use super::BadInput;
use crate::plan::Plan;
use crate::plan::file_versions::find_program;
use crate::spec::{Fixed, Grid, Source};

pub(super) fn check(plan: &Plan, runner: &TaskRunner) -> anyhow::Result<()> {
    let largest = plan.instances.iter().max_by_key(|planned| plan.needs(planned).bytes_per_core);
    if let Some(workload) = largest.and_then(|planned| planned.workload()) {
        runner.check(&workload).with_context(|| BadInput(format!("{}, `kernels`", plan.spec.path.display())))?;
    }
    let missing = missing_for_jobs(&plan.spec.source);
    if !missing.is_empty() {
        return Err(plan.spec.error("jobs", missing.join("\n  ")).into());
    }
    let mut solvers = plan.spec.solvers.iter().filter_map(|choice| match &choice.solver.method {
        Method::Command { arguments, .. } => Some(&arguments[0]),
        Method::BuiltIn(_) => None,
    });
    match solvers.find(|program| find_program(program, None).is_none()) {
        Some(program) => Err(plan.spec.error("solvers", no_program(program)).into()),
        None => Ok(()),
    }
}

fn no_program(program: &str) -> String {
    format!("there is no program `{program}` to run: install it, or give its path and make it executable")
}

/// Every missing program and input that no earlier job can write.
fn missing_for_jobs(source: &Source) -> Vec<String> {
    let (Source::Grid(Grid { pool: jobs, .. }) | Source::Fixed(Fixed { jobs, .. })) = source else { return Vec::new() };
    let mut missing = Vec::new();
    for (index, job) in jobs.iter().enumerate() {
        let Some(command) = job.program.command() else { continue };
        let waits = matches!(source, Source::Fixed(fixed) if !fixed.order.predecessors(JobId::new(index)).is_empty());
        let may_be_built = waits && command.setup.shares_files() && program_in_folder(command).is_some();
        if !may_be_built && find_program(&command.arguments[0], command.setup.env.get("PATH")).is_none() {
            missing.push(format!("job `{}`: {}", job.name, no_program(&command.arguments[0])));
        }
        let inputs = command.setup.inputs.iter().filter(|input| input.name.is_some() || !waits);
        missing.extend(inputs.filter(|input| !Path::new(&input.path).exists()).map(|input| {
            format!("job `{}`: there is no file {}: correct its `inputs` or `stdin`", job.name, input.path)
        }));
    }
    missing
}
