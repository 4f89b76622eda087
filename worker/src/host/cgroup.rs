//! The CPU and memory limits of this process's control group, version 1 or 2.

use std::path::{Path, PathBuf};

use super::files::SystemFiles;

/// This process's group for one controller, and the groups above it, whose limits also apply.
pub(super) struct Cgroup<'a> {
    files: &'a SystemFiles,
    folders: Vec<PathBuf>,
}

impl<'a> Cgroup<'a> {
    pub(super) fn find(files: &'a SystemFiles, controller: &str) -> Self {
        // A system may mount both versions, and then a controller belongs to version 1 if it is listed there.
        let folders = folders(files, Some(controller)).or_else(|| folders(files, None)).unwrap_or_default();
        Self { files, folders }
    }

    /// The tightest quota, in CPUs.
    pub(super) fn cpu_quota(&self) -> Option<f64> {
        let quota = |folder: &PathBuf| {
            // No quota reads `max` in version 2 and `-1` in version 1; neither parses.
            let (quota, period): (u64, u64) = match self.files.text(folder.join("cpu.max")) {
                Some(text) => text.split_once(' ').and_then(|(a, b)| a.parse().ok().zip(b.parse().ok()))?,
                None => (
                    self.files.value(folder.join("cpu.cfs_quota_us"))?,
                    self.files.value(folder.join("cpu.cfs_period_us"))?,
                ),
            };
            Some(quota as f64 / period as f64)
        };
        self.folders.iter().filter_map(quota).min_by(f64::total_cmp)
    }

    /// The tightest limit in bytes. Beyond `memory.high` a process is not killed, but slowed so much that it counts.
    pub(super) fn memory_limit(&self) -> Option<u64> {
        self.folders.iter().filter_map(|folder| self.memory_limit_of(folder)).min()
    }

    /// The least room that any of the groups has left, in bytes. Each holds at least this process's `own_bytes`.
    pub(super) fn free_memory(&self, own_bytes: u64) -> Option<u64> {
        let room = |folder: &PathBuf| {
            let held = self.memory_held_by(folder).unwrap_or(0).max(own_bytes);
            Some(self.memory_limit_of(folder)?.saturating_sub(held))
        };
        self.folders.iter().filter_map(room).min()
    }

    fn memory_limit_of(&self, folder: &Path) -> Option<u64> {
        const NAMES: [&str; 3] = ["memory.max", "memory.high", "memory.limit_in_bytes"];
        NAMES.into_iter().filter_map(|name| self.files.value(folder.join(name))).min()
    }

    /// What all of a group's processes hold, less the caches that the kernel drops before it kills. Files in memory,
    /// as under `/dev/shm`, are not among those.
    fn memory_held_by(&self, folder: &Path) -> Option<u64> {
        let (used, caches): (u64, &[&str]) = match self.files.value(folder.join("memory.current")) {
            Some(used) => (used, &["active_file", "inactive_file", "slab_reclaimable"]),
            None => {
                (self.files.value(folder.join("memory.usage_in_bytes"))?, &["total_active_file", "total_inactive_file"])
            }
        };
        Some(used.saturating_sub(self.sum_of(&folder.join("memory.stat"), caches)))
    }

    /// How often a quota has stopped the process.
    pub(super) fn throttled_periods(&self) -> u64 {
        self.folders.iter().map(|folder| self.sum_of(&folder.join("cpu.stat"), &["nr_throttled"])).sum()
    }

    /// The sum of some counters in a file whose lines read `name count`.
    fn sum_of(&self, file: &Path, names: &[&str]) -> u64 {
        let text = self.files.text(file).unwrap_or_default();
        let counters = text.lines().filter_map(|line| line.split_once(' ')).filter(|(name, _)| names.contains(name));
        counters.filter_map(|(_, count)| count.parse::<u64>().ok()).sum()
    }
}

/// The folders from this process's group up to the mount point, for a controller of version 1, or else version 2.
fn folders(files: &SystemFiles, controller: Option<&str>) -> Option<Vec<PathBuf>> {
    let listed = |list: &str| list.split(',').any(|name| name == controller.unwrap_or(""));
    let groups = files.text("proc/self/cgroup")?;
    let group = groups.lines().find_map(|line| match line.splitn(3, ':').collect::<Vec<_>>()[..] {
        [_, controllers, path] if listed(controllers) => Some(Path::new(path)),
        _ => None,
    })?;
    files.text("proc/self/mountinfo")?.lines().find_map(|line| {
        let (mount, system) = line.split_once(" - ")?;
        let wanted = match system.split(' ').collect::<Vec<_>>()[..] {
            ["cgroup", _, options] => controller.is_some() && listed(options),
            ["cgroup2", ..] => controller.is_none(),
            _ => false,
        };
        // A container mounts only its own part of the hierarchy: the fourth field.
        let mut fields = mount.split(' ').skip(3);
        let (below, point) = (group.strip_prefix(fields.next()?).ok()?, fields.next()?.trim_start_matches('/'));
        wanted.then(|| below.ancestors().map(|folder| Path::new(point).join(folder)).collect())
    })
}

#[cfg(test)]
mod tests {
    use super::super::files::invented;
    use super::*;

    fn limits(files: &[(&str, &str)]) -> (Option<f64>, Option<u64>, u64) {
        let (_folder, files) = invented(files);
        let cpu = Cgroup::find(&files, "cpu");
        (cpu.cpu_quota(), Cgroup::find(&files, "memory").memory_limit(), cpu.throttled_periods())
    }

    #[test]
    fn version_2_takes_the_tightest_limit_above_the_process() {
        let files = [
            ("proc/self/cgroup", "0::/slurm/job/step"),
            ("proc/self/mountinfo", "2 1 8:1 / / rw - ext4 /dev/a rw\n3 2 0:2 / /cg rw shared:4 - cgroup2 cgroup2 rw"),
            ("cg/slurm/cpu.max", "800000 100000"),
            ("cg/slurm/job/cpu.max", "250000 100000"),
            ("cg/slurm/job/cpu.stat", "nr_periods 90\nnr_throttled 7"),
            ("cg/slurm/job/memory.max", "4096"),
            ("cg/slurm/job/step/cpu.max", "max 100000"),
            ("cg/slurm/job/step/memory.max", "max"),
            ("cg/slurm/other/memory.max", "1"),
        ];
        assert_eq!(limits(&files), (Some(2.5), Some(4096), 7));
    }

    #[test]
    fn version_1_is_read_in_a_container_beside_version_2() {
        let mounts = "1 0 0:1 /docker/x /cg/set rw - cgroup cgroup rw,cpuset\n\
                      2 0 0:2 /docker/x /cg/cpu rw - cgroup cgroup rw,cpu,cpuacct\n\
                      3 0 0:3 /docker/x /cg/memory rw - cgroup cgroup rw,memory\n\
                      4 0 0:4 / /cg/unified rw - cgroup2 cgroup2 rw";
        let files = [
            ("proc/self/cgroup", "5:cpuset:/docker/x\n4:memory:/docker/x\n3:cpu,cpuacct:/docker/x/in\n0::/"),
            ("proc/self/mountinfo", mounts),
            ("cg/cpu/cpu.cfs_quota_us", "150000"),
            ("cg/cpu/cpu.cfs_period_us", "50000"),
            ("cg/cpu/in/cpu.cfs_quota_us", "-1"),
            ("cg/cpu/in/cpu.cfs_period_us", "100000"),
            ("cg/memory/memory.limit_in_bytes", "8192"),
        ];
        assert_eq!(limits(&files), (Some(3.0), Some(8192), 0));
    }

    #[test]
    fn free_memory_counts_the_whole_group_but_not_its_caches() {
        let free =
            |files: &[(&str, &str)], own_bytes| Cgroup::find(&invented(files).1, "memory").free_memory(own_bytes);
        let version_2 = [
            ("proc/self/cgroup", "0::/job/step"),
            ("proc/self/mountinfo", "3 2 0:2 / /cg rw - cgroup2 cgroup2 rw"),
            ("cg/job/memory.max", "1000"),
            ("cg/job/memory.current", "900"),
            (
                "cg/job/memory.stat",
                "anon 500\nfile 390\nshmem 100\nactive_file 90\ninactive_file 200\nslab_reclaimable 10",
            ),
            ("cg/job/step/memory.max", "600"),
        ];
        assert_eq!((free(&version_2, 50), free(&version_2, 450)), (Some(400), Some(150)));
        let version_1 = [
            ("proc/self/cgroup", "4:memory:/"),
            ("proc/self/mountinfo", "3 0 0:3 / /cg rw - cgroup cgroup rw,memory"),
            ("cg/memory.limit_in_bytes", "1000"),
            ("cg/memory.usage_in_bytes", "900"),
            ("cg/memory.stat", "inactive_file 1\ntotal_active_file 100\ntotal_inactive_file 200"),
        ];
        assert_eq!(free(&version_1, 50), Some(400));
    }

    #[test]
    fn garbled_files_mean_no_limit() {
        assert_eq!(
            limits(&[("proc/self/cgroup", "0::/\n::\nx"), ("proc/self/mountinfo", "a - \n - ")]),
            (None, None, 0)
        );
    }
}
