//! The machine that a worker runs on: what it is, which cores to use, and who may use them when.

mod affinity;
mod cgroup;
mod choice;
mod cpu_list;
mod facts;
mod files;
mod identity;
mod lock;
mod node_memory;
mod options;
mod removal;
mod self_check;
mod topology;
mod warning;

use nix::errno::Errno;
use shared::host::Host;

pub(crate) use affinity::{keeping_cpus, pin_like_this_thread};
pub use affinity::{pin, pin_among};
use cgroup::Cgroup;
pub use cpu_list::CpuList;
use files::SystemFiles;
pub use lock::{ExclusiveGuard, HostLock, LockError, SharedGuard};
pub(crate) use node_memory::{bind_to_node, own_node, prefer_local_memory};
pub use options::HostOptions;
pub use removal::remove_folder;
pub(crate) use removal::restore_owner_rights;
pub use self_check::{HostFault, check};
use topology::Topology;
pub(crate) use warning::Warning;

/// Why the host cannot be used as asked.
#[derive(Debug, thiserror::Error)]
pub enum HostError {
    /// `--cpus` names a CPU outside the worker's affinity mask.
    #[error(
        "--cpus names CPU {cpu}, but this process may only use {allowed}; choose from those, or widen them with \
         taskset or a larger allocation"
    )]
    NotAllowed {
        /// The CPU.
        cpu: u32,
        /// The mask.
        allowed: CpuList,
    },
    /// The system does not tell the affinity mask.
    #[error("cannot read which CPUs this process may use: {0}")]
    Mask(Errno),
    /// A thread could not be bound to its CPU.
    #[error("cannot pin a thread to CPU {cpu} ({cause}); it may have gone offline or left this process's cpuset")]
    Pin {
        /// The CPU.
        cpu: u32,
        /// The system's reason.
        cause: Errno,
    },
}

impl HostError {
    /// Whether the user's options are at fault.
    pub fn is_bad_input(&self) -> bool {
        matches!(self, Self::NotAllowed { .. })
    }
}

/// Chooses this worker's cores and gathers what is stored with its results, except for the kernels' back end.
pub fn describe(options: &HostOptions) -> Result<Host, HostError> {
    node_memory::read_nodes(&SystemFiles::real());
    let name = options.host_name.clone().or_else(|| nix::unistd::gethostname().ok()?.into_string().ok());
    Ok(Host {
        name: name.unwrap_or_else(|| "unknown".to_owned()),
        ..read_facts(&SystemFiles::real(), &affinity::allowed()?, options.cpus.as_ref())?
    })
}

/// What tells this machine from others, if the system tells anything.
pub(crate) fn identity(options: &HostOptions) -> Option<String> {
    identity::read(&SystemFiles::real(), options.host_name.as_deref())
}

/// The part of a description that comes from the system's files.
fn read_facts(files: &SystemFiles, allowed: &CpuList, asked: Option<&CpuList>) -> Result<Host, HostError> {
    let topology = Topology::read(files, allowed);
    let choice = choice::choose(&topology, asked, Cgroup::find(files, "cpu").cpu_quota())?;
    let first = choice.cores[0].cpu;
    let caches: Vec<_> = facts::caches(files, first).iter().map(ToString::to_string).collect();
    let memory_limit = Cgroup::find(files, "memory").memory_limit();
    let mut host = Host {
        processor: facts::processor(files, first),
        caches: (!caches.is_empty()).then(|| caches.join(", ")),
        memory_bytes: files.bytes("proc/meminfo", "MemTotal").into_iter().chain(memory_limit).min(),
        smt: facts::smt(files, first),
        governor: facts::governor(files, &choice.cpus),
        turbo: facts::turbo(files, first),
        huge_pages: facts::huge_pages(files),
        virtualisation: facts::virtualisation(files),
        system: files.text("proc/sys/kernel/osrelease"),
        cpus: choice.cpus,
        cores: choice.cores,
        ..Host::default()
    };
    host.warnings = choice.warnings.iter().chain(&Warning::about_settings(&host)).map(ToString::to_string).collect();
    Ok(host)
}

/// The size of the largest cache of `cpu`, if the system tells it.
pub(crate) fn largest_cache_bytes(cpu: u32) -> Option<u64> {
    facts::caches(&SystemFiles::real(), cpu).iter().map(|cache| cache.bytes).max()
}

/// For each of `cpus`, its NUMA node and the other hardware threads of its core that are not among them.
pub(crate) fn nodes_and_siblings(cpus: &[u32]) -> Vec<(u32, Vec<u32>)> {
    let files = SystemFiles::real();
    let nodes = topology::nodes(&files);
    let of_cpu = |&cpu: &u32| {
        let node = nodes.iter().find(|(_, its)| its.contains(cpu)).map_or(0, |(node, _)| *node);
        let siblings = topology::siblings(&files, cpu);
        (node, siblings.iter().flat_map(CpuList::iter).filter(|sibling| !cpus.contains(sibling)).collect())
    };
    cpus.iter().map(of_cpu).collect()
}

/// A counter that rises whenever heat or this process's cgroup quota slows the given CPUs.
pub(crate) fn throttle_events(cpus: &[u32]) -> u64 {
    let files = SystemFiles::real();
    let thermal: u64 = cpus.iter().map(|&cpu| facts::thermal_events(&files, cpu)).sum();
    thermal + Cgroup::find(&files, "cpu").throttled_periods()
}

/// How much more memory this process can touch without being killed for it.
pub fn free_memory_bytes() -> Option<u64> {
    let files = SystemFiles::real();
    let own_bytes = files.bytes("proc/self/status", "RssAnon").unwrap_or(0);
    let within_limit = Cgroup::find(&files, "memory").free_memory(own_bytes);
    files.bytes("proc/meminfo", "MemAvailable").into_iter().chain(within_limit).min()
}

/// How much more memory NUMA node `node` can give.
pub(crate) fn free_bytes_on_node(node: u32) -> Option<u64> {
    node_memory::free_bytes(&SystemFiles::real(), node)
}

#[cfg(test)]
mod tests {
    use shared::host::Core;

    use super::files::invented;
    use super::*;

    #[test]
    fn a_laptop_in_a_cgroup_is_described_with_advice() {
        let (_folder, files) = invented(&[
            ("proc/cpuinfo", "processor\t: 0\nmodel name\t: Invented  i7\nflags\t: fpu avx2\n"),
            ("proc/meminfo", "MemTotal:  16384 kB\nMemAvailable:  100 kB"),
            ("proc/self/cgroup", "0::/job"),
            ("proc/self/mountinfo", "1 0 0:1 / /cg rw - cgroup2 cgroup2 rw"),
            ("cg/job/memory.max", "1048576"),
            ("sys/devices/system/cpu/intel_pstate/no_turbo", "0"),
            ("sys/kernel/mm/transparent_hugepage/enabled", "always madvise [never]"),
            ("cpu1/topology/thread_siblings_list", "0-1"),
            ("cpu2/topology/thread_siblings_list", "2-3"),
            ("cpu3/topology/thread_siblings_list", "2-3"),
            ("cpu1/cpufreq/scaling_governor", "performance"),
            ("cpu2/cpufreq/scaling_governor", "powersave"),
            ("cpu1/cache/index0/level", "1"),
            ("cpu1/cache/index0/type", "Data"),
            ("cpu1/cache/index0/size", "48K"),
            ("cpu1/cache/index1/level", "1"),
            ("cpu1/cache/index1/type", "Instruction"),
            ("cpu1/cache/index1/size", "32K"),
            ("cpu1/cache/index2/level", "2"),
            ("cpu1/cache/index2/type", "Unified"),
            ("cpu1/cache/index2/size", "2048K"),
        ]);
        let host = read_facts(&files, &"1-3".parse().unwrap(), None).unwrap();
        let expected = Host {
            processor: Some("Invented i7".into()),
            caches: Some("L1d 48 KiB, L2 2 MiB".into()),
            cpus: vec![1, 2],
            cores: [1, 2].map(|cpu| Core { cpu, node: 0, cache: 1 }).into(),
            huge_pages: Some("never".into()),
            memory_bytes: Some(1 << 20),
            smt: Some(true),
            governor: Some("performance, powersave".into()),
            turbo: Some(true),
            virtualisation: Some("none".into()),
            warnings: [
                Warning::Smt,
                Warning::Governor("performance, powersave".into()),
                Warning::Turbo,
                Warning::NoHugePages,
            ]
            .map(|warning| warning.to_string())
            .into(),
            ..Host::default()
        };
        assert_eq!(host, expected);
    }

    #[test]
    fn a_host_that_tells_nothing_is_still_usable() {
        let (_folder, files) = invented(&[]);
        let host = read_facts(&files, &"4,6".parse().unwrap(), None).unwrap();
        let warnings = vec![Warning::UnknownTopology.to_string()];
        let cores = [4, 6].map(|cpu| Core { cpu, node: 0, cache: 4 }).into();
        assert_eq!(host, Host { cpus: vec![4, 6], cores, warnings, ..Host::default() });
    }

    #[test]
    fn a_pinned_thread_still_sees_the_whole_host() {
        let describe = || describe(&HostOptions::default()).unwrap().cpus;
        let cpus = describe();
        let last = *cpus.last().unwrap();
        let pinned = std::thread::spawn(move || pin(last).map(|()| (describe(), nix::sched::sched_getcpu().unwrap())));
        assert_eq!(pinned.join().unwrap().unwrap(), (cpus, last as usize));
        assert!(matches!(pin(100_000), Err(HostError::Pin { .. })));
    }
}
