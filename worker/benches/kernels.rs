//! The built-in kernels beside MKL and OpenBLAS at the paper's sizes, interleaved on one core and on the same pages.
//!
//! `CORUN_MKL` and `CORUN_OPENBLAS` name the libraries, unless the dynamic linker finds them. Arguments such as `qr`
//! choose kernels.

use std::time::Instant;

use anyhow::{Context, Result};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use shared::program::{Backend, Kernel, KernelKind, Program};
use shared::statistics::{Estimate, median, trimmed_mean};
use worker::host::{self, HostOptions};
use worker::kernel::{InstructionSet, Library, Work, Workspace, descriptor};

const ROUNDS: usize = 15;

/// The first columns are MKL and OpenBLAS. The next is the default built-in one.
const LIBRARIES: usize = 2;

struct Column {
    title: String,
    library: Library,
}

fn main() -> Result<()> {
    let words = std::env::args().skip(1).filter(|word| !word.starts_with('-'));
    let kinds: Vec<KernelKind> = words.map(|word| word.parse()).collect::<Result<_, _>>()?;
    let mut columns = vec![load(Backend::Mkl, "CORUN_MKL")?, load(Backend::OpenBlas, "CORUN_OPENBLAS")?];
    let built_in = |set: InstructionSet| Column { title: set.name().to_owned(), library: Library::built_in_with(set) };
    columns.extend(InstructionSet::available().into_iter().map(built_in));

    let host = host::describe(&HostOptions::default())?;
    host::pin(*host.cpus.last().context("no CPU is usable")?)?;
    println!("{}; {}; {}", host.processor.unwrap_or_default(), columns[0].library, columns[1].library);
    println!("Medians of {ROUNDS} rounds. Ratio: the built-in default's speed over that of the faster library.");

    for variable in ["OPENBLAS_CORETYPE", "MKL_ENABLE_INSTRUCTIONS", "MKL_CBWR"] {
        if let Ok(value) = std::env::var(variable) {
            println!("Warning: {variable}={value} may hold a library below its best; unset it.");
        }
    }

    let mut workspace = Workspace::new(&Library::built_in());
    for &kind in KernelKind::ALL.iter().filter(|kind| kinds.is_empty() || kinds.contains(kind)) {
        if descriptor(kind).paper_sizes().is_empty() {
            continue;
        }
        // The instruction set of QR is faer's choice.
        let columns = if kind == KernelKind::Qr { &columns[..=LIBRARIES] } else { &columns };
        print_table(kind, columns, &mut workspace)?;
    }
    Ok(())
}

fn load(backend: Backend, variable: &str) -> Result<Column> {
    let options = HostOptions { library: std::env::var_os(variable).map(Into::into), ..HostOptions::default() };
    let library = Library::load(&options, Some(backend)).with_context(|| format!("set {variable} to the library"))?;
    Ok(Column { title: backend.to_string(), library })
}

fn print_table(kind: KernelKind, columns: &[Column], workspace: &mut Workspace) -> Result<()> {
    let mut titles: Vec<_> = columns.iter().map(|column| column.title.as_str()).collect();
    if kind == KernelKind::Qr {
        titles[LIBRARIES] = "faer";
    }
    let titles: String = titles.iter().map(|title| format!("{title:>10}")).collect();
    let unit = if matches!(descriptor(kind).work, Work::Operations(_)) { "GFLOP/s" } else { "GB/s" };
    println!("\n{unit:<10}{titles}{:>10}  95% interval", "ratio");
    let kernels =
        Vec::from_iter(descriptor(kind).paper_sizes().into_iter().map(|size| Kernel { kind, size, passes: 1 }));
    workspace.prepare(&kernels[kernels.len() - 1])?;
    let mut pooled = vec![Vec::new(); columns.len()];
    for kernel in kernels {
        let speeds = time_rounds(&kernel, columns, workspace)?;
        print_row(&Program::Kernel(kernel).to_string(), &speeds)?;
        pooled.iter_mut().zip(speeds).for_each(|(pooled, speeds)| pooled.extend(speeds));
    }
    print_row("all sizes", &pooled)?;
    let (target, ratio) = (if kind == KernelKind::Qr { 0.9 } else { 1.0 }, ratio(&pooled)?);
    let verdict = match (ratio.interval.low >= target, ratio.interval.high >= target) {
        (true, _) => "met",
        (false, true) => "within the interval",
        (false, false) => "MISSED",
    };
    println!("The target of {target:.1} is {verdict}.");
    Ok(())
}

fn print_row(name: &str, speeds: &[Vec<f64>]) -> Result<()> {
    let medians = speeds.iter().filter_map(|column| median(column.iter().copied()));
    let cells: String = medians.map(|speed| format!("{speed:>10.1}")).collect();
    let Estimate { value, interval } = ratio(speeds)?;
    println!("{name:<10}{cells}{value:>10.3}  {:.3} to {:.3}", interval.low, interval.high);
    Ok(())
}

/// Each column's speed in each round. A round runs all columns in a random order.
fn time_rounds(kernel: &Kernel, columns: &[Column], workspace: &mut Workspace) -> Result<Vec<Vec<f64>>> {
    let mut random = ChaCha8Rng::seed_from_u64(kernel.size);
    let mut order: Vec<usize> = (0..columns.len()).collect();
    let mut speeds = vec![Vec::new(); columns.len()];
    for _ in 0..ROUNDS {
        order.shuffle(&mut random);
        for &column in &order {
            workspace.switch_to(&columns[column].library);
            workspace.prepare(kernel)?;
            let started = Instant::now();
            workspace.run(kernel, &|| false)?;
            speeds[column]
                .push(descriptor(kernel.kind).work.amount(kernel.size) / 1e9 / started.elapsed().as_secs_f64());
        }
    }
    Ok(speeds)
}

/// The built-in default's speed over a library's in the same round, for the library against which it does worse.
fn ratio(speeds: &[Vec<f64>]) -> Result<Estimate> {
    let against = |library: &Vec<f64>| {
        let logarithms = speeds[LIBRARIES].iter().zip(library).map(|(ours, theirs)| (ours / theirs).ln());
        Some(trimmed_mean(logarithms, library.len() / 5, 0.95)?.map(f64::exp))
    };
    speeds[..LIBRARIES].iter().filter_map(against).min_by(|a, b| a.value.total_cmp(&b.value)).context("too few rounds")
}
