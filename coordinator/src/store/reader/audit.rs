//! Copies a database for a reviewer, and checks that its makespans are those of its schedules.

use std::path::Path;

use rusqlite::{Connection, MAIN_DB};
use shared::answer::OPTIMALITY_GAP;
use shared::solver::Solver;

use super::Reader;
use crate::store::format::{MIGRATIONS, migrate};
use crate::store::sql::Named;
use crate::store::{DATABASE, StoreError, StoreFault, on_file, task_rows};

/// What replaying a database found.
#[derive(Debug, Default)]
pub struct Audit {
    /// The planned schedules that were replayed.
    pub schedules: usize,
    /// The executions that were checked.
    pub executions: usize,
    /// What does not agree.
    pub faults: Vec<String>,
}

impl Reader {
    /// Writes what this reader sees to `folder`, as one file that needs no journal.
    pub fn copy_to(&self, folder: &Path) -> Result<(), StoreError> {
        let path = folder.join(DATABASE);
        on_file(&path, || {
            self.connection.backup(MAIN_DB, &path, None::<fn(_)>)?;
            Ok(Connection::open(&path)?.execute_batch("PRAGMA journal_mode = DELETE; VACUUM")?)
        })
    }

    /// The names of the current spec's instances that have results, sorted.
    pub fn names_with_results(&self) -> Result<Vec<String>, StoreError> {
        on_file(&self.path, || Ok(self.connection.all("instances_with_results", [], |row| row.get(0))?))
    }

    /// The views that are missing, or are not as corun defines them.
    pub fn altered_views(&self) -> Result<Vec<String>, StoreError> {
        on_file(&self.path, || {
            let views = |connection: &Connection| connection.all("views", [], |row| <(String, String)>::try_from(row));
            let mut new = Connection::open_in_memory()?;
            migrate(&mut new, 0, MIGRATIONS)?;
            let found = views(&self.connection)?;
            Ok(views(&new)?.into_iter().filter(|view| !found.contains(view)).map(|(name, _)| name).collect())
        })
    }

    /// Replays every schedule of the current spec, and sets it beside the makespans that are stored for it.
    pub fn audit(&self) -> Result<Audit, StoreError> {
        let solvers = self.campaign()?.solvers;
        on_file(&self.path, || {
            let mut audit = Audit::default();
            for (name, task) in
                self.connection.all("instances_with_results", [], |row| <(String, i64)>::try_from(row))?
            {
                let faults = audit.task(&self.connection, task, &solvers)?;
                audit.faults.extend(faults.into_iter().map(|fault| format!("instance `{name}`: {fault}")));
            }
            Ok(audit)
        })
    }
}

impl Audit {
    /// Counts the schedules of `task`, and returns its faults.
    fn task(&mut self, connection: &Connection, task: i64, solvers: &[Solver]) -> Result<Vec<String>, StoreFault> {
        let mut makespans: Vec<(String, String, Option<f64>, Option<f64>)> =
            connection.all("stored_makespans", [task], |row| row.try_into())?;
        let mut faults = Vec::new();
        // Reading a task replays its schedules.
        match task_rows::read(connection, task, |_| 0) {
            Err(rusqlite::Error::FromSqlConversionFailure(.., cause)) => faults.push(cause.to_string()),
            Err(error) => faults.push(error.to_string()),
            Ok(record) => {
                for run in &record.runs {
                    self.schedules += usize::from(run.answer.schedule.is_some());
                    self.executions += run.executions.len();
                    let Some(solver) = solvers.get(run.solver) else {
                        faults.push("a run has no solver in the spec".to_owned());
                        continue;
                    };
                    let replayed_ms = run.answer.replayed_ms(&record.measurement.instance);
                    makespans.push((solver.name.clone(), "replayed makespan".into(), run.replayed_ms, replayed_ms));
                }
            }
        }
        let show = |ms: Option<f64>| ms.map_or("none".to_owned(), |ms| format!("{ms} ms"));
        for (solver, what, stored, found) in makespans {
            let is_close = |(stored, found): (f64, f64)| (stored - found).abs() <= OPTIMALITY_GAP * found;
            if stored != found && !stored.zip(found).is_some_and(is_close) {
                let (stored, found) = (show(stored), show(found));
                faults.push(format!(
                    "solver `{solver}`: the {what} is stored as {stored}, but its schedule gives {found}"
                ));
            }
        }
        Ok(faults)
    }
}
