//! A worker's connection to its coordinator: takes tasks, streams their steps back, and outlasts outages.

mod connect;
mod conversation;
mod held_work;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use shared::message::WorkerId;
use shared::ticket::{NotATicket, Ticket};
use tokio::sync::watch;

pub use self::connect::{Client, ConnectError, connect};
use self::conversation::End;
use self::held_work::HeldWork;
use crate::host::{HostFault, HostOptions};
use crate::runner::TaskError;

const FIRST_PAUSE: Duration = Duration::from_millis(100);
/// Well within the default lease, so that a worker is back in time to keep its tasks after a restart.
const LONGEST_PAUSE: Duration = Duration::from_secs(8);

/// How often a worker that is cut off says so again.
const REMINDER_INTERVAL: Duration = Duration::from_secs(3600);

/// Where a worker's ticket comes from.
pub enum TicketSource {
    /// A file, which is read again for each connection, as a restarted coordinator may have moved.
    File(PathBuf),
    /// Standard input.
    Given(Ticket),
}

/// How a worker joins.
pub struct Settings {
    /// Its ticket.
    pub ticket: TicketSource,
    /// Its id.
    pub id: WorkerId,
    /// How it uses its host.
    pub host: HostOptions,
    /// Whether it runs a campaign's own programs.
    pub allow_commands: bool,
    /// Whether it leaves measuring and executing to other hosts.
    pub solves_only: bool,
    /// Whether it ends with its coordinator.
    pub tied: bool,
    /// How long it tries to reach a coordinator that it has never reached.
    pub first_contact: Duration,
    /// How long it tries to reach one that it has lost.
    pub give_up_after: Duration,
}

/// Why a worker has ended early.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum LinkError {
    #[error(transparent)]
    TicketFile(#[from] shared::format::FormatError),
    #[error("{0}: {1}")]
    Ticket(String, NotATicket),
    #[error("the coordinator at {address} and this worker refuse each other: {reason}")]
    Refused { address: String, reason: String },
    #[error(
        "gave up on the coordinator at {address} after {tries} tries in {seconds} s: {reason}. Check that it is running, \
         that it was started with --listen, and that this host can reach that address (--advertise changes it)"
    )]
    Unreachable { address: String, tries: u32, seconds: u64, reason: String },
    #[error("this host cannot do tasks: {0}")]
    Unfit(#[from] HostFault),
    #[error(transparent)]
    Task(#[from] TaskError),
}

impl LinkError {
    /// Whether the user has to change what they gave the worker.
    pub fn is_bad_input(&self) -> bool {
        match self {
            Self::Unreachable { .. } | Self::Unfit(_) => false,
            Self::Task(error) => error.is_bad_input(),
            _ => true,
        }
    }
}

impl TicketSource {
    fn read(&self) -> Result<Ticket, LinkError> {
        match self {
            Self::Given(ticket) => Ok(ticket.clone()),
            Self::File(path) => Ticket::parse(&shared::format::text::read(path)?)
                .map_err(|error| LinkError::Ticket(path.display().to_string(), error)),
        }
    }
}

/// Works for a campaign until it is finished, or until `stop` turns true.
pub async fn work(settings: &Settings, stop: watch::Receiver<bool>) -> Result<(), LinkError> {
    let mut held_work = HeldWork::new();
    let result = keep_connected(settings, &mut held_work, stop).await;
    held_work.close().await;
    result
}

/// A worker cannot tell a campaign that has ended from one that will be resumed, so its user has to.
fn describe_wait(held_work: &HeldWork) -> String {
    format!(
        ". Waiting for the campaign to be resumed, with {} unfinished or unacknowledged task(s). If it has ended, end \
         this worker with Ctrl-C or `kill {}`",
        held_work.leases().len(),
        std::process::id()
    )
}

async fn keep_connected(
    settings: &Settings,
    held_work: &mut HeldWork,
    mut stop: watch::Receiver<bool>,
) -> Result<(), LinkError> {
    let mut ticket = settings.ticket.read()?;
    let (mut time_to_try, mut since, mut tries) = (settings.first_contact, Instant::now(), 0);
    let (mut has_joined, mut next_reminder) = (false, Duration::ZERO);
    loop {
        let address = ticket.address.clone();
        let end = tokio::select! {
            connected = connect(&ticket) => connected,
            _ = stop.wait_for(|&stop| stop) => return Ok(()),
        };
        let end = match end {
            Ok((client, welcome)) => {
                conversation::run(settings, held_work, client, (&ticket, &welcome), stop.clone()).await?
            }
            Err(error) => End::NotJoined(error),
        };
        match end {
            End::Over => return Ok(()),
            End::Broken(reason) => {
                tracing::info!("lost the coordinator at {address} ({reason}); keeping all results and trying again");
                has_joined = true;
                next_reminder = Duration::ZERO;
                time_to_try = settings.give_up_after;
                since = Instant::now();
                tries = 0;
            }
            End::NotJoined(ConnectError::Refused(reason)) => return Err(LinkError::Refused { address, reason }),
            End::NotJoined(ConnectError::Unreachable(reason)) => {
                tries += 1;
                if since.elapsed() >= time_to_try {
                    return Err(LinkError::Unreachable { address, tries, seconds: since.elapsed().as_secs(), reason });
                } else if since.elapsed() >= next_reminder {
                    let left = humantime::format_duration(time_to_try.saturating_sub(next_reminder));
                    let wait = if has_joined { describe_wait(held_work) } else { String::new() };
                    tracing::info!("cannot reach the coordinator at {address} ({reason}); trying for {left}{wait}");
                    next_reminder += REMINDER_INTERVAL;
                }
            }
        }
        // The jitter keeps a lab's workers from all coming back in the same moment.
        let pause = LONGEST_PAUSE.min(FIRST_PAUSE * 2_u32.saturating_pow(tries)).mul_f64(rand::random_range(0.5..1.0));
        tokio::select! {
            () = tokio::time::sleep(pause.min(time_to_try.saturating_sub(since.elapsed()))) => {}
            _ = stop.wait_for(|&stop| stop) => return Ok(()),
        }
        // The file may be out of reach in the same outage as the coordinator.
        ticket = settings.ticket.read().unwrap_or(ticket);
    }
}
