//! Every number in a report, worked out once for all formats.

pub mod accuracy;
pub mod batches;
pub mod case;
mod censoring;
pub mod claims;
pub mod comparison;
pub mod detail;
mod evidence;
pub mod families;
pub mod fits;
pub mod growth;
#[cfg(test)]
mod invented;
pub mod noise;
pub mod pairs;
pub mod precision;
pub mod quality;
pub mod ranking;
pub mod results;
pub mod settings;
pub mod statistics;
pub mod timing;
pub mod verdict;
pub mod versus;

use std::collections::{BTreeMap, BTreeSet};

use shared::host::Host;

use self::accuracy::Accuracy;
use self::case::{Basis, Case};
use self::comparison::{Gains, Ratios};
use self::detail::Detail;
use self::families::Family;
use self::growth::Size;
use self::precision::NoisyHost;
use self::results::Results;
use self::timing::{Grid, ProcessorTimes, SolverTimes};
use self::versus::Contest;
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
    /// The further hosts that only solved.
    pub solving_hosts: Vec<&'a Host>,
    /// In the spec's order of solvers.
    pub times: Vec<SolverTimes<'a>>,
    /// Measured speeds come first.
    pub contests: Vec<Contest<'a>>,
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
        let is_balanced = results.settings.may_be_cut_short() && results.batches.any_finished();
        Self::of(
            results,
            results.cases.iter().filter(|case| !is_balanced || results.batches.has_finished(case)).collect(),
        )
    }

    fn of(results: &'a Results, cases: Vec<&'a Case>) -> Self {
        let campaign = &results.campaign;
        let hosts: BTreeSet<_> = cases.iter().map(|case| case.host).collect();
        let solving: BTreeSet<_> = cases.iter().flat_map(|case| &case.runs).map(|run| run.host).collect();
        let families = Family::all(&campaign.solvers);
        Self {
            results,
            campaign,
            grid: &results.grid,
            solving_hosts: solving.difference(&hosts).map(|&host| &campaign.hosts[host]).collect(),
            hosts: hosts.into_iter().map(|host| &campaign.hosts[host]).collect(),
            contests: Contest::by_origin(campaign, &families, &cases),
            times: families.into_iter().map(|family| SolverTimes::new(family, &campaign.hosts, &cases)).collect(),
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

    /// Each solver's CPU times on each processor.
    pub fn timings(&self) -> impl Iterator<Item = (&SolverTimes<'a>, &ProcessorTimes<'a>)> + Clone {
        self.times.iter().flat_map(SolverTimes::by_processor)
    }

    /// Whether a CPU time must name its processor, as there is more than one.
    pub fn has_several_processors(&self) -> bool {
        BTreeSet::from_iter(self.hosts.iter().chain(&self.solving_hosts).map(|host| processor(host))).len() > 1
    }

    /// The different processors among the hosts that the cases come from.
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
