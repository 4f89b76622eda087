//! A history as one page that works offline. The template escapes every value but our own style and the plots.

use minijinja::context;

use super::text::Room;
use super::{History, Run};
use crate::ReportError;
use crate::html::{ENVIRONMENT, STYLE, list, table, verbatim};
use crate::run_record::RecordedRun;

/// The JSON has the rest.
const ROOM: Room = Room { rows: 200, name_characters: 200 };
const HARM_ROOM: Room = Room { rows: 12, name_characters: 60 };
const MOST_JOB_PLOTS: usize = 48;
/// No further Gantt chart is added once they take this much.
const GANTT_BYTES: usize = 2 << 20;

impl History {
    /// The page, as HTML, with Gantt charts of as many of the `charted` runs as fit. The first is open.
    pub fn page<'a>(&self, charted: impl Iterator<Item = &'a RecordedRun>) -> Result<String, ReportError> {
        let slower = self.slower.iter().filter_map(|slower| self.jobs.iter().find(|job| job.name == slower.job));
        let slower: Vec<_> = slower.take(MOST_JOB_PLOTS).collect();
        let others =
            self.jobs.iter().filter(|job| !job.times.is_empty() && slower.iter().all(|it| it.name != job.name));
        let gantts = charted.scan(0, |bytes, run| {
            let plot = (*bytes < GANTT_BYTES).then(|| self.gantt(run))?;
            *bytes += plot.len();
            Some(context! { number => run.number, outcome => Run::new(run).outcome(), plot => verbatim(plot) })
        });
        let values = context! {
            style => verbatim(STYLE),
            name => self.name.as_str(),
            coverage => self.coverage(),
            answer => self.answer(),
            slowdown => self.slowdown_sentence(),
            slower => table(&self.slower_table(ROOM)),
            slower_plots => list(&slower, |job| verbatim(self.job_plot(job))),
            harm => table(&self.harm_table(HARM_ROOM)),
            harm_plot => self.harm_plot(HARM_ROOM.rows).map(verbatim),
            runs => table(&self.run_table(ROOM)),
            run_plot => verbatim(self.run_plot()),
            gantts => list(gantts, |gantt| gantt),
            jobs => table(&self.job_table(ROOM)),
            job_plots => list(others.take(MOST_JOB_PLOTS), |job| verbatim(self.job_plot(job))),
        };
        Ok(ENVIRONMENT.render_named_str("history.html", include_str!("history.html"), values)?)
    }
}
