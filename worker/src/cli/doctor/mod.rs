//! `worker doctor`: what this host is, how fit it is for measuring, and what to change.

mod domains;
mod probe;

use std::io::{self, IsTerminal, Write};
use std::num::NonZeroU64;
use std::sync::mpsc;
use std::time::Duration;

use anyhow::{Context, ensure};
use serde::Serialize;
use shared::host::Host;
use shared::program::{Kernel, KernelKind};

use self::domains::Levels;
use self::probe::{Bandwidth, Noise, Probe, cache_warning};
use super::{Failure, print};
use crate::cancel::Cancel;
use crate::host::{self, CpuList, ExclusiveGuard, HostLock, HostOptions, LockError, Warning};
use crate::kernel::Library;

const PROBE_TIME: Duration = Duration::from_secs(5);
const LEVELS_TIME: Duration = Duration::from_secs(3);
const LOCK_WAIT: Duration = Duration::from_secs(5);

const EXAMPLES: &str = "\
Examples:
  worker doctor
  worker doctor --cpus 2-5 --backend openblas
  worker doctor --kernel copy:2000000 --json";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    #[command(flatten)]
    host: HostOptions,
    /// Warn if this job's data fits in the cache; the defaults are the paper's smallest jobs
    #[arg(
        long = "kernel",
        value_name = "KIND:SIZE",
        value_parser = parse_kernel,
        default_values = ["copy:10000000", "asum:30000000", "axpy:20000000", "qr:1000"]
    )]
    kernels: Vec<Kernel>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Diagnosis {
    #[serde(flatten)]
    host: Host,
    /// None, like the noise, if the host was busy.
    bandwidth: Option<Vec<Bandwidth>>,
    noise: Option<Noise>,
    /// None also on a machine with one node and one last-level cache.
    levels: Option<Levels>,
}

fn parse_kernel(text: &str) -> anyhow::Result<Kernel> {
    const FORM: &str = "write a kind and a positive whole number, such as `copy:10000000`";
    let (kind, size) = text.split_once(':').context(FORM)?;
    let size: NonZeroU64 = size.replace('_', "").parse().context(FORM)?;
    Ok(Kernel { kind: kind.parse::<KernelKind>()?, size: size.get(), passes: 1 })
}

pub(super) fn run(arguments: &Arguments) -> Result<(), Failure> {
    let library = Library::load(&arguments.host, None).map_err(Failure::bad_input)?;
    let mut host = library.describe_host(&arguments.host).map_err(|error| {
        if error.is_bad_input() { Failure::bad_input(error) } else { Failure::Failed(error.into()) }
    })?;
    let timed = Probe::kernel(&host.cpus);
    let (probe, levels) = probe(&host, &library, &timed).map_err(Failure::Failed)?.unzip();

    let cache_bytes = host::largest_cache_bytes(host.cpus[0]);
    let cached = arguments.kernels.iter().chain([&timed]).filter_map(|kernel| cache_warning(kernel, cache_bytes?));
    let found = probe.as_ref().map_or_else(|| vec![Warning::Busy], Probe::warnings);
    let warnings: Vec<_> = cached.chain(found).map(|warning| warning.to_string()).collect();
    host.warnings.extend(warnings);

    let (bandwidth, noise) = probe.map(|probe| (probe.bandwidth, probe.noise)).unzip();
    let diagnosis = Diagnosis { host, bandwidth, noise, levels: levels.flatten() };
    if arguments.json {
        print(serde_json::to_string_pretty(&diagnosis).map_err(|error| Failure::Failed(error.into()))? + "\n")
    } else {
        print(diagnosis.to_text())
    }
}

/// Probing beside a campaign would spoil both, so a host that stays busy is not probed.
fn probe(host: &Host, library: &Library, kernel: &Kernel) -> anyhow::Result<Option<(Probe, Option<Levels>)>> {
    let (cpus, is_divided) = (host.all_cpus(), domains::are_divided(&host.cores));
    let time = PROBE_TIME + if is_divided { LEVELS_TIME } else { Duration::ZERO };
    if io::stderr().is_terminal() {
        let _ = writeln!(io::stderr(), "Timing the memory for {} seconds...\n", time.as_secs());
    }
    let Some(guard) = lock_soon(&HostLock::open(&cpus)?)? else { return Ok(None) };
    let probe = Probe::take(&cpus[..host.cpus.len()], library, kernel, PROBE_TIME)?;
    let levels =
        is_divided.then(|| Levels::take(&host.cores, library, &Probe::kernel(&cpus), LEVELS_TIME)).transpose()?;
    ensure!(guard.still_held(), "the process was suspended while it measured; run it again");
    Ok(Some((probe, levels)))
}

/// The whole host, unless it stays busy for [`LOCK_WAIT`].
fn lock_soon(lock: &HostLock) -> Result<Option<ExclusiveGuard>, LockError> {
    let cancel = Cancel::default();
    let (_waiting, ended) = mpsc::channel::<()>();
    let timer = cancel.clone();
    std::thread::spawn(move || {
        let _ = ended.recv_timeout(LOCK_WAIT);
        timer.cancel();
    });
    lock.exclusive(&cancel)
}

impl Diagnosis {
    fn to_text(&self) -> String {
        let mut lines = facts(&self.host);
        if domains::are_divided(&self.host.cores) {
            lines.push("\nThe CPUs in one bracket share a last-level cache:".to_owned());
            lines.extend(domains::draw(&self.host.cores));
        }
        lines.extend(self.levels.iter().flat_map(Levels::to_lines));
        if let (Some(bandwidth), Some(noise)) = (&self.bandwidth, &self.noise) {
            lines.push("\ncores  bandwidth (axpy)  speed of each".to_owned());
            let rows = bandwidth.iter();
            lines.extend(
                rows.map(|row| format!("{:>5}  {:>11.1} GB/s  {:>13.2}", row.cores, row.gb_per_second, row.speed)),
            );
            lines.push(format!(
                "\nNoise: of {} repeats of one job, half are within {:.1}% of their median, and 95% within {:.1}%.",
                noise.repeats, noise.median_percent, noise.p95_percent
            ));
            lines.push(format!("Other work took {:.1}% of the cores' time.", noise.lost_percent));
        }
        lines.push(if self.host.warnings.is_empty() { "\nNothing to change." } else { "\nWarnings:" }.to_owned());
        lines.extend(self.host.warnings.iter().map(|warning| format!("- {}", warning.replacen("; ", ";\n  ", 1))));
        lines.join("\n") + "\n"
    }
}

fn facts(host: &Host) -> Vec<String> {
    let switch = |setting: Option<bool>| setting.map(|on| if on { "on" } else { "off" }.to_owned());
    let facts = [
        ("host", Some(host.name.clone())),
        ("processor", host.processor.clone()),
        ("caches", host.caches.clone()),
        ("CPUs used", Some(CpuList::from_iter(host.all_cpus()).to_string())),
        ("memory", host.memory_bytes.map(|bytes| format!("{:.1} GiB", bytes as f64 / f64::from(1 << 30)))),
        ("SMT", switch(host.smt)),
        ("governor", host.governor.clone()),
        ("turbo", switch(host.turbo)),
        ("huge pages", host.huge_pages.clone()),
        ("virtualisation", host.virtualisation.clone()),
        ("Linux", host.system.clone()),
        ("kernels", Some(host.backend.clone())),
        ("instruction set", host.instruction_set.clone()),
    ];
    facts.map(|(name, value)| format!("{name:<17}{}", value.as_deref().unwrap_or("unknown"))).into()
}
