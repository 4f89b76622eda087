//! Every number in a report, worked out once for all formats.

pub mod accuracy;
pub mod batches;
pub mod case;
pub mod claims;
pub mod comparison;
pub mod detail;
pub mod fits;
pub mod growth;
pub mod noise;
pub mod pairs;
pub mod precision;
pub mod ranking;
pub mod results;
pub mod settings;
pub mod statistics;
pub mod timing;
pub mod verdict;

use std::collections::{BTreeMap, BTreeSet};

use shared::host::Host;

use self::accuracy::Accuracy;
use self::case::{Basis, Case};
use self::comparison::{Gains, Ratios};
use self::detail::Detail;
use self::growth::Size;
use self::precision::NoisyHost;
use self::results::Results;
use self::timing::{Grid, SolverTimes};
use crate::snapshot::Campaign;

/// The figures of a campaign, or of one of its hosts.
#[derive(Debug)]
pub struct Analysis<'a> {
    /// Those of the whole campaign.
    pub results: &'a Results,
    pub campaign: &'a Campaign,
    pub grid: &'a Grid,
    pub cases: Vec<&'a Case>,
    /// The hosts that the cases come from.
    pub hosts: Vec<&'a Host>,
    /// In the spec's order of solvers.
    pub times: Vec<SolverTimes<'a>>,
    pub accuracy: Vec<Accuracy>,
    pub ratios: Vec<Ratios>,
    /// See [`comparison::unproven`].
    pub unproven: BTreeMap<(Basis, usize), usize>,
    /// See [`Size::all`].
    pub growth: Vec<Size>,
    pub gains: Vec<Gains>,
    pub noisy_hosts: Vec<NoisyHost<'a>>,
}

impl<'a> Analysis<'a> {
    /// Of all instances with results; with a time budget, of those in finished batches, once there is one.
    pub fn new(results: &'a Results) -> Self {
        let is_balanced = results.settings.has_time_budget && results.batches.any_finished();
        Self::of(
            results,
            results.cases.iter().filter(|case| !is_balanced || results.batches.has_finished(case)).collect(),
        )
    }

    fn of(results: &'a Results, cases: Vec<&'a Case>) -> Self {
        let campaign = &results.campaign;
        let hosts: BTreeSet<_> = cases.iter().map(|case| case.host).collect();
        Self {
            results,
            campaign,
            grid: &results.grid,
            hosts: hosts.into_iter().map(|host| &campaign.hosts[host]).collect(),
            times: (0..campaign.solvers.len()).map(|solver| SolverTimes::new(campaign, solver, &cases)).collect(),
            accuracy: Accuracy::by_origin(&cases),
            ratios: Ratios::by_basis(&cases),
            unproven: comparison::unproven(&cases),
            growth: Size::all(&cases),
            gains: Gains::by_baseline(&cases),
            noisy_hosts: NoisyHost::all(&cases),
            cases,
        }
    }

    /// The same analysis for each host alone, one at a time, with the host's index in the campaign.
    pub fn by_host(&self) -> impl Iterator<Item = (usize, Self)> {
        let by_host = group(self.cases.iter().map(|&case| (case.host, case)));
        by_host.into_iter().map(|(host, cases)| (host, Self::of(self.results, cases)))
    }

    /// The cases in full if the campaign has few instances, and else none.
    pub fn details(&self) -> impl Iterator<Item = Detail<'a>> {
        self.results.details().filter(|detail| self.hosts.contains(&detail.host))
    }

    pub fn confidence(&self) -> f64 {
        self.campaign.confidence
    }

    /// The different processors among the hosts.
    pub fn processors(&self) -> BTreeSet<&'a str> {
        self.hosts.iter().map(|host| processor(host)).collect()
    }
}

pub fn processor(host: &Host) -> &str {
    host.processor.as_deref().unwrap_or("unknown processor")
}

/// The values under each key, in their order.
pub fn group<K: Ord, V>(pairs: impl IntoIterator<Item = (K, V)>) -> BTreeMap<K, Vec<V>> {
    let mut groups = BTreeMap::<K, Vec<V>>::new();
    for (key, value) in pairs {
        groups.entry(key).or_default().push(value);
    }
    groups
}
