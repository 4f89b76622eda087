//! What `status` tells beside the tasks and the workers.

use shared::message::WorkerId;

use super::Engine;
use super::check::printable;
use crate::open_files;
use crate::store::Store;

/// What notices are about. New ones replace those on the same topic.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Topic {
    Store,
    OpenFiles,
    Launcher(String),
    /// A host by the name that its workers give, until one of them joins.
    Host(String),
}

impl Engine {
    pub(super) fn on_store_warnings(&mut self, store: &mut Store) {
        for warning in store.warnings.drain(..) {
            self.console.note(format!("warning: {warning}"));
            self.notices.insert(Topic::Store, vec![warning]);
        }
    }

    pub(super) fn on_unfit(&mut self, worker: &WorkerId, host_name: &str, reason: &str) {
        let (host, reason) = (printable(host_name), printable(reason));
        tracing::warn!(worker = %worker.0, %host, ?reason, "host unfit");
        let notice = format!("a worker on {host} has ended, as its host cannot do tasks: {reason}");
        if self.notices.insert(Topic::Host(host), vec![notice.clone()]).is_none() {
            self.console.print(notice);
        }
    }

    pub(super) fn on_turned_away(&mut self) {
        tracing::debug!("connection turned away");
        self.notices.entry(Topic::OpenFiles).or_insert_with(|| {
            let notice = open_files::complaint("further workers are turned away while those that have joined go on");
            self.console.note(&notice);
            vec![notice]
        });
    }
}
