//! Progress and notes on standard error: a bar on a terminal, plain lines elsewhere.

use std::io::IsTerminal;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use shared::format::printable;
use tokio::sync::watch;

use crate::status::Status;

const BAR_INTERVAL: Duration = Duration::from_millis(500);
const LINE_INTERVAL: Duration = Duration::from_secs(10);

/// The log's name for the lines that the console has shown.
pub const LOGGED_AS: &str = "coordinator::console";

/// Standard error, shared so that notes and the bar do not garble each other.
#[derive(Clone)]
pub struct Console(Option<ProgressBar>);

impl Console {
    /// A console with a bar if standard error is a terminal.
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("[{elapsed_precise}] {bar:24.cyan/blue} {prefix}\n{wide_msg:.dim}");
        let bar = ProgressBar::no_length().with_style(style.expect("a valid template"));
        Self((std::io::stderr().is_terminal() && !bar.is_hidden()).then_some(bar))
    }

    /// Prints a line, and logs it.
    pub fn note(&self, text: impl AsRef<str>) {
        tracing::info!(target: LOGGED_AS, "{}", text.as_ref().replace('\n', " | "));
        self.print(text);
    }

    /// Prints a line that the log has in other words, or does not need. A closed standard error is ignored.
    pub fn print(&self, text: impl AsRef<str>) {
        let print = || worker::log::say(text.as_ref());
        match self.0.as_ref().filter(|bar| bar.length().is_some() && !bar.is_finished()) {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }

    /// Shows each new status until there are no more.
    pub async fn show(self, mut status: watch::Receiver<Status>) {
        let mut last_line = String::new();
        while status.changed().await.is_ok() {
            let Some(bar) = &self.0 else {
                let line = status.borrow_and_update().headline();
                if line != last_line {
                    self.print(&line);
                    last_line = line;
                    tokio::time::sleep(LINE_INTERVAL).await;
                }
                continue;
            };
            let now = status.borrow_and_update().clone();
            let doing: Vec<_> =
                now.workers.iter().flat_map(|worker| worker.doing.iter().map(String::as_str)).take(8).collect();
            bar.set_length(now.instances as u64);
            bar.set_position((now.done + now.failed) as u64);
            bar.set_prefix(printable::line(&now.headline()).into_owned());
            bar.set_message(printable::line(&doing.join(" | ")).into_owned());
            bar.enable_steady_tick(Duration::from_secs(1));
            tokio::time::sleep(BAR_INTERVAL).await;
        }
    }

    /// Removes the bar.
    pub fn finish(&self) {
        self.0.iter().for_each(ProgressBar::finish_and_clear);
    }
}
