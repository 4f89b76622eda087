//! Chooses the CPUs that jobs are pinned to.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use shared::host::Core;
use shared::limits::MAX_CORES;

use super::topology::{Cpu, Topology};
use super::{CpuList, HostError, Warning};

/// The paper's instances have up to this many cores, and bus shares are found on as many.
const CORES_THAT_MUST_BE_ALIKE: usize = 4;

/// The chosen CPUs, and what is wrong with them.
#[derive(Debug, PartialEq)]
pub(super) struct Choice {
    /// As [`shared::host::Host::cpus`].
    pub(super) cpus: Vec<u32>,
    /// As [`shared::host::Host::cores`].
    pub(super) cores: Vec<Core>,
    pub(super) warnings: Vec<Warning>,
}

/// Takes the CPUs that the user asked for, or else the cores of the best kind within `quota` CPUs' worth of time.
pub(super) fn choose(topology: &Topology, asked: Option<&CpuList>, quota: Option<f64>) -> Result<Choice, HostError> {
    let all = match asked {
        Some(asked) => in_order_of_use(asked.iter().map(|cpu| find(topology, cpu)).collect::<Result<_, _>>()?),
        None => {
            let mut cpus = in_order_of_use(cores_of_best_kind(topology));
            cpus.truncate(quota.map_or(MAX_CORES, |quota| (quota as usize).clamp(1, MAX_CORES)));
            cpus
        }
    };
    let cpus = Vec::from_iter(all.iter().copied().filter(|cpu| asked.is_some() || cpu.node == all[0].node));
    // Where caches are unknown, a node counts as one.
    let first_on = |node| all.iter().filter(|cpu| cpu.node == node).map(|cpu| cpu.id).min().unwrap_or(0);
    let core = |cpu: &Cpu| Core { cpu: cpu.id, node: cpu.node, cache: cpu.cache.unwrap_or_else(|| first_on(cpu.node)) };
    Ok(Choice {
        cpus: BTreeSet::from_iter(cpus.iter().map(|cpu| cpu.id)).into_iter().collect(),
        cores: all.iter().map(core).collect(),
        warnings: drawbacks(&cpus, quota),
    })
}

fn find(topology: &Topology, cpu: u32) -> Result<Cpu, HostError> {
    let found = topology.0.iter().find(|candidate| candidate.id == cpu);
    found.copied().ok_or_else(|| HostError::NotAllowed { cpu, allowed: topology.0.iter().map(|cpu| cpu.id).collect() })
}

/// One thread of each core of one kind: performance cores if there are any.
fn cores_of_best_kind(topology: &Topology) -> Vec<Cpu> {
    let (mut seen, only_efficiency) = (BTreeSet::new(), topology.0.iter().all(|cpu| cpu.efficiency));
    topology.0.iter().copied().filter(|cpu| cpu.efficiency == only_efficiency && seen.insert(core(cpu))).collect()
}

/// `cpus` split by `key`, the largest group first.
fn groups<K: Ord>(cpus: Vec<Cpu>, key: fn(&Cpu) -> K) -> Vec<Vec<Cpu>> {
    let mut groups = BTreeMap::<_, Vec<Cpu>>::new();
    cpus.into_iter().for_each(|cpu| groups.entry(key(&cpu)).or_default().push(cpu));
    let mut groups = Vec::from_iter(groups.into_values());
    groups.sort_by_key(|group| Reverse(group.len()));
    groups
}

/// An instance takes the first cores, and a mix of programs has one speed only if those are alike: all on one cache,
/// or each on its own. A node's cores come cache by cache, unless one of each in turn stays alike for longer.
fn in_order_of_use(cpus: Vec<Cpu>) -> Vec<Cpu> {
    let on_node = |cpus| {
        let caches = groups(cpus, |cpu| cpu.cache);
        if caches[0].len() >= caches.len().min(CORES_THAT_MUST_BE_ALIKE) {
            return caches.concat();
        }
        (0..caches[0].len()).flat_map(|turn| caches.iter().filter_map(move |cache| cache.get(turn))).copied().collect()
    };
    groups(cpus, |cpu| cpu.node).into_iter().flat_map(on_node).collect()
}

fn core(cpu: &Cpu) -> u32 {
    cpu.core.unwrap_or(cpu.id)
}

fn drawbacks(cpus: &[Cpu], quota: Option<f64>) -> Vec<Warning> {
    let distinct = |property: fn(&Cpu) -> u32| cpus.iter().map(property).collect::<BTreeSet<_>>().len();
    let first = Vec::from_iter(cpus.iter().filter(|cpu| cpu.node == cpus[0].node).take(CORES_THAT_MUST_BE_ALIKE));
    let caches = BTreeSet::from_iter(first.iter().map(|cpu| cpu.cache)).len();
    let drawbacks = [
        (cpus.len() == 1).then_some(Warning::OneCore),
        cpus.iter().any(|cpu| cpu.core.is_none()).then_some(Warning::UnknownTopology),
        (distinct(core) < cpus.len()).then_some(Warning::SharedCore),
        (distinct(|cpu| cpu.node) > 1).then_some(Warning::SeveralNodes),
        (1 < caches && caches < first.len()).then_some(Warning::UnequalCaches),
        (distinct(|cpu| cpu.efficiency.into()) > 1).then_some(Warning::MixedCores),
        quota.filter(|&quota| quota < cpus.len() as f64).map(|quota| Warning::Quota { quota, cpus: cpus.len() }),
    ];
    drawbacks.into_iter().flatten().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two sockets of four cores; CPUs 8 to 15 are the second threads of 0 to 7.
    fn server(allowed: &str) -> Topology {
        let cpu = |id| Cpu { id, core: Some(id % 8), node: id % 8 / 4, cache: None, efficiency: false };
        Topology(allowed.parse::<CpuList>().unwrap().iter().map(cpu).collect())
    }

    /// Two performance cores with two threads each, then eight efficiency cores.
    fn laptop(allowed: &str) -> Topology {
        let cpu = |id| Cpu {
            id,
            core: Some(if id < 4 { id / 2 * 2 } else { id }),
            node: 0,
            cache: None,
            efficiency: id >= 4,
        };
        Topology(allowed.parse::<CpuList>().unwrap().iter().map(cpu).collect())
    }

    #[track_caller]
    fn expect(topology: Topology, asked: Option<&str>, quota: Option<f64>, cpus: &[u32], warnings: &[Warning]) {
        let choice = choose(&topology, asked.map(|list| list.parse().unwrap()).as_ref(), quota).unwrap();
        assert_eq!((&choice.cpus[..], &choice.warnings[..]), (cpus, warnings));
    }

    #[test]
    fn one_thread_per_core_on_one_node() {
        expect(server("0-15"), None, None, &[0, 1, 2, 3], &[]);
    }

    #[test]
    fn a_mask_without_cpu_0_gets_the_node_with_most_cores() {
        expect(server("2-3,5,10-11,13-15"), None, None, &[5, 14, 15], &[]);
        expect(server("3,11"), None, None, &[3], &[Warning::OneCore]);
    }

    #[test]
    fn every_node_is_listed_and_the_first_cores_are_alike() {
        // Two nodes of eight cores, whose CPUs alternate.
        let order = |per_cache: u32, allowed: &str, quota| {
            let cache = |id: u32| Some(id - id % (2 * per_cache) + id % 2);
            let cpu = |id| Cpu { id, core: Some(id), node: id % 2, cache: cache(id), efficiency: false };
            let topology = Topology(allowed.parse::<CpuList>().unwrap().iter().map(cpu).collect());
            let Choice { cores, warnings, .. } = choose(&topology, None, quota).unwrap();
            (Vec::from_iter(cores.iter().map(|core| core.cpu)), warnings)
        };
        assert_eq!(order(4, "0-15", Some(10.0)), (vec![0, 2, 4, 6, 8, 10, 12, 14, 1, 3], vec![]));
        assert_eq!(order(4, "5-15", None), (vec![9, 11, 13, 15, 5, 7, 8, 10, 12, 14, 6], vec![]));
        assert_eq!(order(2, "0-15", Some(8.0)), (vec![0, 4, 8, 12, 2, 6, 10, 14], vec![]));
        assert_eq!(order(2, "0,2,4,6", None), (vec![0, 2, 4, 6], vec![Warning::UnequalCaches]));
    }

    #[test]
    fn kinds_of_core_are_not_mixed() {
        expect(laptop("0-11"), None, None, &[0, 2], &[]);
        expect(laptop("5-7"), None, None, &[5, 6, 7], &[]);
    }

    #[test]
    fn a_quota_limits_the_cores() {
        expect(server("0-15"), None, Some(2.5), &[0, 1], &[]);
        expect(server("0-15"), None, Some(0.5), &[0], &[Warning::OneCore, Warning::Quota { quota: 0.5, cpus: 1 }]);
    }

    #[test]
    fn the_user_overrides_and_is_warned() {
        expect(server("0-15"), Some("5,6"), None, &[5, 6], &[]);
        expect(server("0-15"), Some("0,4,8"), None, &[0, 4, 8], &[Warning::SharedCore, Warning::SeveralNodes]);
        expect(laptop("0-11"), Some("2,4"), None, &[2, 4], &[Warning::MixedCores]);
        expect(server("0-15"), Some("0-2"), Some(2.0), &[0, 1, 2], &[Warning::Quota { quota: 2.0, cpus: 3 }]);
    }

    #[test]
    fn a_forbidden_cpu_is_refused_with_those_that_would_work() {
        let error = choose(&server("2-5"), Some(&"1,2".parse().unwrap()), None).unwrap_err();
        assert!(error.is_bad_input() && error.to_string().contains("CPU 1, but this process may only use 2-5"));
    }
}
