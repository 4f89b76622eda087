//! The child's side: reads the request, solves and answers.

use std::io;

use anyhow::bail;
use shared::format::{ReadOptions, json};
use shared::solver::Method;

use super::{CHILD_ARGUMENT, Request};
use crate::solve::watchdog::{Watchdog, answer_and_exit};
use crate::solve::{BuiltIn, Call, milp, own};

/// Becomes a solver's child process and never returns, if this process was started as one. Every `main` that may solve
/// calls this first.
pub fn run_if_child() {
    if std::env::args_os().nth(1).is_some_and(|argument| argument == CHILD_ARGUMENT) {
        let Err(error) = serve();
        eprintln!("{error:#}");
        std::process::exit(1);
    }
}

fn serve() -> anyhow::Result<std::convert::Infallible> {
    // If the host runs out of memory before the solver's limit is reached, the solver should go and not the worker.
    let _ = std::fs::write("/proc/self/oom_score_adj", "1000");
    let Request { solver, instance } = serde_json::from_reader(io::stdin().lock())?;
    let instance = json::parse_instance(&instance, &ReadOptions::default())?;
    let watchdog = Watchdog::start(&solver);
    let answer = match &solver.method {
        Method::BuiltIn(name) => match BuiltIn::of(&solver).map(|built_in| built_in.descriptor().call) {
            Some(Call::Milp(formulation)) => milp::solve(&instance, formulation, &watchdog)?,
            _ => bail!("`{name}` does not run in a child process"),
        },
        Method::Command { arguments, model } => own::solve(&instance, arguments, *model, &watchdog)?,
    };
    answer_and_exit(&answer)
}
