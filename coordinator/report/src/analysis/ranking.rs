//! Which order a solver is quickest and slowest on.
//!
//! Means cannot rank orders once limits cut them off. So instances that are alike but for their order are compared in
//! pairs. A pair counts only if one of its runs ended before the other had ended or was stopped.

use std::collections::{BTreeMap, BTreeSet};

use shared::answer::Status;
use shared::order::OrderKind;

use super::censoring::Timed;
use super::group;
use super::statistics::Share;
use super::verdict::FEWEST_VALUES;

/// An end of the ranking.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Extreme {
    Quickest,
    Slowest,
}

/// A solver's time moves by this factor with the caches and the host's pace, so a smaller lead refutes nothing. The
/// paper's own Table 2 goes against its ranking by up to 8%.
const CLEAR_LEAD: f64 = 1.1;

/// The pairs of instances of two orders of which one is known to be quicker.
#[derive(Debug, Clone, Copy, Default)]
pub struct Record {
    pub wins: Share,
    /// Those that were won, or lost by less than a clear lead.
    pub not_clearly_lost: Share,
}

/// For each two orders, how often the first was quicker.
#[derive(Debug, Clone, Default)]
pub struct Ranking(BTreeMap<(OrderKind, OrderKind), Record>);

/// One run of each replicate.
type Replicates<'a> = BTreeMap<u32, &'a Timed<'a>>;

impl Ranking {
    /// Counts the pairs among `runs`, which are all from one processor.
    pub fn add<'a>(&mut self, runs: &'a [Timed<'a>]) {
        let answered = runs.iter().filter(|timed| timed.status != Status::Failed);
        let alike = group(answered.map(|timed| ((timed.case.jobs, timed.case.cores, timed.case.origin), timed)));
        for block in alike.into_values() {
            let mut orders = BTreeMap::<_, Replicates<'_>>::new();
            for timed in block {
                orders.entry(timed.case.order).or_default().insert(timed.case.replicate, timed);
            }
            for (&first, ours) in &orders {
                for (&second, theirs) in orders.iter().filter(|(second, _)| **second != first) {
                    let record = self.0.entry((first, second)).or_default();
                    pairs(ours, theirs).for_each(|(one, other)| record.add(one, other));
                }
            }
        }
    }

    /// How often `order` was nearer to `extreme` than `rival` was, leaving out ties.
    pub fn record(&self, extreme: Extreme, order: OrderKind, rival: OrderKind) -> Record {
        let pair = if extreme == Extreme::Quickest { (order, rival) } else { (rival, order) };
        self.0.get(&pair).copied().unwrap_or_default()
    }

    /// The order that wins significantly more than half of its pairs against each other order, if there is one.
    pub fn clear_winner(&self, extreme: Extreme, confidence: f64) -> Option<OrderKind> {
        let orders: BTreeSet<_> = self.0.keys().map(|pair| pair.0).collect();
        let beats = |order, rival| {
            let wins = self.record(extreme, order, rival).wins;
            order == rival || (wins.of >= FEWEST_VALUES && wins.interval(confidence).low > 50.0)
        };
        orders.iter().copied().find(|&order| orders.iter().all(|&rival| beats(order, rival)))
    }
}

impl Record {
    fn add(&mut self, ours: &Timed<'_>, theirs: &Timed<'_>) {
        let is_won = ours.is_quicker_than(theirs, 1.0);
        if is_won || theirs.is_quicker_than(ours, 1.0) {
            self.wins.record(is_won);
            self.not_clearly_lost.record(!theirs.is_quicker_than(ours, CLEAR_LEAD));
        }
    }
}

/// Runs of one replicate, which share their jobs, and then the rest in turn. No run is in two pairs.
fn pairs<'a>(ours: &Replicates<'a>, theirs: &Replicates<'a>) -> impl Iterator<Item = (&'a Timed<'a>, &'a Timed<'a>)> {
    let shared_first = |own: &Replicates<'a>, other: &Replicates<'a>| {
        let mut runs: Vec<_> = own.values().copied().collect();
        runs.sort_by_key(|timed| !other.contains_key(&timed.case.replicate));
        runs
    };
    shared_first(ours, theirs).into_iter().zip(shared_first(theirs, ours))
}
