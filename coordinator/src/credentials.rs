//! A campaign's TLS identity and secret. They are made on its first run and kept, so that tickets outlive restarts.

use std::io::ErrorKind;
use std::path::Path;

use anyhow::Context;
use serde::{Deserialize, Serialize};
use shared::ticket::{SERVER_NAME, Secret, Ticket};
use tonic::transport::Identity;

use crate::folder::write_private;

/// The file that admits workers.
pub const TICKET: &str = "join.ticket";
/// The file that only the coordinator needs.
const KEY: &str = "coordinator.key";

/// What a coordinator proves itself with, and asks of its workers.
#[derive(Serialize, Deserialize)]
pub struct Credentials {
    certificate: String,
    private_key: String,
    /// What workers must present.
    pub secret: Secret,
    /// The port of the last run, which waiting workers are still trying.
    pub port: Option<u16>,
}

impl Credentials {
    /// The credentials in `folder`, or new ones if it has none.
    pub fn load(folder: &Path) -> anyhow::Result<Self> {
        let path = folder.join(KEY);
        match std::fs::read(&path) {
            // The parser's message could quote the key.
            Ok(bytes) => serde_json::from_slice(&bytes)
                .ok()
                .with_context(|| format!("{} is damaged: delete it, and give workers the new ticket", path.display())),
            Err(error) if error.kind() == ErrorKind::NotFound => {
                let made = rcgen::generate_simple_self_signed([SERVER_NAME.to_owned()])?;
                let (certificate, private_key) = (made.cert.pem(), made.signing_key.serialize_pem());
                Ok(Self { certificate, private_key, secret: Secret::new(rand::random()), port: None })
            }
            Err(error) => Err(error).with_context(|| format!("cannot read {}", path.display())),
        }
    }

    /// Keeps the credentials in `folder`, with a ticket to `address`.
    pub fn save(&self, folder: &Path, address: &str) -> anyhow::Result<()> {
        for (name, content) in [(KEY, serde_json::to_string(self)?), (TICKET, self.ticket(address).to_line())] {
            write_private(folder, name, &content)
                .with_context(|| format!("cannot write {}", folder.join(name).display()))?;
        }
        Ok(())
    }

    /// A ticket to the coordinator at `address`.
    pub fn ticket(&self, address: &str) -> Ticket {
        Ticket { address: address.to_owned(), certificate: self.certificate.clone(), secret: self.secret.clone() }
    }

    /// The certificate with its key.
    pub fn identity(&self) -> Identity {
        Identity::from_pem(&self.certificate, &self.private_key)
    }

    /// A public name for this campaign that no other has.
    pub fn fingerprint(&self) -> String {
        shared::digest::Digest::of(&self.certificate).key()[..12].to_owned()
    }
}
