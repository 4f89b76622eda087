//! A user's own solver: a program that gets the instance and the model as files, and answers in JSON.

mod processes;
mod reply;

use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use processes::Processes;
use reply::Reply;
use shared::answer::{Answer, Status};
use shared::format::json;
use shared::instance::Instance;
use shared::solver::Formulation;

use super::exit_report;
use super::milp::Milp;
use super::watchdog::{Stop, Watchdog};
use super::{clock, no_schedule};

const INSTANCE: &str = "{instance}";
const MODEL: &str = "{model}";
const ANSWER: &str = "{answer}";
const TIME_LIMIT: &str = "{time_limit}";

/// Time for a program that stops by itself at the limit to write its answer.
const GRACE: Duration = Duration::from_secs(1);

const POLL: Duration = Duration::from_millis(5);

/// A program that prints more is stopped before it fills the disk.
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

/// Runs the program as a child of this process, which must have no other children.
pub(super) fn solve(
    instance: &Instance,
    arguments: &[String],
    formulation: Formulation,
    watchdog: &Watchdog,
) -> anyhow::Result<Answer> {
    let folder = tempfile::Builder::new().prefix("corun-solver-").tempdir()?;
    let scratch = Scratch(folder.path());
    let started = clock::this_thread();
    let stopped_while_building = |stop| {
        let _ = fs::remove_dir_all(scratch.0);
        let build_seconds = Some(clock::other_threads().saturating_sub(started).as_secs_f64());
        watchdog.stopped(stop, Answer { build_seconds, ..no_schedule(instance, Status::Failed, "") })
    };
    let milp = watchdog.guard(stopped_while_building, || {
        fs::write(scratch.file(INSTANCE), json::write_instance(instance))?;
        reads_model(arguments).then(|| Milp::write(instance, formulation, scratch.file(MODEL).as_ref())).transpose()
    })?;
    let build_seconds = (clock::this_thread() - started).as_secs_f64();
    let outcome =
        run(arguments, &scratch, watchdog).and_then(|ending| read(instance, milp.as_ref(), &ending, watchdog));
    let total_seconds = processes::cpu_time()?.as_secs_f64();
    let (answer, own_seconds) =
        outcome.unwrap_or_else(|error| (no_schedule(instance, Status::Failed, format!("{error:#}")), None));
    // A program may say how much of its time was solving. The rest, such as reading the model, counts as building.
    let cpu_seconds = own_seconds.filter(|own| (0.0..total_seconds).contains(own)).unwrap_or(total_seconds);
    Ok(Answer { cpu_seconds, build_seconds: Some(build_seconds + (total_seconds - cpu_seconds)), ..answer })
}

/// The folder of one run.
struct Scratch<'a>(&'a Path);

impl Scratch<'_> {
    /// The file that a placeholder stands for.
    fn file(&self, placeholder: &str) -> String {
        let extension = if placeholder == MODEL { "mps" } else { "json" };
        format!("{}/{}.{extension}", self.0.display(), placeholder.trim_matches(['{', '}']))
    }
}

/// How the program ended.
struct Ending {
    status: ExitStatus,
    stop: Option<Stop>,
    /// Its exit status and the end of its standard error.
    report: String,
    answer_file: String,
}

fn run(arguments: &[String], scratch: &Scratch<'_>, watchdog: &Watchdog) -> anyhow::Result<Ending> {
    let answer_file = scratch.file(ANSWER);
    let mut errors = tempfile::tempfile()?;
    let output = if mentions(arguments, ANSWER) { errors.try_clone()? } else { File::create(&answer_file)? };
    let mut command = command(arguments, scratch, watchdog)?;
    command.stdin(Stdio::null()).stdout(output.try_clone()?).stderr(errors.try_clone()?);
    let mut processes = Processes::start(&mut command).with_context(|| format!("cannot start `{}`", arguments[0]))?;
    let stop = loop {
        if processes.has_ended()? {
            break watchdog.time_left().is_zero().then_some(Stop::Time);
        }
        if let Some(stop) = watchdog.check(GRACE, processes.resident_bytes()) {
            break Some(stop);
        }
        let printed = output.metadata()?.len().max(errors.metadata()?.len());
        ensure!(printed <= MAX_OUTPUT_BYTES, "the solver printed more than {} MiB", MAX_OUTPUT_BYTES >> 20);
        std::thread::sleep(POLL);
    };
    let status = processes.end()?;
    Ok(Ending { status, stop, report: exit_report::describe(status, &mut errors), answer_file })
}

fn command(arguments: &[String], scratch: &Scratch<'_>, watchdog: &Watchdog) -> anyhow::Result<Command> {
    let seconds = format!("{:.3}", watchdog.time_left().as_secs_f64());
    let mut filled = arguments.iter().map(|argument| {
        let fill = |argument: String, file| argument.replace(file, &scratch.file(file));
        [INSTANCE, MODEL, ANSWER].into_iter().fold(argument.replace(TIME_LIMIT, &seconds), fill)
    });
    let mut command = Command::new(filled.next().context("the solver's command is empty: name a program")?);
    command.args(filled);
    if names_no_file(arguments) {
        command.args([scratch.file(INSTANCE), scratch.file(MODEL)]);
    }
    command.env("TMPDIR", scratch.0);
    command.env("CORUN_TIME_LIMIT_SECONDS", &seconds);
    command.env("CORUN_MEMORY_LIMIT_BYTES", watchdog.memory_limit_bytes().to_string());
    Ok(command)
}

/// The program's answer, and the CPU time that it says it spent on solving.
fn read(
    instance: &Instance,
    milp: Option<&Milp<'_>>,
    ending: &Ending,
    watchdog: &Watchdog,
) -> anyhow::Result<(Answer, Option<f64>)> {
    let reply = Reply::read_last(ending.answer_file.as_ref());
    let reply = match (reply, ending.stop) {
        (Ok(reply), _) if reply.says_why_it_stopped() || ending.status.success() || ending.stop.is_some() => reply,
        (Err(_), Some(_)) => Reply::default(),
        (Err(error), None) if ending.status.success() => bail!("{error}; {}", ending.report),
        _ => bail!("the solver failed: {}", ending.report),
    };
    let own_seconds = reply.cpu_seconds.filter(|_| ending.status.success());
    let answer = reply.into_answer(instance, milp)?;
    Ok(match ending.stop {
        Some(stop) => (watchdog.stopped(stop, answer), own_seconds),
        None => (answer, own_seconds),
    })
}
