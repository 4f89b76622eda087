//! Knows a user's solver by its files: an edited one runs again, and one that has moved keeps its answers.

use std::collections::BTreeMap;

use rusqlite::params;
use shared::solver::{Method, Solver, SourceFile};

use super::columns::{Columns, to_json};
use super::sql::Named;
use super::{Batch, StoreFault};
use crate::plan::Plan;
use crate::plan::file_versions::{VersionReader, find_program};
use crate::spec::SolverChoice;

type Files = BTreeMap<String, SourceFile>;

/// A row of `solvers`.
struct Stored {
    id: i64,
    solver: Solver,
    is_current: bool,
    has_answers: bool,
}

impl Stored {
    /// None if an earlier release stored it.
    fn files(&self) -> Option<&Files> {
        self.solver.source.as_ref().map(|source| &source.files)
    }

    /// Whether it is `solver`, but for its files and its folder.
    fn has_settings_of(&self, solver: &Solver) -> bool {
        let bare = |solver: Solver| Solver { source: None, ..solver };
        self.solver.name == solver.name
            && (bare(self.solver.clone()) == bare(solver.clone())
                || bare(self.solver.portable()) == bare(solver.portable()))
    }

    fn file(&self, name: &str, now: &SourceFile) -> Option<&SourceFile> {
        let files = self.files()?;
        files.get(name).or_else(|| files.values().find(|then| then.path == now.path))
    }

    /// Those of the `found` files that its answers may not have come from.
    fn changed<'a>(&self, choice: &SolverChoice, found: &'a Files) -> Vec<&'a str> {
        let is_listed = |name: &str| choice.files.iter().any(|file| file.is_listed && file.name == name);
        let has_changed = |(name, now): &(&String, &SourceFile)| match self.file(name, now) {
            Some(then) => then.content != now.content,
            None => self.files().is_some() && is_listed(name),
        };
        found.iter().filter(has_changed).map(|(name, _)| name.as_str()).collect()
    }

    /// The files to record for it from now on.
    fn merged(&self, choice: &SolverChoice, mut found: Files, program: &str) -> Files {
        let Some(known) = self.files() else { return found };
        // It has answered without such a file, so that is something it writes, such as a log.
        found.retain(|name, now| !self.has_answers || name == program || self.file(name, now).is_some());
        // What cannot be read here any more may still be on the workers.
        let is_named = |name: &&String| *name == program || choice.files.iter().any(|file| file.name == **name);
        for (name, then) in known.iter().filter(|(name, _)| is_named(name)) {
            found.entry(name.clone()).or_insert_with(|| then.clone());
        }
        found
    }
}

impl Batch<'_> {
    /// Records the files of each user's solver in `plan`, and brings the row that has its answers up to date. Returns a
    /// line for each solver that has changed since the run before.
    pub(super) fn revise_solvers(&self, plan: &mut Plan) -> Result<Vec<String>, StoreFault> {
        let stored = self.0.all("solver_versions", [], |row| {
            Ok(Stored { id: row.get(0)?, solver: row.json(1)?, is_current: row.get(2)?, has_answers: row.get(3)? })
        })?;
        let (mut reader, mut edits) = (VersionReader::default(), BTreeMap::<String, Vec<String>>::new());
        for choice in &mut plan.spec.solvers {
            let Some((program, mut files)) = find_files(choice, &mut reader) else { continue };
            // An earlier release's solver is taken to have the files that are there now, but only while it is in use.
            let versions = stored.iter().filter(|row| row.has_settings_of(&choice.solver));
            let versions: Vec<_> = versions.filter(|row| row.is_current || row.files().is_some()).collect();
            let changed = versions.first().filter(|row| row.is_current).map(|row| row.changed(choice, &files));
            if let Some(changed) = changed.filter(|changed| !changed.is_empty()) {
                let names = changed.join(" and ").replace("{spec_dir}/", "");
                edits.entry(names).or_default().push(format!("`{}`", choice.solver.name));
            }
            let same = versions.into_iter().find(|row| row.changed(choice, &files).is_empty());
            if let Some(same) = same {
                files = same.merged(choice, files, &program);
            }
            choice.solver.source.as_mut().expect("a user's solver").files = files;
            if let Some(same) = same {
                self.0.run("update_solver", params![same.id, to_json(&choice.solver)])?;
            }
        }
        let line = |(files, solvers): (String, Vec<String>)| {
            format!(
                "solver {}: {files} changed, so it runs again unless this version has results; the earlier ones stay in \
                 the database. If that is not part of the solver, list what is in its `files`",
                solvers.join(", ")
            )
        };
        Ok(edits.into_iter().map(line).collect())
    }
}

/// The name of a user's solver's program, and those of its files that can be read here.
fn find_files(choice: &SolverChoice, reader: &mut VersionReader) -> Option<(String, Files)> {
    let Method::Command { arguments, .. } = &choice.solver.method else { return None };
    let program = choice.solver.source.as_ref()?.command.first()?;
    // A folder in a command is as likely to be where the solver writes.
    let named = choice.files.iter().filter(|file| file.is_listed || file.path.is_file());
    let paths = named.map(|file| (&file.name, file.path.clone()));
    let paths = paths.chain(find_program(&arguments[0], None).map(|path| (program, path)));
    let files = paths.filter_map(|(name, path)| {
        Some((name.clone(), SourceFile { content: reader.content(&path)?, path: path.to_string_lossy().into_owned() }))
    });
    Some((program.clone(), files.collect()))
}
