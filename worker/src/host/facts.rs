//! Reads the processor's model and settings. `None` means unknown.

use std::collections::BTreeSet;
use std::fmt;

use super::files::{SystemFiles, field_in};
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
    let read = |folder: &str, name: &str| files.of_cpu::<String>(cpu, &format!("{folder}/{name}"));
    let cache = |folder: &String| {
        let suffix = match read(folder, "type")?.as_str() {
            "Data" => "d",
            "Unified" => "",
            _ => return None,
        };
        let kibibytes: u32 = read(folder, "size")?.strip_suffix('K')?.parse().ok()?;
        Some(Cache { name: format!("L{}{suffix}", read(folder, "level")?), bytes: u64::from(kibibytes) << 10 })
    };
    topology::cache_folders(files, cpu).iter().filter_map(cache).collect()
}

/// The model of `cpu`, which on Arm may differ from the others'. Each architecture has its own words for it, and Arm
/// gives only numbers.
pub(super) fn processor(files: &SystemFiles, cpu: u32) -> Option<String> {
    let text = files.text(CPUINFO)?;
    let own = text.split("\n\n").find(|block| field_in(block, "processor") == Some(cpu.to_string()));
    let field = |key| own.and_then(|own| field_in(own, key)).or_else(|| field_in(&text, key));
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
    // Before Linux 6.11, active amd-pstate has no such file. Boost is then on if a core may exceed its nominal speed.
    let amd = || {
        let nominal_khz = 1000 * files.of_cpu::<u64>(cpu, "acpi_cppc/nominal_freq")?;
        files.of_cpu::<u64>(cpu, "cpufreq/amd_pstate_max_freq")?;
        Some(files.of_cpu::<u64>(cpu, "cpufreq/cpuinfo_max_freq")? > nominal_khz + nominal_khz / 100)
    };
    intel.or_else(|| boost().map(|on| on == 1)).or_else(amd)
}

/// The mode of transparent huge pages, which the file marks as in `always [madvise] never`.
pub(super) fn huge_pages(files: &SystemFiles) -> Option<String> {
    Some(files.text("sys/kernel/mm/transparent_hugepage/enabled")?.split_once('[')?.1.split_once(']')?.0.to_owned())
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
    const SIGNS: [(&str, &str); 10] = [
        ("virtualbox", "VirtualBox"),
        ("vmware", "VMware"),
        ("xen", "Xen"),
        ("kvm", "KVM"),
        ("hyperv", "Hyper-V"),
        ("virtual machine", "Hyper-V"),
        ("qemu", "QEMU"),
        ("amazon ec2", "Amazon EC2"),
        ("google compute engine", "Google Compute Engine"),
        ("openstack", "OpenStack"),
    ];
    let text = SOURCES.into_iter().filter_map(|path| files.text(path)).collect::<Vec<_>>().join("\n").to_lowercase();
    // Amazon's physical machines have the same vendor, and names such as `c7g.metal`.
    SIGNS.into_iter().find(|(sign, _)| text.contains(sign) && !text.contains(".metal")).map(|(_, name)| name)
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
    fn clouds_are_known_by_their_vendor_where_no_flag_tells() {
        let on_arm = |vendor, product| {
            let names = [("sys/class/dmi/id/sys_vendor", vendor), ("sys/class/dmi/id/product_name", product)];
            virtualisation(&invented(&names).1)
        };
        assert_eq!(on_arm("Amazon EC2", "c7g.large").unwrap(), "Amazon EC2");
        assert_eq!(on_arm("Google", "Google Compute Engine").unwrap(), "Google Compute Engine");
        assert_eq!(on_arm("OpenStack Foundation", "OpenStack Nova").unwrap(), "OpenStack");
        assert_eq!(on_arm("Amazon EC2", "c7g.metal"), None);
    }

    #[test]
    fn the_processor_is_that_of_the_core_in_use() {
        let block = |cpu, part| format!("processor\t: {cpu}\nCPU implementer\t: 0x41\nCPU part\t: {part}\n\n");
        let (_folder, files) = invented(&[(CPUINFO, &(block(0, "0xd05") + &block(4, "0xd0b")))]);
        assert_eq!(processor(&files, 4).unwrap(), "Arm implementer 0x41, part 0xd0b");
    }

    #[test]
    fn boost_under_amd_pstate_shows_in_the_top_frequency() {
        let with_top = |khz| {
            let top = [("cpu0/cpufreq/amd_pstate_max_freq", "3700000"), ("cpu0/cpufreq/cpuinfo_max_freq", khz)];
            turbo(&invented(&[&top[..], &[("cpu0/acpi_cppc/nominal_freq", "2400")]].concat()).1, 0)
        };
        assert_eq!([with_top("3700000"), with_top("2401000")], [Some(true), Some(false)]);
    }

    #[test]
    fn an_arm_host_with_boost_off_is_read() {
        let (_folder, files) =
            invented(&[(CPUINFO, "CPU implementer\t: 0x41\nCPU part\t: 0xd0c"), ("cpufreq/boost", "0")]);
        assert_eq!(processor(&files, 0).unwrap(), "Arm implementer 0x41, part 0xd0c");
        assert_eq!(turbo(&files, 0), Some(false));
    }
}
