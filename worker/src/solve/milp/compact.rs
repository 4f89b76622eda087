//! A smaller model with the paper's optimum.
//!
//! For a fixed sequence of configurations the durations are a linear program with one equality per job, so some
//! optimum has at most m configurations. The binaries say which jobs run at each of m event points, and that leaves
//! time for just one configuration there.

use good_lp::{Constraint, Expression, variable};
use shared::ids::JobId;

use super::model::{Columns, Grid, Model, Rows, work};
use super::names::Names;
use super::polish::Phase;
use super::problem::Problem;
use super::size::Size;

pub(super) struct Compact {
    /// The duration of configuration k at event point n.
    t: Grid,
    /// Whether job p has started by event point n.
    started: Grid,
    /// Whether job p has ended before event point n.
    ended: Grid,
}

impl Compact {
    pub(super) fn new(problem: &Problem<'_>, names: &Names, columns: &mut Columns) -> Self {
        let points = 1..problem.jobs() + 1;
        let t = columns.grid(points.clone(), 1..problem.configurations.len(), |n, k| {
            (format!("t({n},{})", names.configuration(k)), variable().min(0))
        });
        let [started, ended] = ["started", "ended"].map(|event| {
            columns.grid(points.clone(), 0..problem.jobs(), |n, p| {
                (format!("{event}({n},{})", names.job(JobId::new(p))), variable().binary())
            })
        });
        Self { t, started, ended }
    }

    pub(super) fn size(problem: &Problem<'_>) -> Size {
        let (m, k) = (problem.jobs() as u64, problem.configurations.len() as u64 - 1);
        let memberships: u64 = problem.configurations.iter().map(|jobs| jobs.len() as u64).sum();
        let two_term_rows = 2 * m * (m - 1) + m * problem.instance.order().edges().count() as u64;
        Size {
            rows: m + 3 * m * m + two_term_rows,
            columns: m * (k + 2 * m),
            nonzeros: m * (m + 1) * memberships + m * m * (k + 4) + 2 * two_term_rows,
        }
    }

    /// As the paper's equation (5).
    fn job_is_completed(&self, problem: &Problem<'_>, job: JobId) -> Constraint {
        work(problem, &self.t, job, self.t.points()).eq(problem.solo(job))
    }

    fn no_work_before_the_start(&self, problem: &Problem<'_>, job: JobId, n: usize) -> Constraint {
        work(problem, &self.t, job, 1..n + 1).leq(problem.solo(job) * self.started[(n, job.index())])
    }

    fn no_work_after_the_end(&self, problem: &Problem<'_>, job: JobId, n: usize) -> Constraint {
        work(problem, &self.t, job, n..self.t.points().end).leq(problem.solo(job) * (1 - self.ended[(n, job.index())]))
    }

    /// In place of the paper's equations (3), (4), (6) and (7): while a job runs, configurations without it get no time.
    fn running_job_is_not_paused(&self, problem: &Problem<'_>, job: JobId, n: usize, t_max: f64) -> Constraint {
        let without = self.t.indices().filter(|&k| !problem.configurations[k].contains(&job));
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

    fn rows(&self, problem: &Problem<'_>, names: &Names, row: &mut Rows<'_>) {
        let t_max = problem.longest_duration();
        for job in problem.instance.job_ids() {
            let name = names.job(job);
            row(format_args!("work({name})"), self.job_is_completed(problem, job));
            for n in self.t.points() {
                row(format_args!("before_start({n},{name})"), self.no_work_before_the_start(problem, job, n));
                row(format_args!("after_end({n},{name})"), self.no_work_after_the_end(problem, job, n));
                row(format_args!("no_pause({n},{name})"), self.running_job_is_not_paused(problem, job, n, t_max));
            }
            for n in self.t.points().skip(1) {
                row(format_args!("stays_started({n},{name})"), event_is_not_undone(&self.started, job, n));
                row(format_args!("stays_ended({n},{name})"), event_is_not_undone(&self.ended, job, n));
            }
        }
        for edge in problem.instance.order().edges() {
            let (before, after) = (names.job(edge.0), names.job(edge.1));
            for n in self.t.points() {
                row(format_args!("order({n},{before},{after})"), self.job_starts_after_its_predecessor(edge, n));
            }
        }
    }

    fn phases(&self, problem: &Problem<'_>, values: &[f64]) -> Vec<Phase> {
        let phase = |n: usize| {
            let has = |event: &Grid, job: JobId| event.value(values, n, job.index()) > 0.5;
            let jobs: Vec<_> =
                problem.instance.job_ids().filter(|&job| has(&self.started, job) && !has(&self.ended, job)).collect();
            // Where the running jobs are no configuration, the event point gets no time.
            let k = self.t.indices().find(|&k| problem.configurations[k] == jobs)?;
            Some(Phase { jobs, duration_ms: self.t.value(values, n, k) * problem.unit_ms })
        };
        self.t.points().filter_map(phase).collect()
    }
}
