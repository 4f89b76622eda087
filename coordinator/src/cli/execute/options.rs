//! The options of `coordinator execute`.

use std::path::PathBuf;
use std::time::Duration;

use bytesize::ByteSize;
use shared::limits::MAX_CORES;
use worker::host::CpuList;

const EXAMPLES: &str = "Examples:
  coordinator execute nightly.txt --keep-going     one shell command per line
  coordinator execute nightly.txt --resume         only what did not succeed last time
  printf 'xz %s\\n' *.log | coordinator execute - -j 4
  coordinator execute pipeline.toml --in out       the [[jobs]] of a spec
  coordinator execute results/programs --in out    a campaign's best schedule

corun is not a build system: it does not skip up-to-date steps or read Makefiles.

Exit status: 0 if every job ended well, 1 if one failed or the run was interrupted, 2 bad input or a folder in use.
After Ctrl-C it ends by that signal, as make does.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct ExecuteOptions {
    /// A file with one shell command per line, `-` for standard input, a spec, or a campaign's folder
    pub(super) file: PathBuf,
    /// The folder that the jobs run in, and leave their outputs in. It is made if need be
    #[arg(long = "in", value_name = "FOLDER", default_value = ".", value_hint = clap::ValueHint::DirPath)]
    pub(super) folder: PathBuf,
    /// How many cores to fill [default: all]
    #[arg(short = 'j', long = "jobs", value_name = "N", value_parser = cores)]
    pub(super) cores: Option<usize>,
    /// The memory that the jobs share, such as 16GB [default: what is free]
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    pub(super) memory: Option<u64>,
    /// The folder for the record of runs [default: results/NAME, or the campaign's folder]
    #[arg(long, value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    pub(super) out: Option<PathBuf>,
    /// After a failure, go on with every job that does not wait for the failed one
    #[arg(short, long)]
    pub(super) keep_going: bool,
    /// Run a job that fails again, up to N times
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub(super) retries: u32,
    /// Run only what did not succeed last time
    #[arg(long)]
    pub(super) resume: bool,
    /// Kill a job after this long, such as 90s, unless it has a `time_limit` [default: never]
    #[arg(long, value_name = "TIME", value_parser = time)]
    pub(super) time_limit: Option<Duration>,
    /// The CPUs to use, such as `2,3` or `4-7` [default: all, or those that a campaign measured on]
    #[arg(long, value_name = "LIST")]
    pub(super) cpus: Option<CpuList>,
    /// A campaign's instance, as in the first column of runs.csv [default: the fastest that this host has the cores for]
    #[arg(long, value_name = "NAME")]
    pub(super) instance: Option<String>,
    /// Whose schedule of a campaign to run [default: the one with the shortest prediction]
    #[arg(long, value_name = "NAME")]
    pub(super) solver: Option<String>,
}

fn cores(text: &str) -> Result<usize, String> {
    let cores = text.parse().ok().filter(|cores| (1..=MAX_CORES).contains(cores));
    cores.ok_or_else(|| format!("give a number from 1 to {MAX_CORES}"))
}

fn bytes(text: &str) -> Result<u64, &'static str> {
    let bytes = text.parse().ok().map(|size: ByteSize| size.as_u64()).filter(|&bytes| bytes >= 1_000_000);
    bytes.ok_or("give a size of at least 1 MB with its unit, as in 200MB or 2GiB")
}

fn time(text: &str) -> Result<Duration, &'static str> {
    humantime::parse_duration(text)
        .ok()
        .filter(|time| !time.is_zero())
        .ok_or("give a time with its unit, as in 90s or 2h")
}
