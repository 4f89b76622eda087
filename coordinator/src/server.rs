//! The gRPC service: admits holders of the ticket, and turns their streams into the engine's events.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use proto::campaign_server::{Campaign, CampaignServer};
use shared::limits::MAX_MESSAGE_BYTES;
use shared::message::{FromWorker, PROTOCOL_VERSION, WorkerId};
use subtle::ConstantTimeEq;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Server, ServerTlsConfig};
use tonic::{Request, Response, Status, Streaming};

use crate::credentials::Credentials;
use crate::engine::{ConnectionId, Event};
use crate::open_files;

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(30);
/// Pings free the connections of hosts that have vanished. Leases do not depend on them.
const KEEPALIVE: Duration = Duration::from_secs(60);
/// A listener that fails, as when the whole system is out of files, would otherwise be asked again without end.
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(100);

struct Service {
    welcome: proto::Welcome,
    events: mpsc::Sender<Event>,
    connections: AtomicU64,
}

/// The server on `listener`, which runs until `shutdown` resolves and its connections have closed.
pub fn serve<S: Future<Output = ()>>(
    listener: TcpListener,
    credentials: &Credentials,
    welcome: proto::Welcome,
    events: mpsc::Sender<Event>,
    shutdown: S,
) -> Result<impl Future<Output = Result<(), tonic::transport::Error>> + use<S>, tonic::transport::Error> {
    let expected = credentials.secret.header();
    let admit = move |request: Request<()>| match request.metadata().get("authorization") {
        Some(given) if given.as_bytes().ct_eq(expected.as_bytes()).into() => Ok(request),
        _ => Err(Status::unauthenticated("the ticket's secret is not this campaign's")),
    };
    let to_engine = events.clone();
    let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
    let incoming = incoming
        .then(move |accepted| with_room(accepted, to_engine.clone()))
        .filter_map(|kept| kept.map(io::Result::Ok));
    let service = CampaignServer::new(Service { welcome, events, connections: AtomicU64::new(0) })
        .max_decoding_message_size(MAX_MESSAGE_BYTES);
    let server = Server::builder()
        .tls_config(ServerTlsConfig::new().identity(credentials.identity()).timeout(HANDSHAKE_TIMEOUT))?
        .http2_keepalive_interval(Some(KEEPALIVE))
        .http2_keepalive_timeout(Some(KEEPALIVE))
        .add_service(InterceptedService::new(service, admit));
    Ok(server.serve_with_incoming_shutdown(incoming, shutdown))
}

/// Closes a connection that would take one of the last files, which the database needs. Its worker tries again.
async fn with_room(accepted: io::Result<TcpStream>, events: mpsc::Sender<Event>) -> Option<TcpStream> {
    match accepted {
        Ok(stream) if !open_files::is_beyond_limit(&stream) => return Some(stream),
        Ok(_) => _ = events.send(Event::TurnedAway).await,
        Err(error) => {
            tracing::warn!(%error, "cannot accept a connection");
            tokio::time::sleep(PAUSE_AFTER_ERROR).await;
        }
    }
    None
}

#[tonic::async_trait]
impl Campaign for Service {
    type WorkStream = UnboundedReceiverStream<Result<proto::ToWorker, Status>>;

    async fn hello(&self, request: Request<proto::Greeting>) -> Result<Response<proto::Welcome>, Status> {
        match request.into_inner().protocol {
            PROTOCOL_VERSION => Ok(Response::new(self.welcome.clone())),
            other => Err(Status::failed_precondition(format!(
                "the worker speaks protocol {other} and the coordinator {PROTOCOL_VERSION}: update the older of the two"
            ))),
        }
    }

    async fn report_fault(&self, request: Request<proto::Fault>) -> Result<Response<proto::Nothing>, Status> {
        let proto::Fault { worker, host_name, reason } = request.into_inner();
        let _ = self.events.send(Event::Unfit { worker: WorkerId(worker.into()), host_name, reason }).await;
        Ok(Response::new(proto::Nothing {}))
    }

    async fn work(&self, request: Request<Streaming<proto::FromWorker>>) -> Result<Response<Self::WorkStream>, Status> {
        let mut incoming = request.into_inner();
        let Some(FromWorker::Join(join)) = receive(&mut incoming).await? else {
            return Err(Status::invalid_argument("the first message must be a Join"));
        };
        let connection = ConnectionId(self.connections.fetch_add(1, Ordering::Relaxed));
        let (outbox, replies) = mpsc::unbounded_channel();
        let errors = outbox.downgrade();
        let connected = self.events.send(Event::Connected(connection, join, outbox)).await;
        connected.map_err(|_| Status::unavailable("the coordinator is stopping"))?;
        let events = self.events.clone();
        tokio::spawn(async move {
            if let Err(status) = forward(connection, incoming, &events).await
                && let Some(outbox) = errors.upgrade()
            {
                let _ = outbox.send(Err(status));
            }
            let _ = events.send(Event::Disconnected(connection)).await;
        });
        Ok(Response::new(replies.into()))
    }
}

async fn receive(incoming: &mut Streaming<proto::FromWorker>) -> Result<Option<FromWorker>, Status> {
    incoming
        .message()
        .await?
        .map(FromWorker::try_from)
        .transpose()
        .map_err(|error| Status::invalid_argument(error.to_string()))
}

async fn forward(
    connection: ConnectionId,
    mut incoming: Streaming<proto::FromWorker>,
    events: &mpsc::Sender<Event>,
) -> Result<(), Status> {
    while let Some(message) = receive(&mut incoming).await?
        && events.send(Event::Received(connection, message)).await.is_ok()
    {}
    Ok(())
}
