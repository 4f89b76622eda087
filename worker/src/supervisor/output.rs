//! Reads a program's pipes, in bounded memory.

use std::fs::File;
use std::io::{self, PipeReader, PipeWriter, Read, Seek, SeekFrom};
use std::os::fd::{AsFd, BorrowedFd};
use std::path::Path;
use std::time::Duration;

use super::channel::{Channel, Reply, wait_readable};
use super::launch::{Launch, Printed, Stream};

/// How much of the end of each stream is kept.
const TAIL_BYTES: usize = 2000;
/// What a pipe holds, unless its writer has enlarged it,
const CHUNK_BYTES: usize = 1 << 16;
/// and the most that it may be enlarged to. More can come only from a process that could not be killed.
const LARGEST_PIPE_BYTES: usize = 1 << 20;

/// A program's two streams.
pub(super) struct Output<'a> {
    pipes: [Option<PipeReader>; 2],
    tails: [Vec<u8>; 2],
    relay: Option<&'a Channel>,
    pub total_bytes: u64,
}

impl<'a> Output<'a> {
    /// Makes the pipes, and returns the program's ends too.
    pub fn open(launch: &Launch, channel: &'a Channel) -> io::Result<(Self, [PipeWriter; 2])> {
        let (stderr, its_stderr) = io::pipe()?;
        let (stdout, its_stdout) = match launch.merges_streams {
            true => (None, its_stderr.try_clone()?),
            false => io::pipe().map(|(ours, its)| (Some(ours), its))?,
        };
        let relay = launch.relays_output.then_some(channel);
        let output = Self { pipes: [stdout, Some(stderr)], tails: Default::default(), relay, total_bytes: 0 };
        Ok((output, [its_stdout, its_stderr]))
    }

    pub fn source(&self, stream: Stream) -> Option<BorrowedFd<'_>> {
        self.pipes[stream as usize].as_ref().map(AsFd::as_fd)
    }

    /// Reads from a stream that is ready.
    pub fn read_some(&mut self, stream: Stream) -> io::Result<()> {
        let (pipe, tail) = (&mut self.pipes[stream as usize], &mut self.tails[stream as usize]);
        let mut chunk = [0; CHUNK_BYTES];
        let count = pipe.as_mut().map_or(Ok(0), |pipe| pipe.read(&mut chunk))?;
        if count == 0 {
            *pipe = None;
            return Ok(());
        }
        self.total_bytes += count as u64;
        tail.extend(&chunk[count.saturating_sub(TAIL_BYTES)..count]);
        tail.drain(..tail.len().saturating_sub(TAIL_BYTES));
        self.relay.map_or(Ok(()), |channel| channel.send(&Reply::Printed(stream), &chunk[..count]))
    }

    /// Reads what is left, once the writers have ended.
    pub fn finish(mut self) -> io::Result<Printed> {
        for stream in [Stream::Stdout, Stream::Stderr] {
            let most_bytes = self.total_bytes + LARGEST_PIPE_BYTES as u64;
            while self.total_bytes < most_bytes && wait_readable([self.source(stream)], Duration::ZERO)? == [true] {
                self.read_some(stream)?;
            }
        }
        let [stdout, stderr] = self.tails.map(|tail| as_text(&tail));
        Ok(Printed { stdout, stderr })
    }
}

/// The end of a file that took a program's output.
pub(super) fn end_of(path: &Path) -> io::Result<String> {
    let mut bytes = Vec::new();
    if path.is_file() {
        let mut file = File::open(path)?;
        file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(TAIL_BYTES as u64)))?;
        file.take(TAIL_BYTES as u64).read_to_end(&mut bytes)?;
    }
    Ok(as_text(&bytes))
}

/// Compressed or other binary output would only garble a terminal.
fn as_text(bytes: &[u8]) -> String {
    if bytes.contains(&0) { "(binary data)".into() } else { String::from_utf8_lossy(bytes).trim().to_owned() }
}
