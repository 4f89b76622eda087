//! `worker join`: works for a coordinator.

use std::io::{BufRead, Read};
use std::path::PathBuf;
use std::time::Duration;

use shared::message::WorkerId;
use shared::ticket::Ticket;
use tokio::sync::watch;
use tracing::Level;

use super::Failure;
use crate::host::HostOptions;
use crate::link::{self, LinkError, Settings, TicketSource};
use crate::log::{self, BetweenTimings, Verbosity};

const LONGEST_TICKET_BYTES: u64 = 64 << 10;

const EXAMPLES: &str = "Examples:
  worker join results/paper/join.ticket
  ssh head cat results/paper/join.ticket | worker join - --cpus 0-3";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The campaign's `join.ticket`, or - for standard input
    ticket: PathBuf,
    /// Run the campaign's own programs and solvers, as your user
    #[arg(long)]
    allow_commands: bool,
    /// Only solve what other hosts have measured, as on a cluster that is too noisy to measure on
    #[arg(long)]
    solve_only: bool,
    /// How long to try a coordinator that has not answered yet
    #[arg(long, value_name = "TIME", default_value = "1m", value_parser = humantime::parse_duration)]
    first_contact: Duration,
    /// How long to wait for a coordinator that has gone away
    #[arg(long, value_name = "TIME", default_value = "7days", value_parser = humantime::parse_duration)]
    give_up_after: Duration,
    #[command(flatten)]
    host: HostOptions,
    #[command(flatten)]
    verbosity: Verbosity,
    /// The id that a launcher knows this worker by
    #[arg(long, hide = true)]
    worker_id: Option<String>,
    /// Read the ticket as one line, and end when standard input closes
    #[arg(long, hide = true)]
    tied: bool,
}

pub(super) fn run(arguments: &Arguments) -> Result<(), Failure> {
    let failure = |error: LinkError| {
        if error.is_bad_input() { Failure::BadInput(error.into()) } else { Failure::Failed(error.into()) }
    };
    let settings = Settings {
        ticket: ticket(arguments).map_err(failure)?,
        id: WorkerId(arguments.worker_id.clone().unwrap_or_else(|| format!("{:016x}", rand::random::<u64>())).into()),
        host: arguments.host.clone(),
        allow_commands: arguments.allow_commands,
        solves_only: arguments.solve_only,
        tied: arguments.tied,
        first_contact: arguments.first_contact,
        give_up_after: arguments.give_up_after,
    };
    // The coordinator shows a tied worker's last lines when it ends, so routine lines would hide the reason.
    log::start(arguments.verbosity, if arguments.tied { Level::WARN } else { Level::INFO }, || BetweenTimings);
    // The connection is served on this thread alone.
    let _fields = tracing::info_span!("worker", worker = %settings.id.0).entered();
    let work = || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let result = runtime
            .block_on(async { std::io::Result::Ok(link::work(&settings, stop_requests(arguments.tied)?).await) });
        // A name lookup that hangs must not hold up the exit.
        runtime.shutdown_background();
        result
    };
    work().map_err(|error| Failure::Failed(error.into()))?.map_err(failure)
}

fn ticket(arguments: &Arguments) -> Result<TicketSource, LinkError> {
    if arguments.ticket.as_os_str() != "-" {
        return Ok(TicketSource::File(arguments.ticket.clone()));
    }
    let (mut input, mut text) = (std::io::stdin().lock().take(LONGEST_TICKET_BYTES), String::new());
    // What cannot be read is no ticket, and is reported as such.
    let _ = if arguments.tied { input.read_line(&mut text) } else { input.read_to_string(&mut text) };
    Ticket::parse(&text).map(TicketSource::Given).map_err(|error| LinkError::Ticket("standard input".into(), error))
}

/// Turns true on a signal to stop, and for a tied worker when its coordinator's pipe closes.
fn stop_requests(tied: bool) -> std::io::Result<watch::Receiver<bool>> {
    let (stop, requests) = watch::channel(false);
    let (signalled, on_signal) = (crate::signals::stop_request()?, stop.clone());
    tokio::spawn(async move {
        signalled.await;
        on_signal.send_replace(true);
    });
    if tied {
        std::thread::spawn(move || {
            let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
            stop.send_replace(true);
        });
    }
    Ok(requests)
}
