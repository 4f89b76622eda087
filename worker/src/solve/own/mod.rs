//! A user's own solver: a program that gets the instance and the model as files, and answers in JSON.

mod reply;

use std::fs;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, bail};
use reply::Reply;
use shared::answer::{Answer, Status};
use shared::format::json;
use shared::instance::Instance;
use shared::solver::Formulation;

use super::exit_report;
use super::milp::Milp;
use super::watchdog::{Stop, Watchdog};
use super::{clock, no_schedule};
use crate::supervisor::{Launch, Limits, Order, Outcome, Report, Scratch};

const INSTANCE: &str = "{instance}";
const MODEL: &str = "{model}";
const ANSWER: &str = "{answer}";
const TIME_LIMIT: &str = "{time_limit}";

/// Time for a program that stops by itself at the limit to write its answer.
const GRACE: Duration = Duration::from_secs(1);

/// A program that prints more, or writes a longer answer, is stopped before it fills the disk.
const MAX_OUTPUT_BYTES: u64 = 256 << 20;

fn mentions(arguments: &[String], placeholder: &str) -> bool {
    arguments.iter().any(|argument| argument.contains(placeholder))
}

/// A command that names neither file gets both, as its last two arguments.
fn names_no_file(arguments: &[String]) -> bool {
    !mentions(arguments, INSTANCE) && !mentions(arguments, MODEL)
}

/// Whether the model has to be built for this command.
pub(super) fn reads_model(arguments: &[String]) -> bool {
    mentions(arguments, MODEL) || names_no_file(arguments)
}

/// Writes the program's files and runs it.
pub(super) fn solve(
    instance: &Instance,
    arguments: &[String],
    formulation: Formulation,
    watchdog: &Watchdog,
) -> anyhow::Result<Answer> {
    let mut scratch = Scratch::new("files")?;
    let started = clock::this_thread();
    let stopped_while_building = |stop| {
        let build_seconds = Some(clock::other_threads().saturating_sub(started).as_secs_f64());
        watchdog.stopped(stop, Answer { build_seconds, ..no_schedule(instance, Status::Failed, "") })
    };
    let milp = watchdog.guard(stopped_while_building, || {
        fs::write(file(scratch.path(), INSTANCE), json::write_instance(instance))?;
        reads_model(arguments)
            .then(|| Milp::write(instance, formulation, file(scratch.path(), MODEL).as_ref()))
            .transpose()
    })?;
    let build_seconds = (clock::this_thread() - started).as_secs_f64();
    let report = run(arguments, &mut scratch, watchdog);
    let total_seconds = report.as_ref().map_or(0.0, |report| report.cpu_time.as_secs_f64());
    let answer_file = file(scratch.path(), ANSWER);
    let outcome = report.and_then(|report| read(instance, milp.as_ref(), &report, answer_file.as_ref(), watchdog));
    let (answer, own_seconds) =
        outcome.unwrap_or_else(|error| (no_schedule(instance, Status::Failed, format!("{error:#}")), None));
    // A program may say how much of its time was solving. The rest, such as reading the model, counts as building.
    let cpu_seconds = own_seconds.filter(|own| (0.0..total_seconds).contains(own)).unwrap_or(total_seconds);
    Ok(Answer { cpu_seconds, build_seconds: Some(build_seconds + (total_seconds - cpu_seconds)), ..answer })
}

/// The file in `folder` that a placeholder stands for.
fn file(folder: &Path, placeholder: &str) -> String {
    let extension = if placeholder == MODEL { "mps" } else { "json" };
    format!("{}/{}.{extension}", folder.display(), placeholder.trim_matches(['{', '}']))
}

fn run(arguments: &[String], scratch: &mut Scratch, watchdog: &Watchdog) -> anyhow::Result<Report> {
    let program = arguments.first().context("the solver's command is empty: name a program")?;
    let answer_file = file(scratch.path(), ANSWER);
    let is_too_long = || fs::metadata(&answer_file).is_ok_and(|answer| answer.len() > MAX_OUTPUT_BYTES);
    let launch = launch(arguments, scratch.path(), watchdog);
    let report = scratch.keeper.run(launch, &mut || is_too_long().then_some(Order::Stop))?;
    match &report.outcome {
        Outcome::NotStarted(reason) => bail!("cannot start `{program}`: {reason}"),
        Outcome::Stopped | Outcome::OutputLimit => bail!("the solver printed more than {} MiB", MAX_OUTPUT_BYTES >> 20),
        Outcome::Terminated => bail!("cancelled"),
        _ => Ok(report),
    }
}

fn launch(arguments: &[String], folder: &Path, watchdog: &Watchdog) -> Launch {
    let seconds = format!("{:.3}", watchdog.time_left().as_secs_f64());
    let filled = arguments.iter().map(|argument| {
        let fill = |argument: String, placeholder| argument.replace(placeholder, &file(folder, placeholder));
        [INSTANCE, MODEL, ANSWER].into_iter().fold(argument.replace(TIME_LIMIT, &seconds), fill)
    });
    let unnamed = [INSTANCE, MODEL].into_iter().filter(|_| names_no_file(arguments)).map(|name| file(folder, name));
    let writes_answer = mentions(arguments, ANSWER);
    Launch {
        env: vec![
            ("TMPDIR".into(), folder.into()),
            ("CORUN_TIME_LIMIT_SECONDS".into(), (&seconds).into()),
            ("CORUN_MEMORY_LIMIT_BYTES".into(), watchdog.memory_limit_bytes().to_string().into()),
        ],
        stdout: (!writes_answer).then(|| file(folder, ANSWER).into()),
        merges_streams: writes_answer,
        limits: Limits {
            time: Some(watchdog.time_left().saturating_add(GRACE)),
            resident_bytes: Some(watchdog.memory_limit_bytes()),
            printed_bytes: Some(MAX_OUTPUT_BYTES),
        },
        ..Launch::new(filled.chain(unnamed))
    }
}

/// The program's answer, and the CPU time that it says it spent on solving.
fn read(
    instance: &Instance,
    milp: Option<&Milp<'_>>,
    report: &Report,
    answer_file: &Path,
    watchdog: &Watchdog,
) -> anyhow::Result<(Answer, Option<f64>)> {
    let stop = match report.outcome {
        Outcome::MemoryLimit => Some(Stop::Memory),
        _ => watchdog.time_left().is_zero().then_some(Stop::Time),
    };
    let has_succeeded = report.outcome == Outcome::Exited(0);
    let reply = match (Reply::read_last(answer_file), stop) {
        (Ok(reply), _) if reply.says_why_it_stopped() || has_succeeded || stop.is_some() => reply,
        (Err(_), Some(_)) => Reply::default(),
        (Err(error), None) if has_succeeded => bail!("{error}; {}", exit_report::describe(report)),
        _ => bail!("the solver failed: {}", exit_report::describe(report)),
    };
    let own_seconds = reply.cpu_seconds.filter(|_| has_succeeded);
    let answer = reply.into_answer(instance, milp)?;
    Ok(match stop {
        Some(stop) => (watchdog.stopped(stop, answer), own_seconds),
        None => (answer, own_seconds),
    })
}
