//! The paper's event-point model, equations (1) to (9): corrected, and otherwise as printed, since its timing is the
//! experiment.

use good_lp::{Constraint, Expression, variable};
use shared::ids::JobId;

use super::model::{Columns, Grid, Model, Rows, Size, work};
use super::names::Names;
use super::parameters::Parameters;
use super::polish::Phase;

pub(super) struct Paper {
    /// The duration of configuration k at event point n.
    t: Grid,
    /// Whether configuration k runs at event point n.
    d: Grid,
    /// Whether job p starts at event point n.
    y: Grid,
    /// The last event point.
    e: usize,
}

impl Paper {
    /// Equations (2) and (9) are the variables' ranges. The event points are 0 to e = 2m (Proposition 2).
    pub(super) fn new(parameters: &Parameters<'_>, names: &Names, columns: &mut Columns) -> Self {
        let e = 2 * parameters.jobs();
        let all = 0..parameters.configurations.len();
        let t = columns
            .grid(0..e + 1, all.clone(), |n, k| (format!("t({n},{})", names.configuration(k)), variable().min(0)));
        let d = columns.grid(0..e + 1, all, |n, k| {
            // The paper fixes d_00 = 1, and d_0k = 0 for all k, which can hold only for k ≠ 0.
            let fixed = f64::from(k == 0);
            let range = if n == 0 { variable().integer().clamp(fixed, fixed) } else { variable().binary() };
            (format!("d({n},{})", names.configuration(k)), range)
        });
        let y = columns.grid(0..e + 1, 0..parameters.jobs(), |n, p| {
            (format!("y({n},{})", names.job(JobId::new(p))), variable().binary())
        });
        Self { t, d, y, e }
    }

    /// The model's size. Counting stops soon after `most_rows`.
    pub(super) fn size(parameters: &Parameters<'_>, most_rows: u64) -> Size {
        let (m, k) = (parameters.jobs() as u64, parameters.configurations.len() as u64);
        let (e, n) = (2 * m, 2 * m + 1);
        let memberships: u64 = parameters.configurations.iter().map(|jobs| jobs.len() as u64).sum();
        let order_rows = parameters.later_and_earlier().take((most_rows / (n * e)) as usize + 1).count() as u64 * n * e;
        Size {
            rows: n * k + n + m + e * m + m + order_rows,
            columns: n * (2 * k + m),
            nonzeros: 3 * n * k + n * memberships + e * (2 * memberships + m) + n * m + 2 * order_rows,
        }
    }

    /// Equation (3).
    fn only_the_chosen_configuration_takes_time(&self, n: usize, k: usize, t_max: f64) -> Constraint {
        Expression::from(self.t[(n, k)]).leq(t_max * self.d[(n, k)])
    }

    /// Equation (4).
    fn one_configuration_is_chosen(&self, n: usize) -> Constraint {
        self.d.indices().map(|k| self.d[(n, k)]).sum::<Expression>().eq(1)
    }

    /// Equation (5).
    fn job_is_completed(&self, parameters: &Parameters<'_>, job: JobId) -> Constraint {
        work(parameters, &self.t, job, self.t.points()).eq(parameters.solo(job))
    }

    /// Equation (6). It is printed for all n, but there is no event point before 0.
    fn job_that_appears_starts(&self, parameters: &Parameters<'_>, job: JobId, n: usize) -> Constraint {
        let runs = |n: usize| parameters.holding(job).map(|(k, _)| self.d[(n, k)]).sum::<Expression>();
        (runs(n) - runs(n - 1)).leq(self.y[(n, job.index())])
    }

    /// Equation (7).
    fn job_starts_once(&self, job: JobId) -> Constraint {
        self.y.points().map(|n| self.y[(n, job.index())]).sum::<Expression>().eq(1)
    }

    /// Equation (8), where a_{k₁,k₂} = 1. It is printed for all n₂, but n₂ = 0 would forbid k₂ altogether.
    fn later_configuration_runs_later(&self, (k1, k2): (usize, usize), n1: usize, n2: usize) -> Constraint {
        let (earlier, later) = (self.d[(n1, k2)], self.d[(n2, k1)]);
        (earlier * (n1 + 1) as f64).leq((later + (1 - later) * self.e as f64) * n2 as f64)
    }
}

impl Model for Paper {
    /// Equation (1).
    fn objective(&self) -> Expression {
        self.t.sum()
    }

    fn rows(&self, parameters: &Parameters<'_>, names: &Names, row: &mut Rows<'_>) {
        let t_max = parameters.longest_duration();
        for n in 0..=self.e {
            for k in self.d.indices() {
                let constraint = self.only_the_chosen_configuration_takes_time(n, k, t_max);
                row(format_args!("duration({n},{})", names.configuration(k)), constraint);
            }
            row(format_args!("choice({n})"), self.one_configuration_is_chosen(n));
        }
        for job in parameters.instance.job_ids() {
            let name = names.job(job);
            row(format_args!("work({name})"), self.job_is_completed(parameters, job));
            for n in 1..=self.e {
                row(format_args!("start({n},{name})"), self.job_that_appears_starts(parameters, job, n));
            }
            row(format_args!("one_start({name})"), self.job_starts_once(job));
        }
        for (k1, k2) in parameters.later_and_earlier() {
            let (later, earlier) = (names.configuration(k1), names.configuration(k2));
            for n1 in 0..=self.e {
                for n2 in 1..=self.e {
                    let constraint = self.later_configuration_runs_later((k1, k2), n1, n2);
                    row(format_args!("order({n1},{earlier},{n2},{later})"), constraint);
                }
            }
        }
    }

    fn phases(&self, parameters: &Parameters<'_>, values: &[f64]) -> Vec<Phase> {
        let phase = |n: usize| {
            let k = self.d.indices().find(|&k| self.d.value(values, n, k) > 0.5)?;
            Some(Phase {
                jobs: parameters.configurations[k].clone(),
                duration_ms: self.t.value(values, n, k) * parameters.unit_ms,
            })
        };
        self.d.points().filter_map(phase).collect()
    }
}

#[cfg(test)]
mod tests {
    use good_lp::{ResolutionError, Solution, SolverModel};
    use shared::format::{ReadOptions, json};
    use shared::instance::Instance;

    use super::*;

    const DELAYED_START: &str = include_str!("../../../../data/small/delayed-start.json");

    fn instance(text: &str) -> Instance {
        json::parse_instance(text, &ReadOptions::default()).unwrap()
    }

    /// The optimum without the rows whose names start with `dropped`, and with the `added` ones.
    fn optimum(
        text: &str,
        dropped: Option<&str>,
        added: impl Fn(&Paper, &Parameters<'_>) -> Vec<Constraint>,
    ) -> Result<f64, ResolutionError> {
        let instance = instance(text);
        let parameters = Parameters::new(&instance, 1.0, 100).unwrap();
        let (names, mut columns) = (Names::new(&parameters), Columns::default());
        let model = Paper::new(&parameters, &names, &mut columns);
        let mut loaded = columns.variables.minimise(model.objective()).using(good_lp::highs).set_threads(1);
        model.rows(&parameters, &names, &mut |name, constraint| {
            if dropped.is_none_or(|dropped| !name.to_string().starts_with(dropped)) {
                loaded.add_constraint(constraint);
            }
        });
        let solution = loaded.with_all(added(&model, &parameters)).solve()?;
        Ok((solution.eval(model.objective()) * 100.0).round() / 100.0)
    }

    fn as_built(text: &str) -> Result<f64, ResolutionError> {
        optimum(text, None, |_, _| Vec::new())
    }

    #[test]
    fn equation_8_as_printed_makes_any_order_infeasible() {
        let at_point_zero = |model: &Paper, parameters: &Parameters<'_>| {
            let rows = |pair| (0..=model.e).map(move |n1| model.later_configuration_runs_later(pair, n1, 0));
            parameters.later_and_earlier().flat_map(rows).collect()
        };
        assert_eq!(optimum(DELAYED_START, None, at_point_zero), Err(ResolutionError::Infeasible));
        assert_eq!(as_built(DELAYED_START), Ok(50.0));
    }

    #[test]
    fn the_zero_configuration_is_exempt_from_being_off_at_point_zero() {
        let as_printed = |model: &Paper, _: &Parameters<'_>| vec![Expression::from(model.d[(0, 0)]).eq(0)];
        assert_eq!(optimum(DELAYED_START, None, as_printed), Err(ResolutionError::Infeasible));
        let job_at_point_zero = |model: &Paper, _: &Parameters<'_>| vec![Expression::from(model.d[(0, 1)]).eq(1)];
        assert_eq!(optimum(DELAYED_START, None, job_at_point_zero), Err(ResolutionError::Infeasible));
    }

    #[test]
    fn equation_6_from_point_one_on_forbids_preemption() {
        let job = |name| format!(r#"{{"name": "{name}", "solo_ms": 10, "bus_percent": 0}}"#);
        let three_on_two = format!(r#"{{"cores": 2, "jobs": [{}, {}, {}]}}"#, job("a"), job("b"), job("c"));
        assert_eq!(as_built(&three_on_two), Ok(20.0));
        assert_eq!(optimum(&three_on_two, Some("start(1,"), |_, _| Vec::new()), Ok(15.0));
    }

    #[test]
    fn t_max_is_the_longest_that_an_optimum_can_stay_in_one_configuration() {
        let pair = |speed: f64| {
            let jobs = r#"[{"name": "a", "solo_ms": 8}, {"name": "b", "solo_ms": 8}]"#;
            format!(r#"{{"cores": 2, "jobs": {jobs}, "speeds": [{{"a": {speed}, "b": {speed}}}]}}"#)
        };
        let t_max = |speed| Parameters::new(&instance(&pair(speed)), 1.0, 100).unwrap().longest_duration();
        assert_eq!((t_max(0.8), as_built(&pair(0.8))), (10.0, Ok(10.0)));
        assert_eq!((t_max(0.01), as_built(&pair(0.01))), (16.0, Ok(16.0)));
    }
}
