//! Records who works on what: hosts, attempts and the state of each instance.

use rusqlite::params;
use shared::digest::Digest;
use shared::host::Host;
use shared::message::{Join, Lease, TaskId};

use super::columns::{Columns, to_json};
use super::records::NewRow;
use super::sql::Named;
use super::{Batch, StoreFault};
use crate::dispatch::{HostId, Outcome};
use crate::plan::agenda::Work;
use crate::status::Failure;

/// The most failed instances that a status lists.
pub(super) const LISTED_FAILURES: u32 = 20;

impl Batch<'_> {
    /// The row and the unique name of `host`. A change to anything that affects speed, such as the governor, makes a
    /// new row.
    ///
    /// A host is identified by `machine`, which workers of the first release do not send. A row that such a worker
    /// made is identified by its name, and is taken over by the first machine with that name and description.
    pub fn host(&self, host: &Host, machine: Option<&str>) -> Result<(HostId, String), StoreFault> {
        let Host { name, processor, cpus, smt, governor, turbo, system, backend, instruction_set, .. } = host;
        let key = Digest::of(&(name, processor, cpus, smt, governor, turbo, system, backend, instruction_set)).key();
        let identity = machine.map(|machine| {
            Digest::of(&(machine, processor, cpus, smt, governor, turbo, system, backend, instruction_set)).key()
        });
        let find = |query, key: &str| self.0.maybe(query, [key], |row| Ok((HostId(row.get(0)?), row.get(1)?)));
        let key = match (&identity, find("find_host", &key)?) {
            (Some(identity), _) if let Some(known) = find("find_host_by_identity", identity)? => return Ok(known),
            (_, None) => key,
            (None, Some(namesake)) => return Ok(namesake),
            (Some(identity), Some(namesake)) => match self.0.named("identify_host")?.execute([&key, identity])? {
                0 => identity.clone(),
                _ => return Ok(namesake),
            },
        };
        let mut unique = name.clone();
        let mut suffixes = 2..;
        while self.0.one("count_hosts_named", [&unique], |row| row.count(0))? > 0 {
            unique = format!("{name}~{}", suffixes.next().unwrap_or(u32::MAX));
        }
        let row = NewRow::of(host).with("key", key).with("name", unique.clone()).with("identity", identity);
        row.insert(self.0, "hosts")?;
        Ok((HostId(self.0.last_insert_rowid() as u32), unique))
    }

    /// A host's unique name.
    pub fn host_name(&self, host: HostId) -> Result<String, StoreFault> {
        Ok(self.0.one("host_name", [host.0], |row| row.get(0))?)
    }

    /// Records that `worker` is given a lease for `work`, or with `None` for all that is missing.
    pub fn start_attempt(
        &self,
        lease: Lease,
        spec: i64,
        (host, worker): (HostId, &Join),
        work: Option<&Work>,
    ) -> Result<(), StoreFault> {
        let Join { worker, version, tied, .. } = worker;
        let values = params![lease.task.0, lease.attempt.0, spec, host.0, &*worker.0, version, tied, work.map(to_json)];
        self.0.run("insert_attempt", values)?;
        self.record_commit(lease)
    }

    /// The host that an attempt runs on, and its work as [`Self::start_attempt`] was given it.
    pub fn attempt(&self, lease: Lease) -> Result<(HostId, Option<Work>), StoreFault> {
        Ok(self.0.one("attempt", [lease.task.0, lease.attempt.0], |row| {
            let has_work = row.get_ref(1)? != rusqlite::types::ValueRef::Null;
            Ok((HostId(row.get(0)?), has_work.then(|| row.json(1)).transpose()?))
        })?)
    }

    /// The worker of an attempt, and its host's name.
    pub fn attempt_worker(&self, lease: Lease) -> Result<(String, String), StoreFault> {
        Ok(self.0.one("attempt_worker", [lease.task.0, lease.attempt.0], |row| row.try_into())?)
    }

    /// Records that what went wrong in an attempt does not count. The solvers that failed in it are to run again.
    pub fn forgive(&self, lease: Lease) -> Result<(), StoreFault> {
        let queries = ["delete_failed_runs_of_attempt", "forgive_attempt"];
        Ok(queries.iter().try_for_each(|name| self.0.run(name, [lease.task.0, lease.attempt.0]))?)
    }

    /// Ends every attempt that is under way, through no fault of its task.
    pub fn hand_back_all(&self, reason: &str) -> Result<(), StoreFault> {
        Ok(self.0.run("hand_back_all", [reason])?)
    }

    /// Records how an attempt ended, or with `None` that it goes on.
    pub fn set_outcome(&self, lease: Lease, outcome: Option<&Outcome>) -> Result<(), StoreFault> {
        let (word, reason) = match outcome {
            None => (None, None),
            Some(Outcome::Finished) => (Some("finished"), None),
            Some(Outcome::HandedBack) => (Some("handed-back"), None),
            Some(Outcome::Failed(reason)) => (Some("failed"), Some(reason)),
        };
        Ok(self.0.run("set_outcome", params![lease.task.0, lease.attempt.0, word, reason])?)
    }

    /// Records whether an instance has all its results.
    pub fn set_done(&self, task: TaskId, done: bool) -> Result<(), StoreFault> {
        Ok(self.0.run("set_state", params![task.0, if done { "done" } else { "open" }, None::<&str>])?)
    }

    /// Records that an instance is given up.
    pub fn give_up(&self, task: TaskId, reason: &str) -> Result<(), StoreFault> {
        Ok(self.0.run("set_state", params![task.0, "failed", reason])?)
    }

    /// The first instances that were given up.
    pub fn failures(&self) -> Result<Vec<Failure>, StoreFault> {
        Ok(failures(self.0)?)
    }
}

pub(super) fn failures(connection: &rusqlite::Connection) -> rusqlite::Result<Vec<Failure>> {
    connection.all("failures", [LISTED_FAILURES], |row| Ok(Failure { instance: row.get(0)?, reason: row.get(1)? }))
}
