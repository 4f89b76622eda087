//! A quick look at a host's memory bandwidth and timing noise.

use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use nix::time::ClockId;
use serde::Serialize;
use shared::program::{Kernel, KernelKind};
use shared::statistics::{median, quantile};

use crate::host::{self, Warning, pin};
use crate::kernel::{Library, Workspace, data_bytes, descriptor};

/// A host with more cores has this many core counts timed, evenly spaced.
const MOST_COUNTS: usize = 16;
/// Fewer repeats than these say nothing about noise, however long they take.
pub(super) const FEWEST_REPEATS: usize = 5;
/// Timings that lose more than this share of their time say little about the host itself.
const LOST_PERCENT: f64 = 5.0;
/// Above this typical deviation, speeds need more than the fewest rounds to reach the default precision.
const NOISY_PERCENT: f64 = 2.0;
/// If each of all cores keeps this share of its solo bandwidth, the bus is not what limits them.
pub(super) const NO_CONTENTION_SPEED: f64 = 0.95;

/// Each core's data is this many times the largest cache, and at least this large.
const CACHES_PER_BUFFER: u64 = 4;
const SMALLEST_BUFFER_BYTES: u64 = 256 << 20;
/// More than this, over all cores, would take too long to touch.
const MOST_BYTES: u64 = 8 << 30;

/// What a probe found.
#[derive(Debug, Serialize)]
pub(crate) struct Probe {
    /// By the number of cores, ascending.
    pub(crate) bandwidth: Vec<Bandwidth>,
    pub(crate) noise: Noise,
}

#[derive(Debug, Serialize)]
pub(crate) struct Bandwidth {
    pub(crate) cores: usize,
    /// Of all those cores together.
    pub(crate) gb_per_second: f64,
    /// Each core's bandwidth, as a share of that of the first core alone.
    pub(crate) speed: f64,
}

/// How repeats of one job, alone on the host, differ from their median.
#[derive(Debug, PartialEq, Serialize)]
pub(crate) struct Noise {
    pub(crate) repeats: usize,
    pub(crate) median_percent: f64,
    pub(crate) p95_percent: f64,
    /// The share of the timings in which a core ran something else.
    pub(crate) lost_percent: f64,
}

/// One core's run of the job.
#[derive(Debug, Clone, Copy)]
struct Timing {
    seconds: f64,
    cpu_seconds: f64,
}

/// Cores that are ready to run one kernel.
pub(super) struct Streams {
    cores: Vec<(u32, Workspace)>,
    kernel: Kernel,
    /// What one run moves.
    gigabytes: f64,
}

impl Streams {
    pub(super) fn start(cpus: &[u32], library: &Library, kernel: &Kernel) -> Result<Self> {
        let mut cores: Vec<_> = cpus.iter().map(|&cpu| (cpu, Workspace::new(library))).collect();
        on_each(&mut cores, |pinned| Ok(pinned?.prepare(kernel)?))?;
        Ok(Self { cores, kernel: *kernel, gigabytes: descriptor(kernel.kind).work.amount(kernel.size) / 1e9 })
    }

    fn time(&mut self, count: usize) -> Result<Vec<Timing>> {
        time_together(&mut self.cores[..count], &self.kernel)
    }

    /// The bandwidth of each of the first `count` cores, as they run together.
    pub(super) fn gb_per_second(&mut self, count: usize) -> Result<Vec<f64>> {
        Ok(self.time(count)?.iter().map(|timing| self.gigabytes / timing.seconds).collect())
    }
}

impl Probe {
    /// The job to time: well beyond the cache, unless memory is short or touching it all would take too long.
    pub(crate) fn kernel(cpus: &[u32]) -> Kernel {
        let wanted =
            host::largest_cache_bytes(cpus[0]).map_or(0, |bytes| CACHES_PER_BUFFER * bytes).max(SMALLEST_BUFFER_BYTES);
        let affordable =
            host::free_memory_bytes().map_or(u64::MAX, |free| free / 2).min(MOST_BYTES) / cpus.len() as u64;
        let kind = KernelKind::Axpy;
        Kernel { kind, size: descriptor(kind).data.size_for(wanted.min(affordable)), passes: 1 }
    }

    /// Times `kernel` in rounds for about `time`. The caller holds the host lock.
    pub(crate) fn take(cpus: &[u32], library: &Library, kernel: &Kernel, time: Duration) -> Result<Self> {
        let mut streams = Streams::start(cpus, library, kernel)?;
        let started = Instant::now();
        Self::from_rounds(cpus.len(), streams.gigabytes, || started.elapsed() < time, |count| streams.time(count))
    }

    /// Takes rounds while `go_on` says so. `time` runs a job of `gigabytes` on each of so many cores at once.
    fn from_rounds(
        cores: usize,
        gigabytes: f64,
        go_on: impl Fn() -> bool,
        mut time: impl FnMut(usize) -> Result<Vec<Timing>>,
    ) -> Result<Self> {
        let mut rows: Vec<_> = core_counts(cores).into_iter().map(|count| (count, Vec::new(), Vec::new())).collect();
        let (mut solo_seconds, mut all) = (Vec::new(), Vec::new());
        while solo_seconds.len() < FEWEST_REPEATS || go_on() {
            for (count, rates, speeds) in &mut rows {
                // The host drifts, so a speed compares two timings that follow each other.
                let alone = time(1)?;
                let together = if *count == 1 { alone.clone() } else { time(*count)? };
                let rate = |timings: &[Timing]| timings.iter().map(|timing| gigabytes / timing.seconds).sum::<f64>();
                rates.push(rate(&together));
                speeds.push(rate(&together) / rate(&alone) / *count as f64);
                solo_seconds.push(alone[0].seconds);
                all.extend(together);
            }
        }
        let row =
            |(cores, rates, speeds)| Some(Bandwidth { cores, gb_per_second: median(rates)?, speed: median(speeds)? });
        let probe = rows.into_iter().map(row).collect::<Option<_>>().zip(Noise::of(&solo_seconds, &all));
        probe.map(|(bandwidth, noise)| Self { bandwidth, noise }).context("nothing was timed")
    }

    pub(crate) fn warnings(&self) -> Vec<Warning> {
        let Noise { median_percent, lost_percent, .. } = self.noise;
        if lost_percent > LOST_PERCENT {
            // That explains the noise, and says nothing of the bus.
            return vec![Warning::Loaded(lost_percent)];
        }
        let noisy = (median_percent > NOISY_PERCENT).then_some(Warning::Noisy(median_percent));
        let unhindered = self.bandwidth.last().filter(|all| all.cores > 1 && all.speed > NO_CONTENTION_SPEED);
        noisy.into_iter().chain(unhindered.map(|all| Warning::BusNotLoaded(all.cores))).collect()
    }
}

impl Noise {
    fn of(seconds: &[f64], all: &[Timing]) -> Option<Self> {
        let total = |part: fn(&Timing) -> f64| all.iter().map(part).sum::<f64>();
        let on_cpu = total(|timing| timing.cpu_seconds) / total(|timing| timing.seconds);
        let middle = median(seconds.iter().copied())?;
        let percents = || seconds.iter().map(|seconds| 100.0 * (seconds / middle - 1.0).abs());
        Some(Self {
            repeats: seconds.len(),
            median_percent: median(percents())?,
            p95_percent: quantile(percents(), 0.95)?,
            lost_percent: 100.0 * (1.0 - on_cpu).max(0.0),
        })
    }
}

/// A warning if the kernel's data fits in a cache of `cache_bytes`, where it cannot load the bus.
pub(super) fn cache_warning(kernel: &Kernel, cache_bytes: u64) -> Option<Warning> {
    let data_bytes = data_bytes(kernel);
    let advised_size = descriptor(kernel.kind).data.size_for(2 * cache_bytes);
    (data_bytes <= cache_bytes).then_some(Warning::FitsCache { kernel: *kernel, data_bytes, cache_bytes, advised_size })
}

fn core_counts(cores: usize) -> Vec<usize> {
    let steps = cores.min(MOST_COUNTS) - 1;
    (0..=steps).map(|step| 1 + step * (cores - 1) / steps.max(1)).collect()
}

/// Each core's time for the kernel. A core that is done runs on, so that the others share the bus until they end.
fn time_together(cores: &mut [(u32, Workspace)], kernel: &Kernel) -> Result<Vec<Timing>> {
    let (start, unfinished) = (Barrier::new(cores.len()), AtomicUsize::new(cores.len()));
    on_each(cores, |pinned| {
        start.wait();
        let timed = pinned.and_then(|workspace| {
            let cpu_time = || ClockId::CLOCK_THREAD_CPUTIME_ID.now().map(Duration::from);
            let (cpu_before, started) = (cpu_time()?, Instant::now());
            workspace.run(kernel, &|| false)?;
            let seconds = started.elapsed().as_secs_f64();
            Ok((Timing { seconds, cpu_seconds: (cpu_time()? - cpu_before).as_secs_f64() }, workspace))
        });
        unfinished.fetch_sub(1, Ordering::Relaxed);
        let (timed, workspace) = timed?;
        workspace.run(&Kernel { passes: u32::MAX, ..*kernel }, &|| unfinished.load(Ordering::Relaxed) == 0)?;
        Ok(timed)
    })
}

/// Runs `work` on every core at once. It also runs where pinning failed, since the others may wait for it.
fn on_each<T: Send>(
    cores: &mut [(u32, Workspace)],
    work: impl Fn(Result<&mut Workspace>) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let work = &work;
    std::thread::scope(|scope| {
        let threads: Vec<_> = cores
            .iter_mut()
            .map(|(cpu, workspace)| scope.spawn(move || work(pin(*cpu).map(|()| workspace).map_err(Into::into))))
            .collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    #[test]
    fn data_in_the_cache_gets_a_size_that_leaves_it() {
        let warning = |kind, size| cache_warning(&Kernel { kind, size, passes: 1 }, 32 << 20);
        assert!(warning(KernelKind::Qr, 1000).unwrap().to_string().ends_with("a size of 2048 or more"));
        assert!(warning(KernelKind::Asum, 4_000_000).unwrap().to_string().ends_with("a size of 8388608 or more"));
        assert_eq!(warning(KernelKind::Copy, 4_000_000), None);
    }

    #[test]
    fn core_counts_run_from_one_to_all() {
        assert_eq!(core_counts(1), [1]);
        assert_eq!(core_counts(4), [1, 2, 3, 4]);
        let many = core_counts(96);
        assert_eq!((many.len(), many[0], many[15]), (16, 1, 96));
    }

    /// Probes an invented host of four cores, where timing number `n` on `count` cores takes `seconds(n, count)`.
    fn invented(on_cpu: f64, seconds: impl Fn(i32, usize) -> f64) -> Probe {
        let taken = Cell::new(0);
        let time = |count| {
            let seconds = seconds(taken.replace(taken.get() + 1), count);
            Ok(vec![Timing { seconds, cpu_seconds: on_cpu * seconds }; count])
        };
        Probe::from_rounds(4, 10.0, || taken.get() < 140, time).unwrap()
    }

    /// One core moves 10 GB/s, and the bus 20.
    fn on_a_full_bus(count: usize) -> f64 {
        (count as f64 / 2.0).max(1.0)
    }

    #[test]
    fn a_quiet_host_shows_its_bus_and_gets_no_warning() {
        let probe = invented(1.0, |_, count| on_a_full_bus(count));
        let rates: Vec<_> = probe.bandwidth.iter().map(|row| (row.cores, row.gb_per_second.round())).collect();
        assert_eq!(rates, [(1, 10.0), (2, 20.0), (3, 20.0), (4, 20.0)]);
        assert_eq!(probe.noise, Noise { repeats: 80, median_percent: 0.0, p95_percent: 0.0, lost_percent: 0.0 });
        assert_eq!(probe.warnings(), []);
    }

    #[test]
    fn drift_shows_as_noise_and_not_in_the_speeds() {
        let probe = invented(1.0, |n, count| 1.005_f64.powi(n) * on_a_full_bus(count));
        for (row, truth) in probe.bandwidth.iter().zip([1.0, 1.0, 2.0 / 3.0, 0.5]) {
            assert!((row.speed / truth - 1.0).abs() < 0.006, "{row:?}");
        }
        assert!(matches!(probe.warnings()[..], [Warning::Noisy(percent)] if percent > 10.0));
    }

    #[test]
    fn an_idle_bus_is_reported_unless_other_programs_hide_the_truth() {
        assert_eq!(invented(1.0, |_, _| 1.0).warnings(), [Warning::BusNotLoaded(4)]);
        assert_eq!(invented(0.75, |_, _| 1.0).warnings(), [Warning::Loaded(25.0)]);
    }

    #[test]
    fn a_core_that_cannot_be_pinned_fails_the_timing_without_hanging_the_others() {
        let kernel = Kernel { kind: KernelKind::Axpy, size: 1000, passes: 1 };
        let usable = host::describe(&host::HostOptions::default()).unwrap().cpus[0];
        let mut cores = [usable, 100_000].map(|cpu| (cpu, Workspace::new(&Library::built_in())));
        cores[0].1.prepare(&kernel).unwrap();
        assert!(time_together(&mut cores, &kernel).unwrap_err().to_string().contains("CPU 100000"));
    }
}
