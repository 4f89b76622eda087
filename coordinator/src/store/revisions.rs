//! Gives a command a new revision when its executable or inputs change, so that its old timings are not used for it.

use std::collections::BTreeMap;
use std::sync::Arc;

use shared::digest::Digest;
use shared::order::Order;
use shared::program::{Command, Program};
use shared::task::WorkloadJob;

use super::{Batch, StoreFault};
use crate::plan::file_versions::VersionReader;
use crate::plan::{Content, Plan};
use crate::spec::{Fixed, Grid, Source};

impl Batch<'_> {
    /// Compares each command's files with the stored versions, stores the new ones, and sets the revisions in `plan`.
    /// Returns a line for each job or solver that has changed since the run before.
    pub fn revise_commands(&self, plan: &mut Plan) -> Result<Vec<String>, StoreFault> {
        let mut lines = self.revise_solvers(plan)?;
        let (Source::Grid(Grid { pool: jobs, .. }) | Source::Fixed(Fixed { jobs, .. })) = &plan.spec.source else {
            return Ok(lines);
        };
        let commands = jobs.iter().filter_map(|job| Some((&job.name, job.program.command()?)));
        // Two jobs may have one command, so all are read before any is written.
        let stored = commands.map(|(name, command)| Ok((name, command, self.command_files(command)?)));
        let (mut version_reader, mut revisions) = (VersionReader::default(), BTreeMap::new());
        for (name, command, mut files) in stored.collect::<Result<Vec<_>, StoreFault>>()? {
            let mut current = version_reader.read(command, None, &files.latest);
            current.fill_from(&files.latest);
            let changed = current.changed_since(&files.latest);
            if !changed.is_empty() {
                lines.push(format!(
                    "job `{name}`: {} changed, so it is measured again unless this version has results; the earlier ones stay in the database",
                    changed.join(" and ")
                ));
            }
            files.first.fill_from(&current);
            revisions.extend(current.revision(&files.first).map(|revision| (command, revision)));
            files.latest = current;
            self.set_command_files(command, &files)?;
        }
        for planned in plan.instances.iter_mut().filter(|_| !revisions.is_empty()) {
            if let Content::Programs(jobs, order) = &mut planned.content {
                *jobs = revised(jobs, order, &revisions);
            }
        }
        Ok(lines)
    }
}

/// A job that is handed files by a changed one has changed too.
fn revised(
    jobs: &[Arc<WorkloadJob>],
    order: &Order,
    revisions: &BTreeMap<&Command, String>,
) -> Arc<[Arc<WorkloadJob>]> {
    let mut jobs = jobs.to_vec();
    for &id in order.topological() {
        let Some(command) = jobs[id.index()].program.command() else { continue };
        let before = order.predecessors(id).iter().filter(|_| command.setup.shares_files());
        let inherited = before.filter_map(|before| jobs[before.index()].program.command()?.setup.revision.as_ref());
        let causes: Vec<_> = revisions.get(command).into_iter().chain(inherited).collect();
        let revision = (!causes.is_empty()).then(|| Digest::of(&causes).key());
        if revision.is_some()
            && let Program::Command(command) = &mut Arc::make_mut(&mut jobs[id.index()]).program
        {
            command.setup.revision = revision;
        }
    }
    jobs.into()
}
