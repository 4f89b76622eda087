//! What may spoil measurements on a host, and what to do about it.

use std::fmt;

use shared::host::Host;
use shared::program::{Kernel, Program};

use super::facts;

/// Something about a host that its user should know. It displays as the finding, then the advice.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Warning {
    /// Nothing can run beside anything else.
    OneCore,
    /// The system does not say which CPUs share a core.
    UnknownTopology,
    /// Two chosen CPUs are threads of one core.
    SharedCore,
    /// The chosen CPUs are on different NUMA nodes.
    SeveralNodes,
    /// Of the first cores, some share their last-level cache and some do not.
    UnequalCaches,
    /// Linux grants no transparent huge pages.
    NoHugePages,
    /// Performance and efficiency cores are chosen together.
    MixedCores,
    /// The cgroup grants less CPU time than the chosen CPUs can use.
    Quota {
        /// The quota, in CPUs.
        quota: f64,
        /// How many are chosen.
        cpus: usize,
    },
    /// Cores have several hardware threads switched on.
    Smt,
    /// The named governor moves the frequency with the load.
    Governor(String),
    /// Turbo frequencies are on.
    Turbo,
    /// The host is the named kind of guest or container.
    Virtual(String),
    /// A kernel's data fits in the cache.
    FitsCache {
        /// The kernel.
        kernel: Kernel,
        /// Its data.
        data_bytes: u64,
        /// The largest cache.
        cache_bytes: u64,
        /// A size at which the data is well beyond the cache.
        advised_size: u64,
    },
    /// Something else took this many percent of the cores' time.
    Loaded(f64),
    /// Repeats of one job differ by this many percent.
    Noisy(f64),
    /// This many cores together do not slow each other.
    BusNotLoaded(usize),
    /// Another worker holds the host, so nothing could be timed.
    Busy,
}

impl Warning {
    pub(super) fn about_settings(host: &Host) -> Vec<Self> {
        let warnings = [
            (host.smt == Some(true)).then_some(Self::Smt),
            host.governor.clone().filter(|name| name != "performance" && name != "userspace").map(Self::Governor),
            (host.turbo == Some(true)).then_some(Self::Turbo),
            (host.huge_pages.as_deref() == Some("never")).then_some(Self::NoHugePages),
            host.virtualisation.clone().filter(|name| name != facts::PHYSICAL).map(Self::Virtual),
        ];
        warnings.into_iter().flatten().collect()
    }

    fn finding(&self) -> String {
        match self {
            Self::OneCore => "only one core is usable, so no job can be timed beside another".into(),
            Self::UnknownTopology => "the system does not say which CPUs share a core".into(),
            Self::SharedCore => "two of the CPUs are threads of one core, and share more than the bus".into(),
            Self::SeveralNodes => "the CPUs are on several NUMA nodes, which do not share one bus".into(),
            Self::UnequalCaches => {
                "only some of the first cores share a last-level cache, so a speed depends on the cores".into()
            }
            Self::NoHugePages => {
                "huge pages are off, so kernels wait for address translation as well as the bus".into()
            }
            Self::MixedCores => {
                "the CPUs mix performance and efficiency cores, so a job's time depends on its core".into()
            }
            Self::Quota { quota, cpus } => {
                format!("the cgroup grants {quota:.2} CPUs of time to {cpus}, so jobs will stall")
            }
            Self::Smt => "SMT is on, so other processes can share a measured core".into(),
            Self::Governor(name) => format!("the frequency governor is `{name}`, so speed follows the load"),
            Self::Turbo => "turbo is on, so a job runs faster alone even if it never uses the bus".into(),
            Self::Virtual(name) => {
                format!("the host is virtual ({name}), so unseen neighbours may share its cores and bus")
            }
            Self::FitsCache { kernel, data_bytes, cache_bytes, .. } => format!(
                "the data of `{}` ({:.1} MiB) fits in the {:.1} MiB cache, so it may not load the bus",
                Program::Kernel(*kernel),
                mebibytes(*data_bytes),
                mebibytes(*cache_bytes)
            ),
            Self::Loaded(percent) => {
                format!("other work took {percent:.0}% of the cores' time, so these figures are not the host's own")
            }
            Self::Noisy(percent) => {
                format!("repeats of one job differ by {percent:.1}%, which limits every prediction")
            }
            Self::BusNotLoaded(cores) => {
                format!("{cores} cores do not fill the bus, so jobs will hardly slow each other")
            }
            Self::Busy => "another worker is using this host, so bandwidth and noise were not measured".into(),
        }
    }

    fn advice(&self) -> String {
        let advice = match self {
            Self::OneCore => {
                "give the worker more cores (--cpus, taskset, Slurm's --cpus-per-task or the cgroup's quota)"
            }
            Self::UnknownTopology => "mount /sys, or name one CPU of each core with --cpus",
            Self::SharedCore => "give --cpus one CPU of each core; `lscpu -e` lists them",
            Self::SeveralNodes => "give --cpus the CPUs of one node; `lscpu -e` lists them",
            Self::UnequalCaches => "give --cpus the CPUs of one cache, or one of each; `worker doctor` draws them",
            Self::NoHugePages => "as root, write madvise to /sys/kernel/mm/transparent_hugepage/enabled",
            Self::MixedCores => "give --cpus cores of one kind; `lscpu -e` shows their top frequencies",
            Self::Quota { .. } => "lift the quota, or name fewer CPUs with --cpus",
            Self::Smt => "switch it off with `echo off | sudo tee /sys/devices/system/cpu/smt/control`",
            Self::Governor(_) => "fix it with `sudo cpupower frequency-set --governor performance`",
            Self::Turbo => {
                "as root, write 1 to /sys/devices/system/cpu/intel_pstate/no_turbo, or else 0 to \
                 /sys/devices/system/cpu/cpufreq/boost"
            }
            Self::Virtual(_) => "take figures for publication on a machine of your own",
            Self::FitsCache { advised_size, .. } => {
                return format!("if it should, use a size of {advised_size} or more");
            }
            Self::Loaded(_) => {
                "stop it (`top` shows programs, and `st` there the hypervisor's share), or choose idle CPUs with --cpus"
            }
            Self::Noisy(_) => "stop other programs, or raise `measure.max_rounds` and `execute.repeats`",
            Self::BusNotLoaded(_) => {
                "use more cores, or a machine with fewer memory channels, to see the paper's effect"
            }
            Self::Busy => "run this again when its campaign has ended",
        };
        advice.to_owned()
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}; {}", self.finding(), self.advice())
    }
}

fn mebibytes(bytes: u64) -> f64 {
    bytes as f64 / f64::from(1 << 20)
}
