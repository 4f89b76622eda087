//! The ticket that admits a worker: where the coordinator is, the certificate to trust, and the secret.

use serde::{Deserialize, Serialize};

/// The name in every coordinator's certificate. A worker trusts that one certificate, whatever the address.
pub const SERVER_NAME: &str = "corun";

/// A campaign's shared secret. It has no `Display`, and `Debug` hides it, so that it cannot slip into a log.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Secret(String);

impl Secret {
    /// A secret from random bytes.
    pub fn new(random: [u8; 32]) -> Self {
        Self(hex::encode(random))
    }

    /// The value of the `authorization` header.
    pub fn header(&self) -> String {
        format!("Bearer {}", self.0)
    }
}

impl std::fmt::Debug for Secret {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Secret(..)")
    }
}

/// Text that is not a ticket. The message never quotes it, as it may hold the secret.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("this is not a whole ticket: copy `join.ticket` from the campaign's folder again")]
pub struct NotATicket;

/// The content of `join.ticket`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ticket {
    /// The coordinator's `host:port`.
    pub address: String,
    /// Its certificate, as PEM.
    pub certificate: String,
    /// What it asks of a worker.
    pub secret: Secret,
}

impl Ticket {
    /// Reads a ticket's text.
    pub fn parse(text: &str) -> Result<Self, NotATicket> {
        let ticket: Self = serde_json::from_str(text.trim_start_matches('\u{feff}')).map_err(|_| NotATicket)?;
        if ticket.secret.0.bytes().all(|byte| byte.is_ascii_graphic()) { Ok(ticket) } else { Err(NotATicket) }
    }

    /// The ticket as one line of text.
    pub fn to_line(&self) -> String {
        serde_json::to_string(self).expect("plain data") + "\n"
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ticket_round_trips_and_never_prints_its_secret() {
        let ticket = Ticket { address: "lab:7".into(), certificate: "A\nB".into(), secret: Secret::new([0xab; 32]) };
        let line = ticket.to_line();
        assert_eq!(Ticket::parse(&line), Ok(ticket.clone()));
        assert!(!format!("{ticket:?}").contains("abab"));
        assert_eq!(Ticket::parse(&line[..line.len() - 5]), Err(NotATicket));
    }
}
