//! A smaller model with the paper's optimum.
//!
//! For a fixed sequence of configurations the durations are a linear program with one equality per job, so some
//! optimum has at most m configurations. The binaries say which jobs run at each of m event points, and that leaves
//! time for just one configuration there.

use good_lp::{Constraint, Expression, variable};
use shared::ids::JobId;

use super::model::{Columns, Grid, Model, Rows, Size, work};
use super::names::Names;
use super::parameters::Parameters;
use super::polish::Phase;

pub(super) struct Compact {
    /// The duration of configuration k at event point n.
    t: Grid,
    /// Whether job p has started by event point n.
    started: Grid,
    /// Whether job p has ended before event point n.
    ended: Grid,
}

impl Compact {
    pub(super) fn new(parameters: &Parameters<'_>, names: &Names, columns: &mut Columns) -> Self {
        let points = 1..parameters.jobs() + 1;
        let t = columns.grid(points.clone(), 1..parameters.configurations.len(), |n, k| {
            (format!("t({n},{})", names.configuration(k)), variable().min(0))
        });
        let [started, ended] = ["started", "ended"].map(|event| {
            columns.grid(points.clone(), 0..parameters.jobs(), |n, p| {
                (format!("{event}({n},{})", names.job(JobId::new(p))), variable().binary())
            })
        });
        Self { t, started, ended }
    }

    pub(super) fn size(parameters: &Parameters<'_>) -> Size {
        let (m, k) = (parameters.jobs() as u64, parameters.configurations.len() as u64 - 1);
        let memberships: u64 = parameters.configurations.iter().map(|jobs| jobs.len() as u64).sum();
        let two_term_rows = 2 * m * (m - 1) + m * parameters.instance.order().edges().count() as u64;
        Size {
            rows: m + 3 * m * m + two_term_rows,
            columns: m * (k + 2 * m),
            nonzeros: m * (m + 1) * memberships + m * m * (k + 4) + 2 * two_term_rows,
        }
    }

    /// As the paper's equation (5).
    fn job_is_completed(&self, parameters: &Parameters<'_>, job: JobId) -> Constraint {
        work(parameters, &self.t, job, self.t.points()).eq(parameters.solo(job))
    }

    fn no_work_before_the_start(&self, parameters: &Parameters<'_>, job: JobId, n: usize) -> Constraint {
        work(parameters, &self.t, job, 1..n + 1).leq(parameters.solo(job) * self.started[(n, job.index())])
    }

    fn no_work_after_the_end(&self, parameters: &Parameters<'_>, job: JobId, n: usize) -> Constraint {
        work(parameters, &self.t, job, n..self.t.points().end)
            .leq(parameters.solo(job) * (1 - self.ended[(n, job.index())]))
    }

    /// In place of the paper's equations (3), (4), (6) and (7): while a job runs, configurations without it get no time.
    fn running_job_is_not_paused(&self, parameters: &Parameters<'_>, job: JobId, n: usize, t_max: f64) -> Constraint {
        let without = self.t.indices().filter(|&k| !parameters.configurations[k].contains(&job));
        let running = self.started[(n, job.index())] - self.ended[(n, job.index())];
        without.map(|k| self.t[(n, k)]).sum::<Expression>().leq(t_max * (1 - running))
    }

    /// In place of the paper's equation (8).
    fn job_starts_after_its_predecessor(&self, (before, after): (JobId, JobId), n: usize) -> Constraint {
        Expression::from(self.started[(n, after.index())]).leq(self.ended[(n, before.index())])
    }
}

/// A job that has started stays started, and one that has ended stays ended.
fn event_is_not_undone(event: &Grid, job: JobId, n: usize) -> Constraint {
    Expression::from(event[(n - 1, job.index())]).leq(event[(n, job.index())])
}

impl Model for Compact {
    fn objective(&self) -> Expression {
        self.t.sum()
    }

    fn rows(&self, parameters: &Parameters<'_>, names: &Names, row: &mut Rows<'_>) {
        let t_max = parameters.longest_duration();
        for job in parameters.instance.job_ids() {
            let name = names.job(job);
            row(format_args!("work({name})"), self.job_is_completed(parameters, job));
            for n in self.t.points() {
                row(format_args!("before_start({n},{name})"), self.no_work_before_the_start(parameters, job, n));
                row(format_args!("after_end({n},{name})"), self.no_work_after_the_end(parameters, job, n));
                row(format_args!("no_pause({n},{name})"), self.running_job_is_not_paused(parameters, job, n, t_max));
            }
            for n in self.t.points().skip(1) {
                row(format_args!("stays_started({n},{name})"), event_is_not_undone(&self.started, job, n));
                row(format_args!("stays_ended({n},{name})"), event_is_not_undone(&self.ended, job, n));
            }
        }
        for edge in parameters.instance.order().edges() {
            let (before, after) = (names.job(edge.0), names.job(edge.1));
            for n in self.t.points() {
                row(format_args!("order({n},{before},{after})"), self.job_starts_after_its_predecessor(edge, n));
            }
        }
    }

    fn phases(&self, parameters: &Parameters<'_>, values: &[f64]) -> Vec<Phase> {
        let phase = |n: usize| {
            let has = |event: &Grid, job: JobId| event.value(values, n, job.index()) > 0.5;
            let jobs: Vec<_> = parameters
                .instance
                .job_ids()
                .filter(|&job| has(&self.started, job) && !has(&self.ended, job))
                .collect();
            // Where the running jobs are no configuration, the event point gets no time.
            let k = self.t.indices().find(|&k| parameters.configurations[k] == jobs)?;
            Some(Phase { jobs, duration_ms: self.t.value(values, n, k) * parameters.unit_ms })
        };
        self.t.points().filter_map(phase).collect()
    }
}
