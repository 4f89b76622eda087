//! Opens an authenticated TLS connection to the coordinator that a ticket names.

use std::error::Error;
use std::time::Duration;

use proto::campaign_client::CampaignClient;
use shared::limits::MAX_MESSAGE_BYTES;
use shared::message::PROTOCOL_VERSION;
use shared::ticket::{SERVER_NAME, Ticket};
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use tonic::{Code, Request, Status};

pub(super) const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// A connection that has died without a word is noticed after twice this.
const KEEPALIVE: Duration = Duration::from_secs(10);

/// A connection to a coordinator.
pub type Client = CampaignClient<InterceptedService<Channel, Authorisation>>;

/// Adds the ticket's secret to every call.
#[derive(Clone)]
pub struct Authorisation(AsciiMetadataValue);

impl Interceptor for Authorisation {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        request.metadata_mut().insert("authorization", self.0.clone());
        Ok(request)
    }
}

/// Why there is no connection.
#[derive(Debug, thiserror::Error)]
pub enum ConnectError {
    /// Trying again will not help.
    #[error("{0}")]
    Refused(String),
    /// Trying again may.
    #[error("{0}")]
    Unreachable(String),
}

impl From<Status> for ConnectError {
    fn from(status: Status) -> Self {
        match status.code() {
            Code::Unauthenticated => wrong_ticket(status.message()),
            Code::FailedPrecondition | Code::InvalidArgument | Code::Unimplemented => {
                Self::Refused(status.message().into())
            }
            _ => Self::Unreachable(status.source().map_or_else(|| status.message().to_owned(), root_cause)),
        }
    }
}

fn wrong_ticket(why: &str) -> ConnectError {
    ConnectError::Refused(format!("wrong ticket ({why}). Copy `join.ticket` from the campaign's folder again"))
}

fn root_cause(error: &(dyn Error + 'static)) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}

pub(super) fn timed_out() -> ConnectError {
    ConnectError::Unreachable(format!("no answer within {} s", CONNECT_TIMEOUT.as_secs()))
}

/// Connects, and agrees on the protocol.
pub async fn connect(ticket: &Ticket) -> Result<(Client, proto::Welcome), ConnectError> {
    let tls =
        ClientTlsConfig::new().ca_certificate(Certificate::from_pem(&ticket.certificate)).domain_name(SERVER_NAME);
    let endpoint = Endpoint::from_shared(format!("https://{}", ticket.address))
        .and_then(|endpoint| endpoint.tls_config(tls))
        .map_err(|_| wrong_ticket("its address or certificate is damaged"))?
        .http2_keep_alive_interval(KEEPALIVE)
        .keep_alive_timeout(KEEPALIVE);
    let mut header: AsciiMetadataValue =
        ticket.secret.header().parse().map_err(|_| wrong_ticket("its secret is damaged"))?;
    header.set_sensitive(true);
    let greet = async {
        let channel = endpoint.connect().await.map_err(|error| match root_cause(&error) {
            // rustls's error reaches us only as text inside an I/O error.
            cause if cause.contains("invalid peer certificate") => {
                wrong_ticket("it trusts another campaign's certificate")
            }
            cause => ConnectError::Unreachable(cause),
        })?;
        let mut client = CampaignClient::with_interceptor(channel, Authorisation(header))
            .max_decoding_message_size(MAX_MESSAGE_BYTES);
        let welcome = client.hello(proto::Greeting { protocol: PROTOCOL_VERSION }).await?.into_inner();
        Ok((client, welcome))
    };
    tokio::time::timeout(CONNECT_TIMEOUT, greet).await.unwrap_or_else(|_| Err(timed_out()))
}
