//! Keeps keys and tickets out of a bundle, whatever their files are called.

use std::fs;
use std::path::Path;

use anyhow::bail;
use shared::ticket::Ticket;

use super::archive;
use crate::bad_input::BadInput;
use crate::credentials::TICKET;

/// Keys and tickets are short texts. A program may hold the words that mark them, to read such files.
const LONGEST_TEXT_BYTES: u64 = 1 << 20;

/// Fails if a file below `root` holds a private key, a ticket, or the secret of the campaign in `dir`.
pub fn refuse_any(root: &Path, dir: &Path) -> anyhow::Result<()> {
    let ticket = fs::read_to_string(dir.join(TICKET)).ok().and_then(|text| Ticket::parse(&text).ok());
    let header = ticket.map(|ticket| ticket.secret.header());
    let secret = header.as_ref().and_then(|header| header.split_whitespace().nth(1));
    for name in archive::files(root)? {
        let path = root.join(&name);
        if path.metadata()?.len() > LONGEST_TEXT_BYTES {
            continue;
        }
        let Ok(text) = String::from_utf8(fs::read(path)?) else { continue };
        let is_ticket = text.contains("\"secret\"") && text.contains("BEGIN CERTIFICATE");
        if is_ticket || text.contains("PRIVATE KEY-----") || secret.is_some_and(|secret| text.contains(secret)) {
            bail!(BadInput(format!(
                "{} would put a key or a ticket in the bundle: keep it out of the spec and its solvers' `files` and \
                 run the campaign again, or pass --without-solvers",
                name.display()
            )));
        }
    }
    Ok(())
}
