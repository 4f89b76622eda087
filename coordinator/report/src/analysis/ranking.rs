//! Which order a solver is quickest and slowest on.
//!
//! Means cannot rank orders once limits cut them off. So instances that differ only in their order are compared in
//! pairs, where a run that was stopped or refused is slower than one that ended.

use std::collections::{BTreeMap, BTreeSet};

use shared::answer::Status;
use shared::host::Host;
use shared::order::OrderKind;

use super::case::Case;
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

/// The pairs of instances of two orders on which the times differ.
#[derive(Debug, Clone, Copy, Default)]
pub struct Record {
    pub wins: Share,
    /// Those that were won, or lost by less than a clear lead.
    pub not_clearly_lost: Share,
}

/// For each two orders, how often the first was quicker.
#[derive(Debug, Clone)]
pub struct Ranking(BTreeMap<(OrderKind, OrderKind), Record>);

impl Ranking {
    pub fn new(solver: usize, hosts: &[Host], cases: &[&Case]) -> Self {
        let timed = cases.iter().filter_map(|case| {
            let run = case.run_at(solver)?;
            let seconds = match run.status {
                Status::Optimal | Status::Feasible => run.cpu_seconds,
                Status::TimeLimit | Status::MemoryLimit | Status::TooLarge => f64::INFINITY,
                Status::Failed => return None,
            };
            let processor = hosts[case.host].processor.as_deref();
            Some(((case.jobs, case.cores, case.replicate, processor, case.origin), (case.order, seconds)))
        });
        let mut quicker = BTreeMap::<_, Record>::new();
        for block in super::group(timed).into_values() {
            let block = BTreeMap::from_iter(block);
            for (&first, first_seconds) in &block {
                for (&second, second_seconds) in block.iter().filter(|(_, seconds)| *seconds != first_seconds) {
                    let record = quicker.entry((first, second)).or_default();
                    record.wins.record(first_seconds < second_seconds);
                    record.not_clearly_lost.record(*first_seconds < CLEAR_LEAD * second_seconds);
                }
            }
        }
        Self(quicker)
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
