//! `coordinator run`: from the spec to the summary and the exit status.

use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

use anyhow::Context;
use shared::feature::Features;
use shared::plural::counted;
use tokio::signal::unix::{SignalKind, signal};
use worker::runner::TaskRunner;

use super::{BadInput, RunOptions, inspect, preflight};
use crate::console::Console;
use crate::credentials::Credentials;
use crate::dispatch::{State, StoredTask};
use crate::engine::Ending;
use crate::folder::Folder;
use crate::plan::Plan;
use crate::report::Results;
use crate::status::{BudgetStatus, Status};
use crate::store::{Changes, Store};
use crate::{campaign, log, open_files};

pub(super) fn run(options: &RunOptions) -> anyhow::Result<ExitCode> {
    let (started, console) = (Instant::now(), Console::new());
    open_files::raise_limit();
    let mut plan = options.spec.plan_on(worker::host::describe(&options.serve.host).ok().as_ref())?;
    let open_runner = || {
        TaskRunner::open(&options.serve.host, plan.spec.measure.backend)
            .context(BadInput("the local worker cannot start".into()))
    };
    let runner = (!options.serve.no_local_worker).then(open_runner).transpose()?;
    if let Some(runner) = runner.as_ref().filter(|_| options.serve.is_local_only()) {
        preflight::check(&plan, runner)?;
    }
    let local_cores = runner.map(|runner| plan.cores_on(runner.host(), Features::ALL));

    // One thread serves every connection, so that the coordinator takes little from a local worker's measurements.
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    // With a handler, a file-size limit is a failed write like a full disk, and not the end of the process.
    let _file_size_limit = runtime.block_on(async { signal(SignalKind::from_raw(nix::libc::SIGXFSZ)) })?;
    let folder =
        Folder::claim(&options.out.clone().unwrap_or_else(|| Path::new("results").join(&plan.spec.name)), &console)?;
    log::start(&folder.path, options.serve.verbosity, &console);
    tracing::info!(version = %env!("CARGO_PKG_VERSION"), campaign = %plan.spec.name, "coordinator started");
    let mut store = Store::open(&folder.path)?.only_with(folder.ownership.clone());
    store.warnings.drain(..).for_each(|warning| console.note(format!("warning: {warning}")));
    if store.on_network {
        console
            .note("the results are on a network file system: using a rollback journal, which is safe there but slower");
    }
    let (credentials, original) = Credentials::load(&folder.path)?;
    if original.is_some() {
        store.commit(|batch| batch.hand_back_all("the folder was copied"))?;
    }
    let (changed_jobs, registration) = store.commit(|batch| {
        batch.keep_baselines_as_they_were(&mut plan)?;
        Ok((batch.revise_commands(&mut plan)?, batch.register(&mut plan, options.redo)?))
    })?;
    changed_jobs.iter().for_each(|line| console.note(line));
    let cause = if changed_jobs.is_empty() { "the spec has changed" } else { "with these changes" };
    registration.changes.iter().for_each(|changes| console.note(describe(cause, changes)));

    let has_work = |task: &StoredTask| match task.state {
        State::Waiting { .. } | State::Running(_) => true,
        State::Modelled => !options.serve.is_local_only() || local_cores >= Some(task.needs.cores),
        State::Done | State::Failed => false,
    };
    let to_do = registration.tasks.iter().filter(|task| has_work(task)).count();
    // What these have left to do depends on the workers that join.
    let is_open = plan.spec.is_adaptive || plan.spec.every_host.is_some();
    let ended = if to_do == 0 && !is_open {
        drop((store, plan));
        console.note("nothing is left to do");
        None
    } else {
        if let Some(original) = original.as_deref().map(Path::display) {
            console
                .note(format!("this folder is a copy of {original}: it is a campaign of its own, with a new ticket"));
        }
        console.note(format!("campaign {}: {}", plan.spec.name, describe_work(&plan, to_do)));
        let (folder, options) = (&folder.path, &options.serve);
        let serving = campaign::serve((plan, registration), store, credentials, folder, options, &console, started);
        Some(runtime.block_on(serving)?)
    };
    runtime.shutdown_background();

    let results = inspect::export(&folder.path)?;
    if let Some((ending, Status { budget: Some(budget), .. })) = &ended {
        describe_budget(*ending, budget).into_iter().for_each(|line| console.note(line));
    }
    let complaints = complaints(&results, ended);
    complaints.iter().for_each(|complaint| console.note(complaint));
    Ok(if complaints.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn describe_work(plan: &Plan, to_do: usize) -> String {
    let instances = counted(plan.instances.len(), "instance");
    match (plan.spec.time_budget.filter(|_| plan.spec.is_adaptive), plan.spec.every_host) {
        (Some(budget), _) => format!("the best tables that {} allow", humantime::format_duration(budget)),
        (None, Some(_)) => "every instance, on each host that joins".to_owned(),
        (None, None) => format!("{to_do} of {instances} to do"),
    }
}

/// What an adaptive run has reached, if it has ended well.
fn describe_budget(ending: Ending, budget: &BudgetStatus) -> Option<String> {
    let BudgetStatus { measured, modelled, slow_runs, .. } = *budget;
    let runs = format!("{} of slow solvers", counted(slow_runs, "run"));
    let reached = match measured + modelled {
        0 => runs,
        _ => format!("{} measured, {modelled} modelled, and {runs}", counted(measured, "instance")),
    };
    match ending {
        Ending::BudgetSpent => Some(format!("the time budget is spent, with {reached}: the same command adds to them")),
        Ending::Complete => Some(format!("nothing is left to do on these hosts, with {reached}")),
        _ => None,
    }
}

fn describe(cause: &str, changes: &Changes) -> String {
    let Changes { kept, new, left_out, new_solvers, left_out_solvers } = changes;
    let mut text = format!("{cause}: {} with results kept, {new} new", counted(*kept, "instance"));
    if !new_solvers.is_empty() {
        text += &format!("\n  new solvers, or solvers with new settings: {}", new_solvers.join(", "));
    }
    let mut left: Vec<_> = left_out_solvers.iter().map(|name| format!("the earlier runs of {name}")).collect();
    left.extend((*left_out > 0).then(|| counted(*left_out, "instance")));
    if !left.is_empty() {
        text += &format!("\n  left out of the tables, but kept in the database: {}", left.join(", "));
    }
    text
}

/// Each reason why the campaign is not a success.
fn complaints(results: &Results, ended: Option<(Ending, Status)>) -> Vec<String> {
    let mut complaints = match ended {
        Some((Ending::Stopped, status)) => vec![format!(
            "stopped with {} of {} done: the same command resumes",
            status.done,
            counted(status.instances, "instance")
        )],
        Some((Ending::OutOfTime(budget), status)) if status.budget.is_some() => vec![format!(
            "the time budget of {} is too short for the first step: {} of {} have speeds and their quick solvers. \
             They are kept: run the same command again, or raise `time_budget`",
            humantime::format_duration(budget),
            status.done,
            counted(status.instances, "instance")
        )],
        Some((Ending::OutOfTime(budget), status)) => vec![format!(
            "the time budget of {} ended with {} of {} done: the same command goes on",
            humantime::format_duration(budget),
            status.done,
            counted(status.instances, "instance")
        )],
        Some((Ending::Stuck, status)) => status
            .waits
            .iter()
            .map(|wait| format!("incomplete: {} waiting for {}", counted(wait.instances, "instance"), wait.reason))
            .collect(),
        Some((Ending::Complete | Ending::BudgetSpent, _)) | None => Vec::new(),
    };
    for (what, failures) in [("instance", results.failed_instances()), ("solver run", results.failed_runs())] {
        let complain = |(count, first)| {
            format!("{} failed; --retry-failed tries again. The first is {first}", counted(count, what))
        };
        complaints.extend(failures.map(complain));
    }
    complaints
}
