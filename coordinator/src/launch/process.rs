//! Supervises one worker through a child process: the worker itself, or the `ssh` that runs it.
//!
//! The ticket goes through the child's standard input, so that it shows in no command line. The worker ends when that
//! pipe closes, so it cannot outlive the coordinator, however that ends.

use std::ffi::OsString;
use std::path::Path;
use std::process::Stdio;
use std::time::{Duration, Instant};

use shared::message::WorkerId;
use shared::ticket::Ticket;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::process::{ChildStderr, Command};
use tokio::time::{sleep, timeout};

use super::remote::{self, RUN_FIRST_LINE};
use super::{Context, GRACE, LONG_ABSENCE, MAX_FAILED_STARTS, RemoteWorker, last_lines};
use crate::engine::{Event, LauncherState, Presence};
use crate::open_files;

/// A worker that has not joined by now has hung on the way.
const JOIN_TIMEOUT: Duration = Duration::from_secs(120);
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
const KEPT_OUTPUT_BYTES: usize = 8192;
/// `ssh` must fail rather than ask, and notice a host that has vanished.
const SSH_OPTIONS: [&str; 4] = ["-T", "-oBatchMode=yes", "-oConnectTimeout=20", "-oServerAliveInterval=30"];

/// Makes a worker's command and the input that goes before the ticket, given the arguments of `worker join`.
type MakeCommand = dyn Fn(&[&str]) -> (Command, String) + Send + Sync;

/// A worker that runs as, or under, a child process.
pub struct Process {
    pub(super) name: String,
    /// How messages call it.
    title: String,
    ticket: Ticket,
    command: Box<MakeCommand>,
}

/// How one child ended.
struct Exit {
    description: String,
    succeeded: bool,
}

impl Process {
    /// A worker on this host. It may run commands, as they are its own user's.
    pub fn local(executable: &Path, options: Vec<OsString>, ticket: Ticket) -> Self {
        let executable = executable.to_owned();
        let command = move |join: &[&str]| {
            let mut command = Command::new(&executable);
            command.args(["worker", "join", "--allow-commands"]).args(join).args(&options);
            (command, String::new())
        };
        Self { name: "local".into(), title: "the local worker".into(), ticket, command: Box::new(command) }
    }

    /// A worker on `host`, the `index`th that is reached over ssh.
    pub fn ssh(index: usize, host: String, ssh_arguments: Vec<String>, worker: RemoteWorker, ticket: Ticket) -> Self {
        let title = format!("the worker on {host}");
        let command = move |join: &[&str]| {
            let mut command = Command::new("ssh");
            // The user's arguments come first, as ssh keeps an option's first value.
            command.args(&ssh_arguments).args(SSH_OPTIONS).args(["--", &host, RUN_FIRST_LINE]);
            (command, remote::as_one_line(&worker.script(&shell_words::join(join))))
        };
        Self { name: format!("ssh-{index}"), title, ticket, command: Box::new(command) }
    }

    /// Starts the worker again whenever it ends. Only one that has never joined is given up.
    pub(super) async fn supervise(&self, context: &Context) {
        let (mut failed_starts, mut last_seen) = (0, None);
        loop {
            let worker = WorkerId(format!("{}/{:016x}", self.name, rand::random::<u64>()).into());
            let Some(exit) = self.run_once(&worker, context).await else { return };
            let reason = format!("{} {}", self.title, exit.description);
            tracing::info!(worker = %worker.0, ?reason, "process ended");
            if context.has_joined(&worker) {
                failed_starts = 0;
                last_seen = Some(Instant::now());
                context.set_launcher_state(&self.name, LauncherState::Expected).await;
            } else {
                failed_starts += 1;
                context.set_notices(&self.name, vec![format!("trying again: {reason}")]).await;
            }
            match last_seen {
                None if failed_starts >= MAX_FAILED_STARTS => {
                    let notice = format!("giving up after {failed_starts} tries: {reason}");
                    context.console.note(&notice);
                    context.set_notices(&self.name, vec![notice]).await;
                    return context.set_launcher_state(&self.name, LauncherState::GivenUp).await;
                }
                Some(seen) if seen.elapsed() > LONG_ABSENCE => {
                    context.set_launcher_state(&self.name, LauncherState::Doubtful).await
                }
                Some(_) if !exit.succeeded && failed_starts <= 1 => {
                    context.console.note(format!("starting again: {reason}"))
                }
                _ => {}
            }
            context.tell(Event::Died(worker, reason)).await;
            tokio::select! {
                () = sleep(LONGEST_PAUSE.min(FIRST_PAUSE * 2_u32.saturating_pow(failed_starts))) => {}
                () = context.stopped() => return,
            }
        }
    }

    /// Runs one child to its end. None means that the campaign has stopped.
    async fn run_once(&self, worker: &WorkerId, context: &Context) -> Option<Exit> {
        let (mut command, preamble) = (self.command)(&[
            "-",
            "--tied",
            "--give-up-after",
            "10m",
            "--first-contact",
            "10s",
            "--worker-id",
            &worker.0,
        ]);
        // In a group of its own, it does not get the terminal's Ctrl-C, and so can be stopped in good order.
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped()).process_group(0).kill_on_drop(true);
        open_files::keep_usual_limit(&mut command);
        tracing::info!(worker = %worker.0, "starting {}", self.title);
        let mut child = match command.spawn() {
            Ok(child) => child,
            Err(error) => {
                let description =
                    format!("could not be started by {}: {error}", command.as_std().get_program().display());
                return Some(Exit { description, succeeded: false });
            }
        };
        let output = tokio::spawn(log_and_keep_tail(child.stderr.take()?, worker.clone()));
        let mut input = child.stdin.take()?;
        // If this fails the child has ended, and its output says why.
        let _ = input.write_all((preamble + &self.ticket.to_line()).as_bytes()).await;
        let is_gone = async {
            if timeout(JOIN_TIMEOUT, context.presence(worker, |_| true)).await.is_ok() {
                context.set_notices(&self.name, Vec::new()).await;
                context.presence(worker, |presence| presence == Presence::Lost).await;
            }
        };
        tokio::select! {
            _ = child.wait() => {}
            () = is_gone => {}
            () = context.stopped() => {}
        }
        drop(input);
        let (description, succeeded) = match timeout(GRACE, child.wait()).await {
            Ok(Ok(status)) => (format!("ended with {status}"), status.success()),
            _ => (
                child.kill().await.map_or("stopped answering", |()| "stopped answering and was killed").to_owned(),
                false,
            ),
        };
        // A shared ssh connection can keep the pipe open after the child has gone.
        let output = timeout(Duration::from_secs(1), output).await.ok().and_then(Result::ok).unwrap_or_default();
        (!*context.stop.borrow()).then(|| Exit { description: description + &last_lines(&output), succeeded })
    }
}

/// Logs what `worker` prints, and returns the last of it.
async fn log_and_keep_tail(stream: ChildStderr, worker: WorkerId) -> Vec<u8> {
    let (mut stream, mut kept, mut line) = (BufReader::new(stream), Vec::new(), Vec::new());
    while (&mut stream).take(KEPT_OUTPUT_BYTES as u64).read_until(b'\n', &mut line).await.is_ok_and(|read| read > 0) {
        tracing::info!(worker = %worker.0, line = ?String::from_utf8_lossy(&line).trim_end(), "worker says");
        kept.append(&mut line);
        kept.drain(..kept.len().saturating_sub(KEPT_OUTPUT_BYTES));
    }
    kept
}
