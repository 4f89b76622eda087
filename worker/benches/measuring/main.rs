//! The experiments behind the way corun measures. Name any of them to run only those:
//! `cargo bench --bench measuring -- estimator stopping recovery agreement executor shortening`.
//!
//! The first three use a simulated host, and the others need this one to be idle.

mod estimator;
mod executor;
mod recovery;
mod shortening;

use anyhow::{Result, ensure};
use shared::program::{Kernel, KernelKind, Program};
use worker::host::HostOptions;
use worker::machine::{Machine, Real};

type Experiment = fn() -> Result<()>;

const EXPERIMENTS: [(&str, Experiment); 6] = [
    ("estimator", estimator::simulated),
    ("stopping", recovery::stopping),
    ("recovery", recovery::speeds),
    ("agreement", estimator::real),
    ("executor", executor::run),
    ("shortening", shortening::run),
];

fn main() -> Result<()> {
    let names: Vec<_> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    for (name, experiment) in EXPERIMENTS {
        if names.is_empty() || names.iter().any(|wanted| wanted == name) {
            println!("\n{name}");
            experiment()?;
        }
    }
    Ok(())
}

fn this_host() -> Result<Real> {
    let machine = Real::open(&HostOptions::default(), None)?;
    ensure!(machine.host().cpus.len() >= 2, "this experiment needs two cores");
    Ok(machine)
}

fn kernel(kind: KernelKind, size: u64) -> Program {
    Program::Kernel(Kernel { kind, size, passes: 1 })
}

/// Five of the paper's kernels, of all four kinds.
fn programs() -> [Program; 5] {
    use KernelKind::{Asum, Axpy, Copy, Qr};
    [(Copy, 30_000_000), (Axpy, 40_000_000), (Asum, 50_000_000), (Qr, 1000), (Qr, 1100)]
        .map(|(kind, size)| kernel(kind, size))
}

/// The value below which `share` of the values' magnitudes lie.
fn magnitude(values: &[f64], share: f64) -> f64 {
    shared::statistics::quantile(values.iter().map(|value| value.abs()), share).unwrap_or(f64::NAN)
}
