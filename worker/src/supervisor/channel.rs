//! The messages between a keeper and its caller. Each is two lengths, its JSON and any bytes that go with it.

use std::io::{self, Read, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use nix::errno::Errno;
use nix::libc;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::launch::{Launch, Report, Stream};

/// To a keeper. It ignores a signal or a stop that comes after the program's end.
#[derive(Serialize, Deserialize)]
pub(super) enum Request {
    Run(Box<Launch>),
    Signal { number: i32, skips_group: bool },
    Stop,
}

/// From a keeper.
#[derive(Serialize, Deserialize)]
pub(super) enum Reply {
    /// The bytes go with it.
    Printed(Stream),
    /// It can take a launch: at first, and with the report of the last one.
    Idle {
        report: Option<Report>,
        /// Its own and its programs', so far.
        cpu_time: Duration,
    },
}

#[derive(Debug)]
pub(super) struct Channel(pub UnixStream);

impl Channel {
    pub fn send(&self, message: &impl Serialize, bytes: &[u8]) -> io::Result<()> {
        let json = serde_json::to_vec(message)?;
        let lengths = [json.len(), bytes.len()].map(usize::to_ne_bytes);
        (&self.0).write_all(&[lengths.as_flattened(), &json, bytes].concat())
    }

    pub fn receive<T: DeserializeOwned>(&self) -> io::Result<(T, Vec<u8>)> {
        let mut lengths = [[0; size_of::<usize>()]; 2];
        (&self.0).read_exact(lengths.as_flattened_mut())?;
        let [mut json, mut bytes] = lengths.map(|length| vec![0; usize::from_ne_bytes(length)]);
        (&self.0).read_exact(&mut json)?;
        (&self.0).read_exact(&mut bytes)?;
        Ok((serde_json::from_slice(&json)?, bytes))
    }
}

impl AsFd for Channel {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

/// Waits until a source has data or has closed, a signal comes or `timeout` passes. Says which sources are ready.
pub(super) fn wait_readable<const N: usize>(
    sources: [Option<BorrowedFd<'_>>; N],
    timeout: Duration,
) -> io::Result<[bool; N]> {
    let entry = |source: Option<BorrowedFd<'_>>| libc::pollfd {
        fd: source.map_or(-1, |source| source.as_raw_fd()),
        events: libc::POLLIN,
        revents: 0,
    };
    let mut entries = sources.map(entry);
    let milliseconds = timeout.as_micros().div_ceil(1000).try_into().unwrap_or(libc::c_int::MAX);
    // SAFETY: the array has the stated length.
    match Errno::result(unsafe { libc::poll(entries.as_mut_ptr(), N as libc::nfds_t, milliseconds) }) {
        Ok(_) | Err(Errno::EINTR) => Ok(entries.map(|entry| entry.revents != 0)),
        Err(errno) => Err(errno.into()),
    }
}
