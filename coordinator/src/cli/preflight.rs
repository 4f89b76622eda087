//! Checks, before any work starts, that this host can do a campaign that has no other.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::Context;
use nix::unistd::{AccessFlags, access};
use shared::program::Program;
use shared::solver::Method;
use worker::lab::Lab;

use super::BadInput;
use crate::plan::Plan;

pub(super) fn check(plan: &Plan, lab: &Lab) -> anyhow::Result<()> {
    let largest = plan.instances.iter().max_by_key(|planned| plan.needs(planned).bytes_per_core);
    if let Some(workload) = largest.and_then(|planned| planned.workload()) {
        lab.check(&workload).with_context(|| BadInput(format!("{}, `kernels`", plan.spec.path.display())))?;
    }
    let jobs = plan.instances.iter().flat_map(|planned| planned.programs()).filter_map(|program| match program {
        Program::Command(command) => Some(("jobs", &command.arguments[0])),
        Program::Kernel(_) => None,
    });
    let solvers = plan.spec.solvers.iter().filter_map(|choice| match &choice.solver.method {
        Method::Command { arguments, .. } => Some(("solvers", &arguments[0])),
        Method::BuiltIn(_) => None,
    });
    match jobs.chain(solvers).collect::<BTreeSet<_>>().into_iter().find(|(_, program)| !can_run(program)) {
        Some((key, program)) => {
            let problem =
                format!("there is no program `{program}` to run: install it, or give its path and make it executable");
            Err(plan.spec.error(key, problem).into())
        }
        None => Ok(()),
    }
}

fn can_run(program: &str) -> bool {
    let is_executable = |file: &Path| file.is_file() && access(file, AccessFlags::X_OK).is_ok();
    if program.contains('/') {
        return is_executable(Path::new(program));
    }
    std::env::var_os("PATH")
        .is_none_or(|path| std::env::split_paths(&path).any(|folder| is_executable(&folder.join(program))))
}
