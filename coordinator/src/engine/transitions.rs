//! Logs each of the dispatcher's decisions as one line, with its task, worker and host.

use shared::message::{Lease, WorkerId};
use tracing::field::display;
use tracing::info;

use super::Engine;
use crate::dispatch::{Effect, Outcome};
use crate::store::{Batch, StoreFault};

impl Engine {
    /// Logs `effect`, before it is carried out.
    pub(super) fn log(&self, batch: &Batch<'_>, effect: &Effect) -> Result<(), StoreFault> {
        let host_of = |worker: &WorkerId| self.peers.get(worker).map(|peer| display(&peer.host_name));
        let name = |task| display(&self.planned(task).name);
        // The attempt's worker may be gone, or be an earlier coordinator's.
        let on_record = |lease: &Lease, what: &str, reason: Option<&str>| {
            let (worker, host) = batch.attempt_worker(*lease)?;
            info!(task = name(lease.task), attempt = lease.attempt.0, %worker, %host, reason, "{what}");
            Ok::<_, StoreFault>(())
        };
        match effect {
            Effect::Assign(worker, lease) => {
                let host = host_of(worker);
                info!(task = name(lease.task), attempt = lease.attempt.0, worker = %worker.0, host, "assigned");
            }
            // A worker may claim a lease on a task that this campaign does not have.
            Effect::Revoke(worker, lease) => {
                let task = self.dispatch.has_task(lease.task).then(|| name(lease.task));
                info!(task, attempt = lease.attempt.0, worker = %worker.0, host = host_of(worker), "revoked");
            }
            Effect::Ended(lease, Outcome::Finished) => on_record(lease, "finished", None)?,
            Effect::Ended(lease, Outcome::HandedBack) => on_record(lease, "handed back", None)?,
            Effect::Ended(lease, Outcome::Failed(reason)) => on_record(lease, "failed", Some(reason))?,
            Effect::Revived(lease) => on_record(lease, "revived", None)?,
            Effect::Forgiven(lease) => on_record(lease, "forgiven", None)?,
            Effect::GivenUp(task, reason) => info!(task = name(*task), reason, "given up"),
            Effect::Reopened(task) => info!(task = name(*task), "reopened"),
            Effect::Lost(worker) => info!(worker = %worker.0, host = host_of(worker), "worker gone"),
            Effect::SetAside(worker, host, reason) => {
                let host = batch.host_name(*host)?;
                info!(worker = %worker.0, %host, reason, "worker set aside");
            }
            Effect::Reinstated(worker, host) => {
                let host = batch.host_name(*host)?;
                info!(worker = %worker.0, %host, "worker taken back");
            }
        }
        Ok(())
    }
}
