//! Chooses the CPUs that jobs are pinned to.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::topology::{Cpu, Topology};
use super::{CpuList, HostError, Warning};

/// The chosen CPUs, ascending, and what is wrong with them.
#[derive(Debug, PartialEq)]
pub(super) struct Choice {
    pub(super) cpus: Vec<u32>,
    pub(super) warnings: Vec<Warning>,
}

/// Takes the CPUs that the user asked for, or else the best set of equal cores within `quota` CPUs' worth of time.
pub(super) fn choose(topology: &Topology, asked: Option<&CpuList>, quota: Option<f64>) -> Result<Choice, HostError> {
    let cpus = match asked {
        Some(asked) => asked.iter().map(|cpu| find(topology, cpu)).collect::<Result<_, _>>()?,
        None => {
            let mut cpus = best_equal_cores(topology);
            cpus.truncate(quota.map_or(usize::MAX, |quota| (quota as usize).max(1)));
            cpus
        }
    };
    Ok(Choice { cpus: cpus.iter().map(|cpu| cpu.id).collect(), warnings: drawbacks(&cpus, quota) })
}

fn find(topology: &Topology, cpu: u32) -> Result<Cpu, HostError> {
    let found = topology.0.iter().find(|candidate| candidate.id == cpu);
    found.copied().ok_or_else(|| HostError::NotAllowed { cpu, allowed: topology.0.iter().map(|cpu| cpu.id).collect() })
}

/// One thread of each core of one kind on one node: performance cores if there are any, on the node that has most.
fn best_equal_cores(topology: &Topology) -> Vec<Cpu> {
    let mut seen = BTreeSet::new();
    let mut groups = BTreeMap::<_, Vec<Cpu>>::new();
    for cpu in topology.0.iter().filter(|cpu| seen.insert(core(cpu))) {
        groups.entry((cpu.efficiency, cpu.node)).or_default().push(*cpu);
    }
    groups.into_values().min_by_key(|cpus| (cpus[0].efficiency, Reverse(cpus.len()))).unwrap_or_default()
}

fn core(cpu: &Cpu) -> u32 {
    cpu.core.unwrap_or(cpu.id)
}

fn drawbacks(cpus: &[Cpu], quota: Option<f64>) -> Vec<Warning> {
    let distinct = |property: fn(&Cpu) -> u32| cpus.iter().map(property).collect::<BTreeSet<_>>().len();
    let drawbacks = [
        (cpus.len() == 1).then_some(Warning::OneCore),
        cpus.iter().any(|cpu| cpu.core.is_none()).then_some(Warning::UnknownTopology),
        (distinct(core) < cpus.len()).then_some(Warning::SharedCore),
        (distinct(|cpu| cpu.node) > 1).then_some(Warning::SeveralNodes),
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
        let cpu = |id| Cpu { id, core: Some(id % 8), node: id % 8 / 4, efficiency: false };
        Topology(allowed.parse::<CpuList>().unwrap().iter().map(cpu).collect())
    }

    /// Two performance cores with two threads each, then eight efficiency cores.
    fn laptop(allowed: &str) -> Topology {
        let cpu = |id| Cpu { id, core: Some(if id < 4 { id / 2 * 2 } else { id }), node: 0, efficiency: id >= 4 };
        Topology(allowed.parse::<CpuList>().unwrap().iter().map(cpu).collect())
    }

    #[track_caller]
    fn expect(topology: Topology, asked: Option<&str>, quota: Option<f64>, cpus: &[u32], warnings: &[Warning]) {
        let choice = choose(&topology, asked.map(|list| list.parse().unwrap()).as_ref(), quota).unwrap();
        assert_eq!(choice, Choice { cpus: cpus.into(), warnings: warnings.into() });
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
