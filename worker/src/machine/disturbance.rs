//! Notices steal time, foreign load and throttling during a timing, from the system's counters.
//!
//! A counter that this system lacks reads as zero, and raises no flag.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use nix::time::ClockId;
use shared::measurement::{Flag, Flags};

use crate::{host, supervisor};

/// A timing is disturbed if a core lost more than this share of it,
const TOLERATED_SHARE: f64 = 0.05;
/// and more than this.
const TOLERATED_MS: f64 = 1.0;
/// The unit of `/proc/stat`, and so the error of a difference between two readings.
const TICK_MS: f64 = 10.0;

/// What one core's thread got during a timing.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Usage {
    cpu_ms: f64,
    /// How long a kernel should have been running, and was not.
    absent_ms: f64,
    /// How long the thread stood in the run queue behind others.
    queued_ms: f64,
}

/// Takes the [`Usage`] of the thread that started it.
pub(super) struct UsageMeter(Usage);

impl UsageMeter {
    pub fn start() -> Self {
        Self(Usage { cpu_ms: thread_cpu_ms(), absent_ms: 0.0, queued_ms: thread_queued_ms() })
    }

    /// Calls `work`, which never sleeps, and counts the time in which it was nevertheless off its core.
    pub fn count_absence<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let (start, cpu_ms) = (Instant::now(), thread_cpu_ms());
        let result = work();
        self.0.absent_ms += milliseconds(start.elapsed()) - (thread_cpu_ms() - cpu_ms);
        result
    }

    pub fn stop(self) -> Usage {
        Usage { cpu_ms: thread_cpu_ms() - self.0.cpu_ms, queued_ms: thread_queued_ms() - self.0.queued_ms, ..self.0 }
    }
}

/// One CPU's line of `/proc/stat`.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
struct CpuTimes {
    busy_ms: f64,
    idle_ms: f64,
    steal_ms: f64,
}

/// The host's counters at one moment.
#[derive(Debug, Clone, Default)]
struct Counters {
    cpus: Vec<CpuTimes>,
    children_cpu_ms: f64,
    throttle_events: u64,
}

impl Counters {
    fn read(cpus: &[u32]) -> Self {
        let stat = std::fs::read_to_string("/proc/stat").unwrap_or_default();
        Self {
            cpus: cpus.iter().map(|&cpu| cpu_times(&stat, cpu).unwrap_or_default()).collect(),
            children_cpu_ms: milliseconds(supervisor::children_cpu_time()),
            throttle_events: host::throttle_events(cpus),
        }
    }
}

/// The CPUs on which other work would disturb a worker's cores.
pub(super) struct Surroundings {
    cpus: Vec<u32>,
    /// Of each core. Linux puts other work on idle siblings first.
    nodes_and_siblings: Vec<(u32, Vec<u32>)>,
}

impl Surroundings {
    pub fn of(cpus: &[u32]) -> Self {
        Self { cpus: cpus.to_vec(), nodes_and_siblings: host::nodes_and_siblings(cpus) }
    }

    /// The cores on the nodes of the `used` ones, idle ones too, as their load shares the bus. Each comes with its index,
    /// and is followed by its siblings.
    fn watched(&self, used: impl Iterator<Item = usize>) -> Vec<(u32, Option<usize>)> {
        let nodes = BTreeSet::from_iter(used.map(|core| self.nodes_and_siblings[core].0));
        let mut watched = Vec::new();
        for (core, (node, siblings)) in self.nodes_and_siblings.iter().enumerate() {
            if nodes.contains(node) {
                watched.push((self.cpus[core], Some(core)));
                watched.extend(siblings.iter().map(|&sibling| (sibling, None)));
            }
        }
        watched
    }
}

/// Watches the surroundings of one timing.
pub(super) struct DisturbanceMeter {
    cpus: Vec<u32>,
    /// The core of each of the CPUs; none for a sibling.
    cores: Vec<Option<usize>>,
    start: Instant,
    before: Counters,
}

impl DisturbanceMeter {
    pub fn start(surroundings: &Surroundings, used_cores: impl Iterator<Item = usize>) -> Self {
        let (cpus, cores): (Vec<_>, _) = surroundings.watched(used_cores).into_iter().unzip();
        Self { before: Counters::read(&cpus), cpus, cores, start: Instant::now() }
    }

    /// What has disturbed the cores since the start, given each core's own usage.
    pub fn flags(self, usage: &[Usage]) -> Flags {
        let usage = Vec::from_iter(self.cores.iter().map(|core| core.map_or_else(Usage::default, |core| usage[core])));
        flags_between(milliseconds(self.start.elapsed()), &self.before, &Counters::read(&self.cpus), &usage)
    }
}

fn flags_between(wall_ms: f64, before: &Counters, after: &Counters, usage: &[Usage]) -> Flags {
    if after.throttle_events > before.throttle_events {
        // A throttled thread is absent and queued too, for which the other flags would give the wrong advice.
        return Flags::from([Flag::Throttled]);
    }
    let tolerated_ms = (wall_ms * TOLERATED_SHARE).max(TOLERATED_MS);
    let mut flags = Flags::new();
    let mut foreign_ms = before.children_cpu_ms - after.children_cpu_ms;
    for ((before, after), own) in before.cpus.iter().zip(&after.cpus).zip(usage) {
        let steal_ms = after.steal_ms - before.steal_ms;
        if steal_ms - TICK_MS > tolerated_ms {
            flags.insert(Flag::Steal);
        }
        if own.absent_ms > tolerated_ms {
            flags.insert(if own.queued_ms > own.absent_ms / 2.0 { Flag::ForeignLoad } else { Flag::Steal });
        }
        // Busy time is only sampled, and some sandboxes count no idle time, so both have to agree.
        let busy_ms = (after.busy_ms - before.busy_ms).min(wall_ms - (after.idle_ms - before.idle_ms) - steal_ms);
        foreign_ms += (busy_ms - own.cpu_ms - TICK_MS).max(0.0);
    }
    if foreign_ms > tolerated_ms {
        flags.insert(Flag::ForeignLoad);
    }
    flags
}

fn cpu_times(stat: &str, cpu: u32) -> Option<CpuTimes> {
    let label = format!("cpu{cpu} ");
    let fields = stat.lines().find_map(|line| line.strip_prefix(&label))?.split_whitespace();
    let ms: Vec<f64> = fields.map_while(|ticks| ticks.parse().ok()).map(|ticks: f64| ticks * TICK_MS).collect();
    let [user, nice, system, idle, iowait, irq, softirq, steal_ms] = *ms.first_chunk()?;
    Some(CpuTimes { busy_ms: user + nice + system + irq + softirq, idle_ms: idle + iowait, steal_ms })
}

fn thread_cpu_ms() -> f64 {
    milliseconds(ClockId::CLOCK_THREAD_CPUTIME_ID.now().expect("Linux has a clock for each thread").into())
}

fn thread_queued_ms() -> f64 {
    let text = std::fs::read_to_string("/proc/thread-self/schedstat").unwrap_or_default();
    text.split_whitespace().nth(1).and_then(|ns| ns.parse().ok()).map_or(0.0, |ns: f64| ns / 1e6)
}

fn milliseconds(duration: Duration) -> f64 {
    duration.as_secs_f64() * 1e3
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The flags of 200 ms in which core 0 ran a kernel and core 1 was idle, after `edit` has changed that.
    fn flags(edit: impl FnOnce(&mut Counters, &mut Usage)) -> Vec<Flag> {
        let none = CpuTimes::default();
        let before = Counters { cpus: vec![none; 2], ..Counters::default() };
        let cpus = vec![CpuTimes { busy_ms: 210.0, ..none }, CpuTimes { busy_ms: 10.0, idle_ms: 190.0, ..none }];
        let mut after = Counters { cpus, ..Counters::default() };
        let mut usage = [Usage { cpu_ms: 197.0, absent_ms: 3.0, queued_ms: 3.0 }, Usage::default()];
        edit(&mut after, &mut usage[0]);
        flags_between(200.0, &before, &after, &usage).into_iter().collect()
    }

    const HALF_BUSY: CpuTimes = CpuTimes { busy_ms: 100.0, idle_ms: 100.0, steal_ms: 0.0 };

    #[test]
    fn rounding_and_a_short_interruption_raise_no_flag() {
        assert_eq!(flags(|_, _| {}), []);
        assert_eq!(flags(|after, _| after.cpus.fill(CpuTimes::default())), []);
    }

    #[test]
    fn lost_time_is_blamed_on_its_cause() {
        assert_eq!(flags(|_, own| (own.absent_ms, own.queued_ms) = (30.0, 29.0)), [Flag::ForeignLoad]);
        assert_eq!(flags(|_, own| own.absent_ms = 30.0), [Flag::Steal]);
        assert_eq!(flags(|after, _| after.cpus[0].steal_ms = 40.0), [Flag::Steal]);
        assert_eq!(flags(|after, own| (after.throttle_events, own.absent_ms) = (1, 30.0)), [Flag::Throttled]);
    }

    #[test]
    fn load_on_an_idle_core_is_foreign_unless_it_is_our_command() {
        assert_eq!(flags(|after, _| after.cpus[1] = HALF_BUSY), [Flag::ForeignLoad]);
        assert_eq!(flags(|after, _| (after.cpus[1], after.children_cpu_ms) = (HALF_BUSY, 98.0)), []);
    }

    #[test]
    fn idle_cores_and_siblings_are_watched_on_the_nodes_in_use() {
        let nodes_and_siblings = vec![(0, vec![4]), (0, vec![5]), (1, vec![6])];
        let surroundings = Surroundings { cpus: vec![0, 1, 2], nodes_and_siblings };
        assert_eq!(surroundings.watched([1].into_iter()), [(0, Some(0)), (4, None), (1, Some(1)), (5, None)]);
        assert_eq!(surroundings.watched([2].into_iter()), [(2, Some(2)), (6, None)]);
    }

    #[test]
    fn a_cpu_is_found_by_its_whole_number() {
        let stat = "cpu  9 9 9 9 9 9 9 9 0 0\ncpu10 8 8 8 8 8 8 8 8 0 0\ncpu1 1 2 3 4 5 6 7 8 0 0\ncpu2 1 2\n";
        assert_eq!(cpu_times(stat, 1), Some(CpuTimes { busy_ms: 190.0, idle_ms: 90.0, steal_ms: 80.0 }));
        assert_eq!((cpu_times(stat, 0), cpu_times(stat, 2)), (None, None));
    }
}
