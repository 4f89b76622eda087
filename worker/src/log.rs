//! The log of both programs: how much it shows, how it stays text, and how a worker keeps it out of its timings.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

use shared::format::printable;
use tracing::{Level, Metadata};
use tracing_subscriber::filter::{Targets, filter_fn};
use tracing_subscriber::fmt::MakeWriter;
use tracing_subscriber::layer::SubscriberExt;

/// Only these crates are heard, since the libraries below them see the ticket's secret.
const OWN_CRATES: [&str; 2] = ["coordinator", "worker"];

/// How much more than usual the log shows.
#[derive(Debug, Clone, Copy, Default, clap::Args)]
pub struct Verbosity {
    /// Log each step too, on standard error; -vv logs more. RUST_LOG=coordinator::launch=debug chooses parts
    #[arg(short, long, action = clap::ArgAction::Count)]
    pub verbose: u8,
}

impl Verbosity {
    /// Whether the user has asked for more.
    pub fn is_raised(self) -> bool {
        self.verbose > 0 || chosen_parts().is_some()
    }
}

fn chosen_parts() -> Option<String> {
    std::env::var("RUST_LOG").ok().filter(|parts| !parts.is_empty())
}

/// Sends this process's log to `writer`. It has at least the lines of the `usual` level.
pub fn start(verbosity: Verbosity, usual: Level, writer: impl for<'a> MakeWriter<'a> + Send + Sync + 'static) {
    let level = match verbosity.verbose {
        0 => usual,
        1 => Level::DEBUG,
        _ => Level::TRACE,
    };
    let parts = chosen_parts().map(|parts| parts.parse::<Targets>()).transpose().unwrap_or_else(|error| {
        say(format_args!("warning: RUST_LOG is ignored ({error}): write it as in RUST_LOG=worker=debug"));
        None
    });
    let is_shown = move |line: &Metadata<'_>| {
        let is_chosen = |parts: &Targets| parts.would_enable(line.target(), line.level());
        OWN_CRATES.iter().any(|name| line.target().starts_with(name))
            && (line.is_span() || *line.level() <= level || parts.as_ref().is_some_and(is_chosen))
    };
    let lines = tracing_subscriber::fmt::layer().with_writer(OneLine(writer)).log_internal_errors(false);
    // A second start in one process keeps the first one's log.
    let _ =
        tracing::subscriber::set_global_default(tracing_subscriber::registry().with(lines).with(filter_fn(is_shown)));
}

/// Prints a message on standard error, unless that is closed. Its later lines are indented, so that no name or output
/// that it quotes can pass for a message of its own.
pub fn say(message: impl Display) {
    let _ = io::stderr().write_all(indented(&message.to_string()).as_bytes());
}

fn indented(message: &str) -> String {
    let indent = |(index, line): (usize, &str)| match index == 0 || line.is_empty() || line.starts_with(' ') {
        true => format!("{line}\n"),
        false => format!("  {line}\n"),
    };
    printable::lines(message).split('\n').enumerate().map(indent).collect()
}

/// Keeps each event on one line and free of control codes, whatever its fields hold.
struct OneLine<W>(W);

impl<'a, M: MakeWriter<'a>> MakeWriter<'a> for OneLine<M> {
    type Writer = OneLine<M::Writer>;

    fn make_writer(&'a self) -> Self::Writer {
        OneLine(self.0.make_writer())
    }
}

impl<W: Write> Write for OneLine<W> {
    /// The subscriber writes each event in one call.
    fn write(&mut self, event: &[u8]) -> io::Result<usize> {
        let text = String::from_utf8_lossy(event.strip_suffix(b"\n").unwrap_or(event));
        self.0.write_all(format!("{}\n", printable::line(&text)).as_bytes())?;
        Ok(event.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// The lines that wait for the end of a timing, and how many timings are under way.
struct Backlog {
    timings: usize,
    lines: Vec<u8>,
}

static BACKLOG: Mutex<Backlog> = Mutex::new(Backlog { timings: 0, lines: Vec::new() });

impl Backlog {
    fn lock() -> MutexGuard<'static, Self> {
        BACKLOG.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn write_unless_timing(&mut self, output: &mut impl Write) {
        if self.timings == 0 && !self.lines.is_empty() {
            // A worker goes on when nobody reads its log.
            let _ = output.write_all(&std::mem::take(&mut self.lines));
        }
    }
}

/// Standard error, except while something is being timed.
pub struct BetweenTimings;

impl Write for BetweenTimings {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let mut backlog = Backlog::lock();
        backlog.lines.extend(line);
        backlog.write_unless_timing(&mut io::stderr());
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Runs `timing`, and holds back what any thread logs meanwhile.
pub(crate) fn held_back<T>(timing: impl FnOnce() -> T) -> T {
    struct Release;
    impl Drop for Release {
        fn drop(&mut self) {
            let mut backlog = Backlog::lock();
            backlog.timings -= 1;
            backlog.write_unless_timing(&mut io::stderr());
        }
    }
    Backlog::lock().timings += 1;
    let _release = Release;
    timing()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quoted_text_cannot_pass_for_an_event_or_a_message() {
        let mut log = OneLine(Vec::new());
        log.write_all(b"task=a\nERROR \x1b[2J\n").unwrap();
        assert_eq!(log.0, b"task=a\\nERROR \\u001b[2J\n");
        assert_eq!(indented("job a\nerror: \r\n  more"), "job a\n  error: \\u000d\n  more\n");
    }

    #[test]
    fn a_line_waits_for_the_end_of_a_timing() {
        let is_waiting = held_back(|| {
            std::thread::spawn(|| BetweenTimings.write_all(b"a held line\n")).join().unwrap().unwrap();
            Backlog::lock().lines.ends_with(b"a held line\n")
        });
        assert!(is_waiting);
        let (mut backlog, mut output) = (Backlog { timings: 0, lines: b"line".into() }, Vec::new());
        backlog.write_unless_timing(&mut output);
        assert_eq!((&output[..], backlog.lines.len()), (&b"line"[..], 0));
    }
}
