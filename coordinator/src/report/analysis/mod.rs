//! Every number in a report, worked out once for all formats.

pub mod accuracy;
pub mod case;
pub mod claims;
pub mod comparison;
pub mod pairs;
pub mod ranking;
pub mod statistics;
pub mod timing;

use std::collections::{BTreeMap, BTreeSet};
use std::ptr;

use shared::host::Host;
use shared::order::OrderKind;

use self::accuracy::Accuracy;
use self::case::{Basis, Case};
use self::comparison::{Gains, Ratios};
use self::timing::{Grid, SolverTimes};
use crate::store::snapshot::{InstanceRecord, Snapshot};

/// A campaign of up to this many instances is shown instance by instance.
const FEW_INSTANCES: usize = 4;

/// The results of a campaign, or of one of its hosts.
#[derive(Debug)]
pub struct Analysis<'a> {
    pub snapshot: &'a Snapshot,
    pub cases: Vec<Case<'a>>,
    pub grid: Grid,
    /// The hosts that the cases come from.
    pub hosts: Vec<&'a Host>,
    /// In the spec's order of solvers.
    pub times: Vec<SolverTimes<'a>>,
    pub accuracy: Vec<Accuracy>,
    pub ratios: Vec<Ratios>,
    /// See [`comparison::unproven`].
    pub unproven: BTreeMap<(Basis, usize), usize>,
    pub gains: Vec<Gains>,
}

impl<'a> Analysis<'a> {
    pub fn new(snapshot: &'a Snapshot) -> Self {
        let grid = Grid {
            orders: snapshot.instances.iter().map(|record| record.order).collect(),
            job_counts: snapshot.instances.iter().map(|record| record.jobs).collect(),
        };
        Self::of(snapshot, grid, snapshot.instances.iter().filter_map(|record| Case::new(snapshot, record)).collect())
    }

    fn of(snapshot: &'a Snapshot, grid: Grid, cases: Vec<Case<'a>>) -> Self {
        let hosts: BTreeSet<_> = cases.iter().map(|case| case.task.host).collect();
        let solvers = snapshot.solvers.iter().enumerate();
        Self {
            snapshot,
            grid,
            hosts: hosts.into_iter().map(|host| &snapshot.hosts[host]).collect(),
            times: solvers.map(|(index, solver)| SolverTimes::new(index, solver, &cases)).collect(),
            accuracy: Accuracy::by_origin(&cases),
            ratios: Ratios::by_basis(&cases),
            unproven: comparison::unproven(&cases),
            gains: Gains::by_baseline(&cases),
            cases,
        }
    }

    /// The same analysis for each host alone, one at a time, with the host's index in the snapshot.
    pub fn by_host(&self) -> impl Iterator<Item = (usize, Self)> {
        group(self.cases.iter().map(|case| (case.task.host, case))).into_iter().map(|(host, cases)| {
            (host, Self::of(self.snapshot, self.grid.clone(), cases.into_iter().cloned().collect()))
        })
    }

    /// Every instance of the spec, with its results if it has any.
    pub fn instances(&self) -> impl Iterator<Item = (&'a InstanceRecord, Option<&Case<'a>>)> {
        let mut cases = self.cases.iter().peekable();
        self.snapshot.instances.iter().map(move |record| (record, cases.next_if(|case| ptr::eq(case.record, record))))
    }

    pub fn confidence(&self) -> f64 {
        self.snapshot.confidence
    }

    /// The different processors among the hosts.
    pub fn processors(&self) -> BTreeSet<&'a str> {
        self.hosts.iter().map(|host| host.processor.as_deref().unwrap_or("unknown processor")).collect()
    }

    pub fn has_few_instances(&self) -> bool {
        self.snapshot.instances.len() <= FEW_INSTANCES
    }

    /// Whether this is a user's own workload, about which the paper's tables and claims say nothing.
    pub fn is_own_workload(&self) -> bool {
        self.has_few_instances() && self.grid.orders == BTreeSet::from([OrderKind::Given])
    }
}

/// The values under each key, in their order.
pub fn group<K: Ord, V>(pairs: impl IntoIterator<Item = (K, V)>) -> BTreeMap<K, Vec<V>> {
    let mut groups = BTreeMap::<K, Vec<V>>::new();
    for (key, value) in pairs {
        groups.entry(key).or_default().push(value);
    }
    groups
}
