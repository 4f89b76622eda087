//! A worker's connection to its coordinator: takes tasks, streams their steps back, and outlasts outages.

mod connect;
mod desk;
mod session;

use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use shared::message::WorkerId;
use shared::ticket::{NotATicket, Ticket};
use tokio::sync::watch;

pub use self::connect::{Client, ConnectError, connect};
use self::desk::Desk;
use self::session::End;
use crate::host::HostOptions;
use crate::lab::LabError;

const FIRST_PAUSE: Duration = Duration::from_millis(100);
/// Well within the default lease, so that a worker is back in time to keep its tasks after a restart.
const LONGEST_PAUSE: Duration = Duration::from_secs(8);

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
    #[error(transparent)]
    Lab(#[from] LabError),
}

impl LinkError {
    /// Whether the user has to change what they gave the worker.
    pub fn is_bad_input(&self) -> bool {
        match self {
            Self::Unreachable { .. } => false,
            Self::Lab(error) => error.is_bad_input(),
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

impl Settings {
    /// Logs a line. A tied worker's output serves only to explain its end, so it says nothing else.
    fn note(&self, text: impl std::fmt::Display) {
        if !self.tied {
            let _ = writeln!(std::io::stderr(), "{text}");
        }
    }
}

/// Works for a campaign until it is finished, or until `stop` turns true.
pub async fn work(settings: &Settings, stop: watch::Receiver<bool>) -> Result<(), LinkError> {
    let mut desk = Desk::new();
    let result = keep_connected(settings, &mut desk, stop).await;
    desk.close().await;
    result
}

async fn keep_connected(
    settings: &Settings,
    desk: &mut Desk,
    mut stop: watch::Receiver<bool>,
) -> Result<(), LinkError> {
    let mut ticket = settings.ticket.read()?;
    let (mut patience, mut since, mut tries) = (settings.first_contact, Instant::now(), 0);
    loop {
        let address = ticket.address.clone();
        let end = tokio::select! {
            connected = connect(&ticket) => connected,
            _ = stop.wait_for(|&stop| stop) => return Ok(()),
        };
        let end = match end {
            Ok((client, welcome)) => session::run(settings, desk, client, &welcome, stop.clone()).await?,
            Err(error) => End::NotJoined(error),
        };
        match end {
            End::Over => return Ok(()),
            End::Broken(reason) => {
                settings.note(format!(
                    "lost the coordinator at {address} ({reason}); keeping all results and trying again"
                ));
                (patience, since, tries) = (settings.give_up_after, Instant::now(), 0);
            }
            End::NotJoined(ConnectError::Refused(reason)) => return Err(LinkError::Refused { address, reason }),
            End::NotJoined(ConnectError::Unreachable(reason)) => {
                tries += 1;
                if since.elapsed() >= patience {
                    return Err(LinkError::Unreachable { address, tries, seconds: since.elapsed().as_secs(), reason });
                } else if tries == 1 {
                    let patience = humantime::format_duration(patience);
                    settings
                        .note(format!("cannot reach the coordinator at {address} ({reason}); trying for {patience}"));
                }
            }
        }
        // The jitter keeps a lab's workers from all coming back in the same moment.
        let pause = LONGEST_PAUSE.min(FIRST_PAUSE * (1 << tries.min(10))).mul_f64(rand::random_range(0.5..1.0));
        tokio::select! {
            () = tokio::time::sleep(pause.min(patience.saturating_sub(since.elapsed()))) => {}
            _ = stop.wait_for(|&stop| stop) => return Ok(()),
        }
        // The file may be out of reach in the same outage as the coordinator.
        ticket = settings.ticket.read().unwrap_or(ticket);
    }
}
