//! Builds either model, streams its rows into HiGHS, and finds the way back from a solution to a schedule.

use std::collections::HashMap;
use std::fmt;

use anyhow::Context;
use good_lp::SolverModel;
use shared::instance::Instance;
use shared::limits::MAX_CONFIGURATIONS;
use shared::schedule::Schedule;
use shared::solver::Formulation;
use shared::word::UnknownWord;

use super::compact::Compact;
use super::model::{Columns, Model};
use super::names::Names;
use super::paper::Paper;
use super::parameters::Parameters;
use super::polish::{self, PolishError};

/// A model of one instance, which turns its columns' values into schedules.
pub(in crate::solve) struct Milp<'a> {
    parameters: Parameters<'a>,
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
        let parameters = Parameters::new(instance, unit_ms, MAX_CONFIGURATIONS)?;
        let names = Names::new(&parameters);
        let mut columns = Columns::default();
        let model: Box<dyn Model> = match formulation {
            Formulation::Paper => Box::new(Paper::new(&parameters, &names, &mut columns)),
            Formulation::Compact => Box::new(Compact::new(&parameters, &names, &mut columns)),
        };
        let mut loaded = columns.variables.minimise(model.objective()).using(good_lp::highs);
        model.rows(&parameters, &names, &mut |name, constraint| {
            on_row(name);
            loaded.add_constraint(constraint);
        });
        // good_lp's own `solve` hides the dual bound, and does not tell one limit from another.
        let loaded = loaded.try_into_inner().context("HiGHS refuses the model's numbers; use `exact`")?;
        Ok((Self { parameters, model, column_names: columns.names }, loaded))
    }

    /// The schedule that the columns' `values` stand for.
    pub(super) fn schedule(&self, values: &[f64]) -> Result<Schedule, PolishError> {
        polish::schedule(self.parameters.instance, self.model.phases(&self.parameters, values))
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
