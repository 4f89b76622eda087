//! Decides when a campaign is over.

use std::time::Duration;

use super::{Engine, LauncherState};
use crate::dispatch::{Needs, Suitability};

/// How long an adaptive run may overstay its budget, for the quick solvers of an instance that has just been measured.
const LONGEST_OVERSTAY: Duration = Duration::from_secs(3);

/// Why the engine has ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    /// Every task is done or given up.
    Complete,
    /// Tasks are left that no worker can do, and no other worker will come.
    Stuck,
    /// The user has stopped it.
    Stopped,
    /// The spec's time budget, which was this long, has passed before the work that the spec requires was done.
    OutOfTime(Duration),
    /// An adaptive campaign has whole tables, and no time to improve them.
    BudgetSpent,
}

impl Engine {
    /// Why the campaign is over, if it is.
    pub(super) fn ending(&self) -> Option<Ending> {
        let counts = self.dispatch.counts();
        if let Some(ending) = self.at_end_of_budget() {
            Some(ending)
        } else if counts.running > 0 || self.awaits_hosts() {
            None
        } else if counts.waiting > 0 {
            (!self.may_get_worker() && self.dispatch.lacks_workers()).then_some(Ending::Stuck)
        } else if let Some(budget) = &self.budget {
            let is_here =
                |needs: Needs| self.dispatch.offers().any(|offer| needs.suitability(offer) == Suitability::Whole);
            match budget.is_exhausted(&self.plan, |needs| self.may_get_worker() || is_here(needs)) {
                true => Some(Ending::Complete),
                false => (!self.may_get_worker()).then_some(Ending::BudgetSpent),
            }
        } else {
            // A worker that is about to join may be large enough to redo what was modelled.
            (!self.dispatch.has_modelled() || !self.awaits(&[LauncherState::Expected])).then_some(Ending::Complete)
        }
    }

    fn at_end_of_budget(&self) -> Option<Ending> {
        let length = self.plan.spec.time_budget.filter(|_| self.budget.is_some())?;
        let overstay = self.started.elapsed().checked_sub(length)?;
        if overstay < LONGEST_OVERSTAY && self.assignments.values().any(|held| held.is_between_speeds_and_answers()) {
            return None;
        }
        let counts = self.counts();
        let is_whole = !self.plan.instances.is_empty() && counts.waiting + counts.running == 0;
        Some(if is_whole { Ending::BudgetSpent } else { Ending::OutOfTime(length) })
    }

    fn may_get_worker(&self) -> bool {
        let by_hand = self.listening || self.launchers.is_empty();
        let may_return = self.dispatch.workers().any(|worker| !worker.connected);
        by_hand || may_return || self.awaits(&[LauncherState::Expected, LauncherState::Doubtful])
    }

    /// Whether a campaign for every host still waits for one to join.
    fn awaits_hosts(&self) -> bool {
        self.plan.spec.every_host.is_some_and(|fewest| {
            let lacks_hosts = self.plan.hosts.len() < fewest || self.roster.borrow().is_empty();
            self.awaits(&[LauncherState::Expected]) || (lacks_hosts && self.may_get_worker())
        })
    }
}
