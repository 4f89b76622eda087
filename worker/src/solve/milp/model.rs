//! What the two models have in common: named columns, rows that stream into HiGHS, and the way back to a schedule.

use std::collections::HashMap;
use std::fmt;
use std::ops::{Index, Range};

use anyhow::Context;
use good_lp::{Constraint, Expression, ProblemVariables, SolverModel, Variable, VariableDefinition};
use shared::ids::JobId;
use shared::instance::Instance;
use shared::limits::MAX_CONFIGURATIONS;
use shared::schedule::Schedule;
use shared::solver::Formulation;
use shared::word::UnknownWord;

use super::compact::Compact;
use super::names::Names;
use super::paper::Paper;
use super::polish::{self, Phase, PolishError};
use super::problem::Problem;

/// Takes each row with its name. The paper's model has millions, so they are not collected, nor their names written
/// out unless they are needed.
pub(super) type Rows<'a> = dyn FnMut(fmt::Arguments<'_>, Constraint) + 'a;

/// One formulation's variables.
pub(super) trait Model {
    /// The makespan.
    fn objective(&self) -> Expression;

    fn rows(&self, problem: &Problem<'_>, names: &Names, row: &mut Rows<'_>);

    /// What the columns' `values` say of each event point.
    fn phases(&self, problem: &Problem<'_>, values: &[f64]) -> Vec<Phase>;
}

/// All variables of a model, in the order of HiGHS's columns.
#[derive(Default)]
pub(super) struct Columns {
    pub(super) variables: ProblemVariables,
    names: Vec<String>,
}

impl Columns {
    /// Adds a variable for each event point and each index, with the name and bounds that `define` gives.
    pub(super) fn grid(
        &mut self,
        points: Range<usize>,
        indices: Range<usize>,
        define: impl Fn(usize, usize) -> (String, VariableDefinition),
    ) -> Grid {
        let first_column = self.names.len();
        let mut variables = Vec::new();
        for n in points.clone() {
            for index in indices.clone() {
                let (name, definition) = define(n, index);
                self.names.push(name);
                variables.push(self.variables.add(definition));
            }
        }
        Grid { points, indices, first_column, variables }
    }
}

/// Variables by event point, and by configuration or job.
pub(super) struct Grid {
    points: Range<usize>,
    indices: Range<usize>,
    first_column: usize,
    variables: Vec<Variable>,
}

impl Grid {
    pub(super) fn points(&self) -> Range<usize> {
        self.points.clone()
    }

    pub(super) fn indices(&self) -> Range<usize> {
        self.indices.clone()
    }

    pub(super) fn sum(&self) -> Expression {
        self.variables.iter().sum()
    }

    pub(super) fn value(&self, values: &[f64], n: usize, index: usize) -> f64 {
        values[self.first_column + self.offset(n, index)]
    }

    fn offset(&self, n: usize, index: usize) -> usize {
        (n - self.points.start) * self.indices.len() + index - self.indices.start
    }
}

impl Index<(usize, usize)> for Grid {
    type Output = Variable;

    fn index(&self, (n, index): (usize, usize)) -> &Variable {
        &self.variables[self.offset(n, index)]
    }
}

/// The work that `job` gets done at `points`, given the durations `t`: Σ t_nk v_pk.
pub(super) fn work(problem: &Problem<'_>, t: &Grid, job: JobId, points: Range<usize>) -> Expression {
    points.flat_map(|n| problem.holding(job).map(move |(k, speed)| speed * t[(n, k)])).sum()
}

/// A model of one instance, which turns its columns' values into schedules.
pub(in crate::solve) struct Milp<'a> {
    problem: Problem<'a>,
    model: Box<dyn Model>,
    pub(super) column_names: Vec<String>,
}

impl<'a> Milp<'a> {
    /// Builds the model, with times in `unit_ms`, and hands it to HiGHS. `on_row` hears each row's name.
    pub(super) fn build(
        instance: &'a Instance,
        formulation: Formulation,
        unit_ms: f64,
        mut on_row: impl FnMut(fmt::Arguments<'_>),
    ) -> anyhow::Result<(Self, highs::Model)> {
        let problem = Problem::new(instance, unit_ms, MAX_CONFIGURATIONS)?;
        let names = Names::new(&problem);
        let mut columns = Columns::default();
        let model: Box<dyn Model> = match formulation {
            Formulation::Paper => Box::new(Paper::new(&problem, &names, &mut columns)),
            Formulation::Compact => Box::new(Compact::new(&problem, &names, &mut columns)),
        };
        let mut loaded = columns.variables.minimise(model.objective()).using(good_lp::highs);
        model.rows(&problem, &names, &mut |name, constraint| {
            on_row(name);
            loaded.add_constraint(constraint);
        });
        // good_lp's own `solve` hides the dual bound, and does not tell one limit from another.
        let loaded = loaded.try_into_inner().context("HiGHS refuses the model's numbers; use `exact`")?;
        Ok((Self { problem, model, column_names: columns.names }, loaded))
    }

    /// The schedule that the columns' `values` stand for.
    pub(super) fn schedule(&self, values: &[f64]) -> Result<Schedule, PolishError> {
        polish::schedule(self.problem.instance, self.model.phases(&self.problem, values))
    }

    /// The schedule that the named variables' values stand for. Variables that are left out are 0.
    pub(in crate::solve) fn schedule_from_named(&self, named: &HashMap<String, f64>) -> anyhow::Result<Schedule> {
        let names: Vec<_> = self.column_names.iter().map(String::as_str).collect();
        let columns: HashMap<_, _> = names.iter().copied().zip(0..).collect();
        let mut values = vec![0.0; names.len()];
        for (name, &value) in named {
            let column: &usize =
                columns.get(name.as_str()).ok_or_else(|| UnknownWord::new("variable", name, &names))?;
            values[*column] = value;
        }
        Ok(self.schedule(&values)?)
    }
}
