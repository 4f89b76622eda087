//! A campaign's TLS identity and secret. They are made on its first run and kept, so that tickets outlive restarts.

use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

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
    /// The folder of the last run. The first release did not record it.
    #[serde(default)]
    home: Option<Location>,
    /// The name of the campaign's Slurm jobs, which no other campaign has.
    #[serde(default = "new_job_name")]
    pub job_name: String,
    /// The jobs' name under the first release, if that has run the campaign. Copies of the folder have the same one.
    #[serde(default)]
    pub former_job_name: Option<String>,
}

fn new_job_name() -> String {
    format!("corun-{:016x}", rand::random::<u64>())
}

/// Where a folder is.
#[derive(Serialize, Deserialize)]
struct Location {
    path: String,
    device: u64,
    inode: u64,
}

impl Location {
    fn of(folder: &Path) -> std::io::Result<Self> {
        let found = folder.metadata()?;
        Ok(Self {
            path: folder.canonicalize()?.to_string_lossy().into_owned(),
            device: found.dev(),
            inode: found.ino(),
        })
    }

    fn is_same_folder(&self, other: &Self) -> bool {
        (self.device, self.inode) == (other.device, other.inode)
    }
}

impl Credentials {
    /// The credentials in `folder`, or new ones if it has none. A copy of a folder gets new ones too, or it would take
    /// the original's workers and Slurm jobs; the original's path is then returned.
    pub fn load(folder: &Path) -> anyhow::Result<(Self, Option<PathBuf>)> {
        let here = Location::of(folder)?;
        let found = Self::read(folder)?;
        let original = found.as_ref().and_then(|found| found.copied_from(&here));
        let credentials = match found.filter(|_| original.is_none()) {
            Some(found) if found.home.is_none() => {
                let fingerprint = &shared::digest::Digest::of(&found.certificate).key()[..12];
                Self { former_job_name: Some(format!("corun-{fingerprint}")), ..found }
            }
            Some(found) => found,
            None => {
                let made = rcgen::generate_simple_self_signed([SERVER_NAME.to_owned()])?;
                let (certificate, private_key) = (made.cert.pem(), made.signing_key.serialize_pem());
                Self {
                    certificate,
                    private_key,
                    secret: Secret::new(rand::random()),
                    port: None,
                    home: None,
                    job_name: new_job_name(),
                    former_job_name: None,
                }
            }
        };
        Ok((Self { home: Some(here), ..credentials }, original))
    }

    fn read(folder: &Path) -> anyhow::Result<Option<Self>> {
        let path = folder.join(KEY);
        match std::fs::read(&path) {
            // The parser's message could quote the key.
            Ok(bytes) => serde_json::from_slice(&bytes)
                .ok()
                .with_context(|| format!("{} is damaged: delete it, and give workers the new ticket", path.display())),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => Err(error).with_context(|| format!("cannot read {}", path.display())),
        }
    }

    /// The folder that these credentials were copied from, unless they have stayed or moved `here`.
    fn copied_from(&self, here: &Location) -> Option<PathBuf> {
        let home = self.home.as_ref().filter(|home| home.path != here.path)?;
        let path = PathBuf::from(&home.path);
        let original_remains = Location::of(&path).is_ok_and(|there| !there.is_same_folder(here))
            && Self::read(&path).ok().flatten().is_some_and(|there| there.certificate == self.certificate);
        // A move within a file system keeps the inode.
        (original_remains || (home.device == here.device && home.inode != here.inode)).then_some(path)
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
}
