//! Shows a real run: a line for each job, with all that it printed.

use std::io::{self, Write};
use std::time::Duration;

use nix::sys::stat::fstat;
use shared::format::printable;
use shared::ids::JobId;
use shared::task::Workload;
use worker::log::say;
use worker::pipeline::real_run::{Event, FinishedJob, Printed};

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
    pub(super) ended: usize,
    pub(super) failures: Vec<String>,
    /// The running job whose output was the last thing shown.
    printing: Option<JobId>,
    /// For each stream, whether its last line lacks its end.
    is_in_a_line: [bool; 2],
}

impl<'a> Screen<'a> {
    pub(super) fn new(workload: &'a Workload) -> Self {
        let files = [fstat(io::stdout()), fstat(io::stderr())].map(|file| file.map(|file| (file.st_dev, file.st_ino)));
        let is_one_stream = files[0].is_ok() && files[0] == files[1];
        Self { workload, is_one_stream, ended: 0, failures: Vec::new(), printing: None, is_in_a_line: [false; 2] }
    }

    pub(super) fn show(&mut self, event: Event) {
        match event {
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
    }

    fn show_end(&mut self, FinishedJob { job, elapsed, mut printed, left_behind, failure }: FinishedJob) {
        if self.printing.take() == Some(job) {
            self.copy(&std::mem::take(&mut printed));
        }
        self.ended += 1;
        let (name, outcome) = (self.name(job), if failure.is_some() { "failed after " } else { "" });
        self.line(format!("[{}/{}] {name}: {outcome}{}", self.ended, self.workload.jobs.len(), seconds(elapsed)));
        self.copy(&printed);
        self.end_lines();
        match failure {
            Some(failure) => self.failures.push(format!("job `{name}` {failure}")),
            None if left_behind.is_empty() => {}
            None => warn(format!(
                "job `{name}` left `{}` running, which was killed: let the job wait for it",
                left_behind.join("`, `")
            )),
        }
    }

    fn name(&self, job: JobId) -> String {
        printable::line(&self.workload.jobs[job.index()].name).to_string()
    }

    fn line(&mut self, line: String) {
        self.end_lines();
        self.copy(&[(line + "\n").into(), Vec::new()]);
    }

    fn end_lines(&mut self) {
        self.copy(&self.is_in_a_line.map(|is_in_a_line| if is_in_a_line { b"\n".into() } else { Vec::new() }));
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
