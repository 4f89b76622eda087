//! Tasks that wait, grouped so that finding a worker's next one does not depend on how many there are.

use std::collections::{BTreeMap, BTreeSet};

use super::needs::Needs;

/// A task's place in the order of work.
pub(super) type Rank = usize;

/// Tasks grouped by their needs. No group is empty.
#[derive(Debug, Default)]
pub(super) struct Queue(BTreeMap<Needs, BTreeSet<Rank>>);

impl Queue {
    pub(super) fn push(&mut self, needs: Needs, rank: Rank) {
        self.0.entry(needs).or_default().insert(rank);
    }

    pub(super) fn remove(&mut self, needs: Needs, rank: Rank) {
        if let Some(group) = self.0.get_mut(&needs)
            && group.remove(&rank)
            && group.is_empty()
        {
            self.0.remove(&needs);
        }
    }

    /// The earliest task whose needs are `acceptable`.
    pub(super) fn first(&self, mut acceptable: impl FnMut(Needs) -> bool) -> Option<Rank> {
        self.0.iter().fold(None, |best, (&needs, group)| {
            let first = group.first().copied();
            if (best.is_none() || first < best) && acceptable(needs) { first } else { best }
        })
    }

    /// Removes the tasks whose needs are `chosen`.
    pub(super) fn take(&mut self, mut chosen: impl FnMut(Needs) -> bool) -> Vec<Rank> {
        self.0.extract_if(.., |&needs, _| chosen(needs)).flat_map(|(_, group)| group).collect()
    }

    pub(super) fn groups(&self) -> impl Iterator<Item = (Needs, &BTreeSet<Rank>)> {
        self.0.iter().map(|(&needs, group)| (needs, group))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
