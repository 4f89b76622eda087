//! One connection's conversation with the coordinator.

use std::time::Duration;

use shared::feature::Features;
use shared::message::{FromWorker, Join, ToWorker};
use shared::ticket::Ticket;
use tokio::sync::{mpsc, watch};
use tokio::time::{MissedTickBehavior, timeout};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::Streaming;

use super::connect::{CONNECT_TIMEOUT, Client, ConnectError, timed_out};
use super::held_work::{HeldWork, Reaction};
use super::{LinkError, Settings};
use crate::host::{self, HostFault};
use crate::measure::SharedTimings;

/// How long a worker that is leaving waits for the coordinator to take its last reports.
const LAST_REPORTS_TIMEOUT: Duration = Duration::from_secs(3);

/// How a connection ended.
pub(super) enum End {
    /// The worker was dismissed, or has left.
    Over,
    /// It worked, and then broke.
    Broken(String),
    /// It never got as far as joining.
    NotJoined(ConnectError),
}

pub(super) async fn run(
    settings: &Settings,
    held_work: &mut HeldWork,
    mut client: Client,
    (ticket, welcome): (&Ticket, &proto::Welcome),
    mut stop: watch::Receiver<bool>,
) -> Result<End, LinkError> {
    let backend = match welcome.backend.as_deref().map(str::parse).transpose() {
        Ok(backend) => backend,
        Err(unknown) => return Ok(End::NotJoined(ConnectError::Refused(format!("{unknown}")))),
    };
    let runner = held_work.runner(&settings.host, backend)?;
    let host = runner.host();
    runner.share_timings(SharedTimings::of_campaign(&ticket.certificate, host, &settings.host));
    // Nothing else runs on this thread for long, so the span may stay entered while it waits.
    let _fields = tracing::info_span!("on", host = %host.name).entered();
    if let Err(fault) = host::check(&host.all_cpus()) {
        return Err(report_fault(settings, &mut client, &host.name, fault).await);
    }
    let (outgoing, stream) = mpsc::unbounded_channel();
    // If the connection has broken, the next read says so.
    let send = |message: proto::FromWorker| _ = outgoing.send(message);
    let join = Join {
        worker: settings.id.clone(),
        version: version(),
        host: host.clone(),
        machine: host::identity(&settings.host),
        allow_commands: settings.allow_commands,
        tied: settings.tied,
        held: held_work.leases(),
        features: Features::ALL,
        solves_only: settings.solves_only,
    };
    send((&FromWorker::Join(Box::new(join))).into());
    let mut incoming = match timeout(CONNECT_TIMEOUT, client.work(UnboundedReceiverStream::new(stream))).await {
        Ok(Ok(response)) => response.into_inner(),
        Ok(Err(status)) => return Ok(End::NotJoined(status.into())),
        Err(_) => return Ok(End::NotJoined(timed_out())),
    };
    tracing::info!("joined the campaign {} as {}", welcome.campaign, host.name);
    let interval = Duration::try_from_secs_f64(welcome.heartbeat_seconds).unwrap_or_default();
    let mut heartbeat = tokio::time::interval(interval.clamp(Duration::from_millis(10), Duration::from_secs(60)));
    heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
    // Reports wait for the first acknowledgement, which follows the revocation of every lease that has moved on.
    let mut joined = false;
    let fault = loop {
        tokio::select! {
            message = receive(&mut incoming) => match message {
                Ok(ToWorker::Assign(lease, task)) => {
                    held_work.start(&runner, lease, *task, settings.allow_commands);
                }
                Ok(ToWorker::Acknowledge(sequence)) => {
                    held_work.acknowledge(sequence);
                    if !std::mem::replace(&mut joined, true) {
                        held_work.unacknowledged().for_each(send);
                    }
                }
                Ok(ToWorker::Revoke(lease)) => held_work.revoke(lease),
                Ok(ToWorker::Dismiss(reason)) => {
                    tracing::info!("{reason}");
                    return Ok(End::Over);
                }
                Err(error) if joined => return Ok(End::Broken(error.to_string())),
                Err(error) => return Ok(End::NotJoined(error)),
            },
            Some(update) = held_work.updates.recv() => match held_work.on_update(update) {
                Some(Reaction::Report(report)) if joined => send(report),
                Some(Reaction::Fault(fault)) => break Some(fault),
                _ => {}
            },
            _ = heartbeat.tick() => send((&FromWorker::Heartbeat(held_work.activities())).into()),
            _ = stop.wait_for(|&stop| stop) => break None,
        }
    };
    tracing::info!("handing back the unfinished tasks");
    send((&FromWorker::Leave).into());
    let _ = timeout(LAST_REPORTS_TIMEOUT, async { while receive(&mut incoming).await.is_ok() {} }).await;
    match fault {
        Some(fault) => Err(report_fault(settings, &mut client, &host.name, fault).await),
        None => Ok(End::Over),
    }
}

/// This build's release, with the version of its HiGHS as build data: `0.1.0+highs.1.12.0`.
fn version() -> String {
    // SAFETY: these only return constants.
    let (major, minor, patch) =
        unsafe { (highs_sys::Highs_versionMajor(), highs_sys::Highs_versionMinor(), highs_sys::Highs_versionPatch()) };
    format!("{}+highs.{major}.{minor}.{patch}", env!("CARGO_PKG_VERSION"))
}

/// Tells the coordinator why this worker ends, for its status. The first release does not take such reports.
async fn report_fault(settings: &Settings, client: &mut Client, host_name: &str, fault: HostFault) -> LinkError {
    let report =
        proto::Fault { worker: settings.id.0.to_string(), host_name: host_name.into(), reason: fault.to_string() };
    let _ = timeout(LAST_REPORTS_TIMEOUT, client.report_fault(report)).await;
    fault.into()
}

async fn receive(incoming: &mut Streaming<proto::ToWorker>) -> Result<ToWorker, ConnectError> {
    let message =
        incoming.message().await?.ok_or_else(|| ConnectError::Unreachable("it closed the connection".into()))?;
    message.try_into().map_err(|error| ConnectError::Refused(format!("{error}")))
}
