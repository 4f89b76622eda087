//! What the engine does with workers' connections and messages.

use std::time::Instant;

use shared::answer::Status;
use shared::message::{FromWorker, Join, Lease, News, Report, WorkerId};
use shared::task::{Step, Task};

use super::check::printable;
use super::notices::Topic;
use super::{ConnectionId, Engine, Outbox, Peer, Presence};
use crate::dispatch::Offer;
use crate::plan::agenda::Work;
use crate::store::{Batch, StoreFault};

impl Engine {
    pub(super) fn on_connected(
        &mut self,
        batch: &Batch<'_>,
        connection: ConnectionId,
        join: Box<Join>,
        outbox: Outbox,
        now: Instant,
    ) -> Result<(), StoreFault> {
        let id = join.worker.clone();
        let (host, host_name) = batch.host(&join.host, join.machine.as_deref())?;
        self.notices.remove(&Topic::Host(printable(&join.host.name)));
        tracing::info!(worker = %id.0, host = %host_name, version = %join.version, held = join.held.len(), "worker connected");
        let (cores, memory_bytes) = (self.plan.cores_on(&join.host, join.features), join.host.memory_bytes);
        let offer = Offer {
            host,
            processor: batch.processor(host)?,
            cores,
            memory_bytes,
            commands: join.allow_commands,
            features: join.features,
            slots: self.plan.slots(join.host.all_cpus().len(), memory_bytes),
            solves_only: join.solves_only,
        };
        self.copy_instances_for(batch, &offer)?;
        self.dispatch.on_join(&id, offer, &join.held, now);
        match self.peers.remove(&id) {
            Some(earlier) => drop(self.connections.remove(&earlier.connection)),
            None => self.console.print(format!("a worker on {host_name} joined, with {cores} of its cores")),
        }
        self.roster.send_modify(|roster| _ = roster.insert(id.clone(), Presence::Joined));
        self.acknowledgements.insert(connection, (outbox.clone(), 0));
        self.connections.insert(connection, (id.clone(), outbox));
        self.peers.insert(id, Peer { join, offer, host_name, connection });
        self.update_expected_workers();
        Ok(())
    }

    pub(super) fn on_disconnected(&mut self, connection: ConnectionId) {
        if let Some((id, _)) = self.connections.remove(&connection) {
            let host = self.peers.get(&id).map(|peer| tracing::field::display(&peer.host_name));
            tracing::info!(worker = %id.0, host, "worker disconnected");
            self.dispatch.on_disconnected(&id);
        }
    }

    pub(super) fn on_received(
        &mut self,
        batch: &Batch<'_>,
        connection: ConnectionId,
        message: FromWorker,
        now: Instant,
    ) -> Result<(), StoreFault> {
        // What still arrives on a connection that was closed or replaced is sent again on the next.
        let Some((id, outbox)) = self.connections.get(&connection).cloned() else { return Ok(()) };
        self.dispatch.on_heard(&id, now);
        match message {
            FromWorker::Heartbeat(activities) => {
                for (lease, doing) in activities.into_iter().filter(|&(lease, _)| self.dispatch.holds(&id, lease)) {
                    self.assignments.entry(lease).and_modify(|assignment| assignment.doing = printable(&doing));
                }
            }
            FromWorker::Report(Report { sequence, lease, news }) => {
                self.acknowledgements.insert(connection, (outbox, sequence));
                if self.dispatch.holds(&id, lease) {
                    self.on_news(batch, &id, lease, news)?;
                }
            }
            FromWorker::Leave => {
                tracing::info!(worker = %id.0, host = %self.peers[&id].host_name, "worker leaves");
                self.dispatch.on_leave(&id);
            }
            FromWorker::Join(_) => self.on_disconnected(connection),
        }
        Ok(())
    }

    fn on_news(&mut self, batch: &Batch<'_>, id: &WorkerId, lease: Lease, news: News) -> Result<(), StoreFault> {
        if !self.assignments.contains_key(&lease) {
            // It was given out before this coordinator started, or has been revived.
            let (host, work) = batch.attempt(lease)?;
            let work = work.unwrap_or_else(|| Work::whole(&self.plan, self.planned(lease.task)));
            self.assignments.insert(lease, self.load_assignment(batch, lease, (host, &self.peers[id].join), &work)?);
        }
        let assignment = self.assignments.get_mut(&lease).expect("just loaded");
        let peer = &self.peers[id];
        let refusal = match news {
            News::Step(step) => {
                let (task, worker, host) = (&assignment.task.name, &id.0, &peer.host_name);
                tracing::debug!(%task, attempt = lease.attempt.0, %worker, %host, step = %describe(&step), "step received");
                assignment
                    .record(batch, step, self.plan.cores_on(&peer.join.host, peer.join.features))?
                    .err()
                    .map(|refusal| refusal.to_string())
            }
            News::Habits(habits) => assignment.record_habits(batch, &habits).map(|()| None)?,
            News::Timed(timed) => assignment.record_timings(batch, &timed)?.err().map(|refusal| refusal.to_string()),
            News::Finished => {
                let verdict = assignment.finish(batch)?;
                match (&verdict, failed_solver(&assignment.task)) {
                    (Ok(()), None) => self.dispatch.on_finished(id, lease),
                    (Ok(()), Some(reason)) => self.dispatch.on_solver_failed(id, lease, reason),
                    (Err(_), _) => {}
                }
                verdict.err().map(|refusal| refusal.to_string())
            }
            News::Failed(reason) => Some(reason),
        };
        if let Some(reason) = refusal {
            self.dispatch.on_failed(id, lease, format!("on {}, {}", peer.host_name, printable(&reason)));
        }
        Ok(())
    }
}

fn describe(step: &Step) -> String {
    match step {
        Step::Measured(_) => "measured".into(),
        Step::Solved { solver, answer } => format!("{solver}:{}", answer.status),
        Step::Executed { solver, execution } => format!("{solver}:execution-{}", execution.repeat),
    }
}

/// Why a solver of `task` has failed, if one has.
fn failed_solver(task: &Task) -> Option<String> {
    task.runs.iter().find_map(|run| {
        let answer = run.answer.as_ref().filter(|answer| answer.status == Status::Failed)?;
        Some(printable(&format!("`{}` failed: {}", run.solver.name, answer.message.as_deref().unwrap_or_default())))
    })
}
