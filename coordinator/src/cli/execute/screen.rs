//! Shows a real run: a line for each job, with all that it printed.

use std::io::{self, Write};
use std::time::Duration;

use nix::sys::stat::fstat;
use shared::format::printable;
use shared::ids::JobId;
use shared::task::Workload;
use worker::log::say;
use worker::pipeline::real_run::{Event, FinishedJob, Printed};

use super::progress::Progress;

/// A command line that stands for a name is cut to this many characters.
const LONGEST_NAME: usize = 120;

/// A job's name, fit for one line.
pub(super) fn label(name: &str) -> String {
    printable::line(&printable::excerpt(name, LONGEST_NAME)).into_owned()
}

pub(super) fn warn(text: String) {
    say(format!("warning: {}", printable::line(&text)));
}

pub(super) fn seconds(time: Duration) -> String {
    format!("{:.3} s", time.as_secs_f64())
}

/// The two standard streams, and what they have shown so far. A reader that has gone away is no reason to stop the jobs.
pub(super) struct Screen<'a> {
    workload: &'a Workload,
    /// Whether both go to one place, as on a terminal or with `2>&1`.
    pub(super) is_one_stream: bool,
    /// Whether standard output carries only what the jobs print there, byte for byte.
    spares_stdout: bool,
    pub(super) progress: Progress,
    pub(super) failures: Vec<String>,
    /// The running job whose output was the last thing shown.
    printing: Option<JobId>,
    /// For each stream, whether its last line lacks its end.
    is_in_a_line: [bool; 2],
}

impl<'a> Screen<'a> {
    pub(super) fn new(workload: &'a Workload, spares_stdout: bool, progress: Progress) -> Self {
        let files = [fstat(io::stdout()), fstat(io::stderr())].map(|file| file.map(|file| (file.st_dev, file.st_ino)));
        let is_one_stream = files[0].is_ok() && files[0] == files[1];
        Self {
            workload,
            is_one_stream,
            spares_stdout: spares_stdout && !is_one_stream,
            progress,
            failures: Vec::new(),
            printing: None,
            is_in_a_line: [false; 2],
        }
    }

    pub(super) fn show(&mut self, event: Event) {
        if !matches!(event, Event::Idle) {
            self.progress.hide();
        }
        match event {
            Event::Idle => {}
            Event::Printed(job, printed) => {
                if self.printing.replace(job) != Some(job) {
                    self.line(format!("[still running] {}:", self.name(job)));
                }
                self.copy(&printed);
            }
            Event::Ended(end) => self.show_end(end),
            Event::Interrupted(signal) => {
                self.end_lines();
                say(format!("{signal}: waiting for the running jobs to end; a second signal kills them"));
            }
        }
        if !self.is_in_a_line.contains(&true) || self.spares_stdout && !self.is_in_a_line[1] {
            self.progress.show();
        }
    }

    fn show_end(&mut self, end: FinishedJob) {
        self.progress.count(&end);
        let FinishedJob { job, start_ms, end_ms, mut printed, left_behind, failure, is_retried, .. } = end;
        if self.printing.take() == Some(job) {
            self.copy(&std::mem::take(&mut printed));
        }
        let elapsed = seconds(Duration::from_secs_f64((end_ms - start_ms) / 1e3));
        let (name, outcome) = (self.name(job), if failure.is_some() { "failed after " } else { "" });
        self.line(match failure.as_ref().filter(|_| is_retried) {
            Some(failure) => format!("[trying again] {name}: {failure} after {elapsed}"),
            None => format!("[{}/{}] {name}: {outcome}{elapsed}", self.progress.ended, self.workload.jobs.len()),
        });
        self.copy(&printed);
        self.end_lines();
        match failure {
            Some(_) if is_retried => {}
            Some(failure) => self.failures.push(format!("job `{name}` {failure}")),
            None if left_behind.is_empty() => {}
            None => warn(format!(
                "job `{name}` left `{}` running, which was killed: let the job wait for it",
                left_behind.join("`, `")
            )),
        }
    }

    fn name(&self, job: JobId) -> String {
        label(&self.workload.jobs[job.index()].name)
    }

    /// Shows a line of corun's own.
    pub(super) fn line(&mut self, line: String) {
        self.progress.hide();
        self.end_lines();
        let mut printed = Printed::default();
        printed[usize::from(self.spares_stdout)] = (line + "\n").into();
        self.copy(&printed);
    }

    fn end_lines(&mut self) {
        let mut ends = self.is_in_a_line.map(|is_in_a_line| if is_in_a_line { b"\n".into() } else { Vec::new() });
        if self.spares_stdout {
            ends[0].clear();
        }
        self.copy(&ends);
    }

    fn copy(&mut self, printed: &Printed) {
        let streams: [&mut dyn Write; 2] = [&mut io::stdout(), &mut io::stderr()];
        for ((stream, bytes), is_in_a_line) in streams.into_iter().zip(printed).zip(&mut self.is_in_a_line) {
            if let Some(&last) = bytes.last() {
                _ = stream.write_all(bytes).and_then(|()| stream.flush());
                *is_in_a_line = last != b'\n';
            }
        }
    }
}
