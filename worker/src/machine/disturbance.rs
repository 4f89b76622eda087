//! Notices steal time, foreign load and throttling during a timing, from the system's counters.
//!
//! A counter that this system lacks reads as zero, and raises no flag.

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

/// Covers all of the worker's cores, also those that the timing leaves idle: their load shares the memory bus.
pub(super) struct DisturbanceMeter<'a> {
    cpus: &'a [u32],
    start: Instant,
    before: Counters,
}

impl<'a> DisturbanceMeter<'a> {
    pub fn start(cpus: &'a [u32]) -> Self {
        Self { cpus, before: Counters::read(cpus), start: Instant::now() }
    }

    /// What has disturbed the cores since the start, given each core's own usage.
    pub fn flags(self, usage: &[Usage]) -> Flags {
        flags_between(milliseconds(self.start.elapsed()), &self.before, &Counters::read(self.cpus), usage)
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
    fn a_cpu_is_found_by_its_whole_number() {
        let stat = "cpu  9 9 9 9 9 9 9 9 0 0\ncpu10 8 8 8 8 8 8 8 8 0 0\ncpu1 1 2 3 4 5 6 7 8 0 0\ncpu2 1 2\n";
        assert_eq!(cpu_times(stat, 1), Some(CpuTimes { busy_ms: 190.0, idle_ms: 90.0, steal_ms: 80.0 }));
        assert_eq!((cpu_times(stat, 0), cpu_times(stat, 2)), (None, None));
    }
}
