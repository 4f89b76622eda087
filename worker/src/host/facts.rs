//! Reads the processor's model and settings. `None` means unknown.

use std::collections::BTreeSet;
use std::fmt;

use super::files::SystemFiles;
use super::topology;

const CPUINFO: &str = "proc/cpuinfo";

/// The value of [`virtualisation`] on a physical machine.
pub(super) const PHYSICAL: &str = "none";

/// A cache that holds data.
pub(super) struct Cache {
    name: String,
    pub(super) bytes: u64,
}

impl fmt::Display for Cache {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.bytes % (1 << 20) {
            0 => write!(f, "{} {} MiB", self.name, self.bytes >> 20),
            _ => write!(f, "{} {} KiB", self.name, self.bytes >> 10),
        }
    }
}

pub(super) fn caches(files: &SystemFiles, cpu: u32) -> Vec<Cache> {
    let read = |index: u32, name: &str| files.of_cpu::<String>(cpu, &format!("cache/index{index}/{name}"));
    let cache = |(index, kind): (u32, String)| {
        let suffix = match kind.as_str() {
            "Data" => "d",
            "Unified" => "",
            _ => return None,
        };
        let kibibytes: u32 = read(index, "size")?.strip_suffix('K')?.parse().ok()?;
        Some(Cache { name: format!("L{}{suffix}", read(index, "level")?), bytes: u64::from(kibibytes) << 10 })
    };
    (0..).map_while(|index| Some((index, read(index, "type")?))).filter_map(cache).collect()
}

/// Each architecture has its own words for the model. Arm gives only numbers.
pub(super) fn processor(files: &SystemFiles) -> Option<String> {
    let field = |key| files.field(CPUINFO, key);
    let named = ["model name", "cpu model", "cpu", "uarch"].into_iter().find_map(field);
    named.or_else(|| Some(format!("Arm implementer {}, part {}", field("CPU implementer")?, field("CPU part")?)))
}

pub(super) fn smt(files: &SystemFiles, cpu: u32) -> Option<bool> {
    topology::siblings(files, cpu).map(|siblings| siblings.iter().count() > 1)
}

/// Every governor in use on `cpus`.
pub(super) fn governor(files: &SystemFiles, cpus: &[u32]) -> Option<String> {
    let names: BTreeSet<String> =
        cpus.iter().filter_map(|&cpu| files.of_cpu(cpu, "cpufreq/scaling_governor")).collect();
    names.into_iter().reduce(|all, name| format!("{all}, {name}"))
}

pub(super) fn turbo(files: &SystemFiles, cpu: u32) -> Option<bool> {
    let intel = files.value::<u8>("sys/devices/system/cpu/intel_pstate/no_turbo").map(|off| off == 0);
    let boost =
        || files.of_cpu::<u8>(cpu, "cpufreq/boost").or_else(|| files.value("sys/devices/system/cpu/cpufreq/boost"));
    intel.or_else(|| boost().map(|on| on == 1))
}

/// How often heat has slowed `cpu` or its socket. Only Intel's processors count this.
pub(super) fn thermal_events(files: &SystemFiles, cpu: u32) -> u64 {
    let count = |part| files.of_cpu::<u64>(cpu, &format!("thermal_throttle/{part}_throttle_count"));
    ["core", "package"].into_iter().filter_map(count).sum()
}

/// The hypervisor, the container, both, or [`PHYSICAL`].
pub(super) fn virtualisation(files: &SystemFiles) -> Option<String> {
    let flagged = files.field(CPUINFO, "flags").map(|flags| flags.split(' ').any(|flag| flag == "hypervisor"));
    let machine = match flagged {
        Some(false) => None,
        Some(true) => Some(hypervisor(files).unwrap_or("unknown hypervisor")),
        None => hypervisor(files),
    };
    match (container(files), machine) {
        (Some(container), Some(machine)) => Some(format!("{container} container on {machine}")),
        (Some(container), None) => Some(format!("{container} container")),
        (None, Some(machine)) => Some(machine.to_owned()),
        (None, None) => flagged.map(|_| PHYSICAL.to_owned()),
    }
}

fn hypervisor(files: &SystemFiles) -> Option<&'static str> {
    const SOURCES: [&str; 4] = [
        "sys/hypervisor/type",
        "sys/class/dmi/id/sys_vendor",
        "sys/class/dmi/id/product_name",
        "sys/devices/system/clocksource/clocksource0/available_clocksource",
    ];
    const SIGNS: [(&str, &str); 7] = [
        ("virtualbox", "VirtualBox"),
        ("vmware", "VMware"),
        ("xen", "Xen"),
        ("kvm", "KVM"),
        ("hyperv", "Hyper-V"),
        ("virtual machine", "Hyper-V"),
        ("qemu", "QEMU"),
    ];
    let text = SOURCES.into_iter().filter_map(|path| files.text(path)).collect::<Vec<_>>().join("\n").to_lowercase();
    SIGNS.into_iter().find(|(sign, _)| text.contains(sign)).map(|(_, name)| name)
}

fn container(files: &SystemFiles) -> Option<String> {
    const SIGNS: [(&str, &str); 3] =
        [(".dockerenv", "Docker"), ("run/.containerenv", "Podman"), (".singularity.d", "Apptainer")];
    let known = SIGNS.into_iter().find(|(path, _)| files.exists(path)).map(|(_, name)| name.to_owned());
    known.or_else(|| files.text("run/systemd/container"))
}

#[cfg(test)]
mod tests {
    use super::super::files::invented;
    use super::*;

    #[test]
    fn guests_and_containers_are_named() {
        let guest = (CPUINFO, "flags : fpu hypervisor");
        let clock = ("sys/devices/system/clocksource/clocksource0/available_clocksource", "tsc kvm-clock");
        let name = |files: &[_]| virtualisation(&invented(files).1);
        assert_eq!(name(&[guest]).unwrap(), "unknown hypervisor");
        assert_eq!(name(&[guest, clock]).unwrap(), "KVM");
        assert_eq!(name(&[guest, clock, (".dockerenv", "")]).unwrap(), "Docker container on KVM");
        assert_eq!(name(&[(CPUINFO, "Features : fp asimd")]), None);
    }

    #[test]
    fn an_arm_host_with_boost_off_is_read() {
        let (_folder, files) =
            invented(&[(CPUINFO, "CPU implementer\t: 0x41\nCPU part\t: 0xd0c"), ("cpufreq/boost", "0")]);
        assert_eq!(processor(&files).unwrap(), "Arm implementer 0x41, part 0xd0c");
        assert_eq!(turbo(&files, 0), Some(false));
    }
}
