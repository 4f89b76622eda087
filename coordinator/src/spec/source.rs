//! Where a spec's instances come from: `[grid]`, `[workload]` or `[import]`, with `[[kernels]]` and `[[jobs]]`.

mod jobs;

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;

use shared::format::{Cells, Diagonal};
use shared::ids::JobId;
use shared::limits::{MAX_CORES, MAX_TASKS};
use shared::order::{Order, OrderKind};
use shared::program::{Kernel, KernelKind, Program};
use shared::task::WorkloadJob;
use shared::word::UnknownWord;
use worker::kernel::descriptor;

pub use self::jobs::DEFAULT_TIME_LIMIT;
use self::jobs::MAX_MEASURED_JOBS;
pub(super) use self::jobs::check_job_count;
use super::section::Section;
use super::{Shapes, SpecError};

const PAPER_ORDERS: [OrderKind; 4] = [OrderKind::None, OrderKind::OneManyOne, OrderKind::Random, OrderKind::BinaryTree];

/// Where a campaign's instances come from.
#[derive(Debug, Clone, PartialEq)]
pub enum Source {
    /// Drawn at random, as in the paper.
    Grid(Grid),
    /// The user's own jobs, in the user's own order.
    Fixed(Fixed),
    /// Read from files, with their speeds.
    Import(Import),
}

/// Job counts × orders × core counts × replicates.
#[derive(Debug, Clone, PartialEq)]
pub struct Grid {
    /// The job counts.
    pub jobs: Vec<usize>,
    /// The kinds of order.
    pub orders: Vec<OrderKind>,
    /// What those orders look like.
    pub shapes: Shapes,
    /// The core counts.
    pub cores: Vec<usize>,
    /// The job sets per job count.
    pub replicates: u32,
    /// What job sets are drawn from.
    pub pool: Vec<WorkloadJob>,
}

/// One workload, for one or more core counts.
#[derive(Debug, Clone, PartialEq)]
pub struct Fixed {
    /// Its jobs.
    pub jobs: Vec<WorkloadJob>,
    /// Their order.
    pub order: Order,
    /// The core counts.
    pub cores: Vec<usize>,
    /// The memory that the jobs share, if the spec says.
    pub memory_bytes: Option<u64>,
}

/// Files to read instances from.
#[derive(Debug, Clone, PartialEq)]
pub struct Import {
    /// The folder that relative patterns start from.
    pub folder: PathBuf,
    /// Glob patterns.
    pub files: Vec<String>,
    /// The bus shares for files in the published format.
    pub bus_table: Option<PathBuf>,
    /// Bus shares in percent, for jobs that have none and are named after a kernel.
    pub bus_shares: BTreeMap<KernelKind, u8>,
    /// Core counts to use in place of the files' own.
    pub cores: Option<Vec<usize>>,
    /// The memory that jobs share, in place of the files' own.
    pub memory_bytes: Option<u64>,
    /// What the cells of matrices are.
    pub cells: Option<Cells>,
    /// What their diagonals are.
    pub diagonal: Option<Diagonal>,
    /// Whether to fill the gaps in their speeds with a fitted model.
    pub predict: bool,
}

impl Source {
    pub(super) fn read(root: &Section<'_>) -> Result<Self, SpecError> {
        let refuse = |keys: &[&str], with: &str| match keys.iter().find(|key| root.has(key)) {
            Some(key) => Err(root.error(key, format!("this does not go with {with}: remove one of them"))),
            None => Ok(()),
        };
        if let Some(import) = root.section("import")? {
            refuse(&["grid", "workload", "kernels", "jobs"], "[import]")?;
            read_import(import).map(Self::Import)
        } else if let Some(grid) = root.section("grid")? {
            refuse(&["workload"], "[grid]")?;
            read_grid(root, grid).map(Self::Grid)
        } else if let Some(workload) = root.section("workload")? {
            refuse(&["kernels"], "[workload]")?;
            read_fixed(root, workload).map(Self::Fixed)
        } else if root.has("jobs") {
            Err(root
                .error("jobs", "add [workload] with `cores = 2` to schedule these jobs, or [grid] to draw from them"))
        } else {
            Err(root.error(
                "grid",
                "there are no instances: add [grid], [workload] or [import]; `coordinator init` shows how",
            ))
        }
    }

    /// Whether any job is a user's command.
    pub fn has_commands(&self) -> bool {
        match self {
            Self::Grid(Grid { pool: jobs, .. }) | Self::Fixed(Fixed { jobs, .. }) => {
                jobs.iter().any(|job| matches!(job.program, Program::Command(_)))
            }
            Self::Import(_) => false,
        }
    }
}

fn read_import(section: Section<'_>) -> Result<Import, SpecError> {
    let section = section.with_only(&[
        "folder",
        "files",
        "bus_table",
        "bus_shares",
        "cores",
        "memory",
        "cells",
        "diagonal",
        "predict",
    ])?;
    let folder = section.text("folder")?.map(|folder| section.base_of("folder").join(folder));
    let base_of = |key| folder.clone().filter(|_| !section.is_rebased(key)).unwrap_or_else(|| section.base_of(key));
    Ok(Import {
        folder: base_of("files"),
        files: section.distinct_texts("files")?.ok_or_else(|| section.missing("files", "[\"instances/*.json\"]"))?,
        bus_table: section.text("bus_table")?.map(|file| base_of("bus_table").join(file)),
        bus_shares: section.section("bus_shares")?.map(read_bus_shares).transpose()?.unwrap_or_default(),
        cores: section.numbers("cores", 1..=MAX_CORES)?,
        memory_bytes: section.bytes("memory")?,
        cells: section.word("cells")?,
        diagonal: section.word("diagonal")?,
        predict: section.switch("predict")?.unwrap_or(false),
    })
}

fn read_bus_shares(section: Section<'_>) -> Result<BTreeMap<KernelKind, u8>, SpecError> {
    let section = section.with_only(&Vec::from_iter(KernelKind::ALL.iter().map(|kind| kind.as_str())))?;
    let mut shares = BTreeMap::new();
    for &kind in KernelKind::ALL {
        shares.extend(section.number(kind.as_str(), 0..=100)?.map(|percent| (kind, percent)));
    }
    Ok(shares)
}

fn read_cores(section: &Section<'_>) -> Result<Vec<usize>, SpecError> {
    section.core_counts("cores")?.ok_or_else(|| section.missing("cores", "[2, 4]"))
}

fn read_grid(root: &Section<'_>, section: Section<'_>) -> Result<Grid, SpecError> {
    let section = section.with_only(&["jobs", "orders", "shapes", "cores", "replicates"])?;
    let grid = Grid {
        jobs: section.numbers("jobs", 1..=MAX_MEASURED_JOBS)?.ok_or_else(|| section.missing("jobs", "[4, 6]"))?,
        orders: section.words("orders")?.unwrap_or(PAPER_ORDERS.into()),
        shapes: section.word("shapes")?.unwrap_or(Shapes::Whole),
        cores: read_cores(&section)?,
        replicates: section.number("replicates", 1..=MAX_TASKS as u32)?.unwrap_or(1),
        pool: read_pool(root)?,
    };
    if grid.orders.contains(&OrderKind::Given) {
        return Err(section.error("orders", "a grid cannot draw the order `given`: use [workload] for your own order"));
    }
    Ok(grid)
}

fn read_pool(root: &Section<'_>) -> Result<Vec<WorkloadJob>, SpecError> {
    let (mut pool, sections) = jobs::read(root, false)?;
    if let Some(section) = sections.iter().find(|section| section.has("after")) {
        return Err(section.error("after", "a grid draws its own orders: remove `after`, or use [workload] for [grid]"));
    }
    for section in root.sections("kernels", &["kind", "sizes", "passes"])? {
        let kind = section.word("kind")?.ok_or_else(|| section.missing("kind", "\"copy\""))?;
        let sizes = section.numbers("sizes", 1..=1 << 40)?.unwrap_or_else(|| descriptor(kind).paper_sizes());
        if sizes.is_empty() {
            return Err(section.missing("sizes", "[10_000_000]"));
        }
        pool.extend(kernel_jobs(kind, sizes, section.number("passes", 1..=1_000_000)?.unwrap_or(1)));
    }
    if pool.is_empty() {
        pool.extend(KernelKind::ALL.iter().flat_map(|&kind| kernel_jobs(kind, descriptor(kind).paper_sizes(), 1)));
    }
    Ok(pool)
}

fn kernel_jobs(kind: KernelKind, sizes: Vec<u64>, passes: u32) -> impl Iterator<Item = WorkloadJob> {
    let programs = sizes.into_iter().map(move |size| Program::Kernel(Kernel { kind, size, passes }));
    programs.map(|program| WorkloadJob { name: program.to_string(), program })
}

fn read_fixed(root: &Section<'_>, section: Section<'_>) -> Result<Fixed, SpecError> {
    let section = section.with_only(&["cores", "memory", "share_files"])?;
    let (cores, share_files) = (read_cores(&section)?, section.switch("share_files")?.unwrap_or(false));
    let (mut jobs, sections) = jobs::read(root, share_files)?;
    if jobs.is_empty() {
        return Err(root.error("workload", "the workload has no jobs: add a [[jobs]] table with `name` and `command`"));
    }
    let names: Vec<&str> = jobs.iter().map(|job| job.name.as_str()).collect();
    let ids: HashMap<&str, JobId> = names.iter().enumerate().map(|(index, &name)| (name, JobId::new(index))).collect();
    let mut edges = Vec::new();
    for (index, section) in sections.iter().enumerate() {
        for before in section.texts("after")? {
            let unknown = || section.error("after", UnknownWord::new("job", &before, &names).to_string());
            edges.push((*ids.get(before.as_str()).ok_or_else(unknown)?, JobId::new(index)));
        }
    }
    let order =
        Order::new(jobs.len(), edges).map_err(|error| root.error("jobs", error.describe(|job| names[job.index()])))?;
    if share_files {
        jobs::share_files(&mut jobs, &order);
    }
    Ok(Fixed { jobs, order, cores, memory_bytes: section.bytes("memory")? })
}
