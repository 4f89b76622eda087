//! What the two models have in common: named columns, rows that are handed over one by one, and a size.

use std::fmt;
use std::ops::{Index, Range};

use good_lp::{Constraint, Expression, ProblemVariables, Variable, VariableDefinition};
use shared::ids::JobId;

use super::names::Names;
use super::parameters::Parameters;
use super::polish::Phase;

/// How large a model is, which can be counted without building it.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Size {
    pub(super) rows: u64,
    pub(super) columns: u64,
    pub(super) nonzeros: u64,
}

/// Takes each row with its name. The paper's model has millions, so they are not collected, nor their names written
/// out unless they are needed.
pub(super) type Rows<'a> = dyn FnMut(fmt::Arguments<'_>, Constraint) + 'a;

/// One formulation's variables.
pub(super) trait Model {
    /// The makespan.
    fn objective(&self) -> Expression;

    fn rows(&self, parameters: &Parameters<'_>, names: &Names, row: &mut Rows<'_>);

    /// What the columns' `values` say of each event point.
    fn phases(&self, parameters: &Parameters<'_>, values: &[f64]) -> Vec<Phase>;
}

/// All variables of a model, in the order of HiGHS's columns.
#[derive(Default)]
pub(super) struct Columns {
    pub(super) variables: ProblemVariables,
    pub(super) names: Vec<String>,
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
pub(super) fn work(parameters: &Parameters<'_>, t: &Grid, job: JobId, points: Range<usize>) -> Expression {
    points.flat_map(|n| parameters.holding(job).map(move |(k, speed)| speed * t[(n, k)])).sum()
}
