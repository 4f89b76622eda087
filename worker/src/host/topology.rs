//! Reads which core, last-level cache and NUMA node each CPU belongs to. Choosing among them is [`super::choice`]'s job.

use super::CpuList;
use super::files::SystemFiles;

/// Cores of one kind differ by a few percent in their top speed; efficiency cores fall below this share of the best.
const PERFORMANCE_SHARE: f64 = 0.8;

/// One hardware thread.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Cpu {
    pub(super) id: u32,
    /// The first CPU of its physical core, if the system tells.
    pub(super) core: Option<u32>,
    /// Its NUMA node, or its socket on a system without NUMA support.
    pub(super) node: u32,
    /// The lowest CPU that shares its last-level cache, if the system tells.
    pub(super) cache: Option<u32>,
    pub(super) efficiency: bool,
}

/// The CPUs that this process may use, ascending.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Topology(pub(super) Vec<Cpu>);

impl Topology {
    pub(super) fn read(files: &SystemFiles, allowed: &CpuList) -> Self {
        let nodes = nodes(files);
        let efficiency = efficiency_cpus(files, allowed);
        let cpu = |id| {
            let node = nodes.iter().find(|(_, cpus)| cpus.contains(id)).map(|(node, _)| *node);
            Cpu {
                id,
                core: siblings(files, id).and_then(|siblings| siblings.iter().next()),
                node: node.or_else(|| files.of_cpu(id, "topology/physical_package_id")).unwrap_or(0),
                cache: last_level_cache(files, id).and_then(|sharers| sharers.iter().next()),
                efficiency: efficiency.contains(id),
            }
        };
        Self(allowed.iter().map(cpu).collect())
    }
}

/// The hardware threads of `cpu`'s core, itself included.
pub(super) fn siblings(files: &SystemFiles, cpu: u32) -> Option<CpuList> {
    files.of_cpu(cpu, "topology/thread_siblings_list")
}

/// The folders of `cpu`'s caches, within its own, from the innermost cache out.
pub(super) fn cache_folders(files: &SystemFiles, cpu: u32) -> Vec<String> {
    let folder = format!("sys/devices/system/cpu/cpu{cpu}/cache");
    let index = |path: std::path::PathBuf| path.file_name()?.to_str()?.strip_prefix("index")?.parse::<u32>().ok();
    let indices = std::collections::BTreeSet::from_iter(files.entries(&folder).filter_map(index));
    indices.into_iter().map(|index| format!("cache/index{index}")).collect()
}

/// The CPUs that share the outermost cache of `cpu`.
fn last_level_cache(files: &SystemFiles, cpu: u32) -> Option<CpuList> {
    files.of_cpu(cpu, &format!("{}/shared_cpu_list", cache_folders(files, cpu).last()?))
}

/// Each NUMA node that has CPUs, with those.
pub(super) fn nodes(files: &SystemFiles) -> Vec<(u32, CpuList)> {
    // Nodes are listed in the same notation as CPUs.
    let online: Option<CpuList> = files.value("sys/devices/system/node/online");
    let with_cpus = |node| Some((node, files.value(format!("sys/devices/system/node/node{node}/cpulist"))?));
    online.iter().flat_map(CpuList::iter).filter_map(with_cpus).collect()
}

/// Intel lists its efficiency cores. Arm gives each core a capacity, and elsewhere the top frequency tells.
fn efficiency_cpus(files: &SystemFiles, allowed: &CpuList) -> CpuList {
    if let Some(performance) = files.value::<CpuList>("sys/devices/cpu_core/cpus") {
        return allowed.iter().filter(|&cpu| !performance.contains(cpu)).collect();
    }
    let slow_by = |measure| {
        let speeds: Vec<(u32, f64)> =
            allowed.iter().filter_map(|cpu| Some((cpu, files.of_cpu(cpu, measure)?))).collect();
        let best = speeds.iter().map(|(_, speed)| *speed).fold(0.0, f64::max);
        speeds.into_iter().filter(move |(_, speed)| *speed < PERFORMANCE_SHARE * best).map(|(cpu, _)| cpu)
    };
    // amd-pstate lowers the usual file where boost is off, which may be so for only some of equal cores.
    let lasting = "cpufreq/amd_pstate_max_freq";
    let has_lasting = allowed.iter().any(|cpu| files.of_cpu::<f64>(cpu, lasting).is_some());
    slow_by("cpu_capacity").chain(slow_by(if has_lasting { lasting } else { "cpufreq/cpuinfo_max_freq" })).collect()
}

#[cfg(test)]
mod tests {
    use super::super::files::invented;
    use super::*;

    fn read(files: &[(&str, &str)], allowed: &str) -> Vec<Cpu> {
        Topology::read(&invented(files).1, &allowed.parse().unwrap()).0
    }

    #[test]
    fn cores_and_nodes_are_read_for_the_allowed_cpus() {
        let files = [
            ("sys/devices/system/node/online", "0,2-3"),
            ("sys/devices/system/node/node0/cpulist", "0,2"),
            ("sys/devices/system/node/node2/cpulist", "1,3"),
            ("sys/devices/system/node/node3/cpulist", ""),
            ("cpu2/topology/thread_siblings_list", "0,2"),
            ("cpu3/topology/thread_siblings_list", "1,3"),
            ("cpu3/cache/index2/shared_cpu_list", "3"),
            ("cpu3/cache/index10/shared_cpu_list", "1,3,5"),
        ];
        let cpu = |id, core, node, cache| Cpu { id, core: Some(core), node, cache, efficiency: false };
        assert_eq!(read(&files, "2-3"), [cpu(2, 0, 0, None), cpu(3, 1, 2, Some(1))]);
    }

    #[test]
    fn efficiency_cores_are_found_on_intel_arm_and_amd() {
        let by = |file: &str, values: [&'static str; 3]| [0, 1, 2].map(|cpu| (format!("cpu{cpu}/{file}"), values[cpu]));
        let intel = vec![("sys/devices/cpu_core/cpus".to_owned(), "0-1")];
        let arm = by("cpu_capacity", ["1024", "1005", "446"]).into();
        let amd = by("cpufreq/cpuinfo_max_freq", ["4900000", "5100000", "3300000"]).into();
        let without_boost = by("cpufreq/cpuinfo_max_freq", ["3300000", "5100000", "3300000"]);
        let lasting = by("cpufreq/amd_pstate_max_freq", ["4900000", "5100000", "3300000"]);
        for files in [intel, arm, amd, [without_boost, lasting].concat()] {
            let files: Vec<_> = files.iter().map(|(path, text)| (path.as_str(), *text)).collect();
            let found: Vec<bool> = read(&files, "0-2").iter().map(|cpu| cpu.efficiency).collect();
            assert_eq!(found, [false, false, true], "{files:?}");
        }
    }
}
