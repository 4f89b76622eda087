//! The log of both programs: how much it shows, and how a worker keeps it out of its timings.

use std::io::{self, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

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
        let _ = writeln!(io::stderr(), "warning: RUST_LOG is ignored ({error}): write it as in RUST_LOG=worker=debug");
        None
    });
    let is_shown = move |line: &Metadata<'_>| {
        let is_chosen = |parts: &Targets| parts.would_enable(line.target(), line.level());
        OWN_CRATES.iter().any(|name| line.target().starts_with(name))
            && (line.is_span() || *line.level() <= level || parts.as_ref().is_some_and(is_chosen))
    };
    let lines = tracing_subscriber::fmt::layer().with_writer(writer).log_internal_errors(false);
    // A second start in one process keeps the first one's log.
    let _ =
        tracing::subscriber::set_global_default(tracing_subscriber::registry().with(lines).with(filter_fn(is_shown)));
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
