//! The options of `worker solve`, and the solver that they describe.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{anyhow, ensure};
use bytesize::ByteSize;
use clap::builder::RangedU64ValueParser;
use shared::format::{Cells, Diagonal};
use shared::limits::MAX_CORES;
use shared::solver::{Formulation, Method, Solver};

use crate::solve::BuiltIn;

const EXAMPLES: &str = "\
Examples:
  worker solve instance.json --solver exact
  worker solve data_4j_RANDOM_2c_….txt --solver greedy --bus-table bus_percents_results.txt --json
  worker solve slowdowns.csv --solver exact --cells factors
  worker solve pairs.csv --solver search --cores 16 --predict
  worker solve graph.stg --solver search --cores 4 --time-limit 5s
  worker solve instance.json --write-model model.lp --model milp-compact
  worker solve instance.json --solver cplex -- python3 adapters/cplex_adapter.py

Exit status: 0 with a schedule, 1 without one, 2 bad input.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Arguments {
    /// An instance in JSON, WfFormat or the authors' published formats, a Standard Task Graph, or a co-run matrix
    pub(super) file: PathBuf,
    #[arg(long, help = solver_help(), value_name = "NAME", required_unless_present_any = ["write_model", "command"])]
    solver: Option<String>,
    /// Stop after this long, such as 10s or 50ms [default: 60s; search: 1s]
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    time_limit: Option<Duration>,
    /// Stop at this much memory, such as 200MB or 8GiB [default: 2GiB]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory_limit: Option<u64>,
    /// The seed of the solver's random choices
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Run exact or search on this many threads
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = core_count())]
    threads: usize,
    /// Use this many cores, whatever the file says
    #[arg(long, value_name = "N", value_parser = core_count())]
    pub(super) cores: Option<usize>,
    /// The memory that the jobs share, such as 16GB, whatever the file says
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub(super) memory: Option<u64>,
    /// Bus shares for jobs that have none: rows of name, perhaps solo time, and percent
    #[arg(long, value_name = "FILE")]
    pub(super) bus_table: Option<PathBuf>,
    /// What a matrix's cells are: times, speeds, factors (of slowdown) or changes (relative) [default: times, if they
    /// look like times]
    #[arg(long, value_name = "KIND")]
    pub(super) cells: Option<Cells>,
    /// What the diagonal is in a matrix with no solo column: solo (the time alone) or self (beside itself)
    #[arg(long, value_name = "MEANING")]
    pub(super) diagonal: Option<Diagonal>,
    /// Fill the gaps in a JSON file's or a matrix's speeds with a model that is fitted to those that it has
    #[arg(long)]
    pub(super) predict: bool,
    /// Print the answer as JSON
    #[arg(long)]
    pub(super) json: bool,
    /// Also draw the schedule, as an SVG picture
    #[arg(long, value_name = "FILE.svg")]
    pub(super) gantt: Option<PathBuf>,
    /// Write the MILP to FILE.lp or FILE.mps; without --solver, do nothing else
    #[arg(long, value_name = "FILE")]
    pub(super) write_model: Option<PathBuf>,
    /// The MILP for --write-model and COMMAND: milp or milp-compact [default: the solver's, else milp]
    #[arg(long, value_name = "NAME")]
    model: Option<Formulation>,
    /// Your own solver: a program and its arguments
    #[arg(last = true)]
    command: Vec<String>,
}

impl Arguments {
    /// The solver to run, if any.
    pub(super) fn solver(&self) -> anyhow::Result<Option<Solver>> {
        let usual = match (&self.solver, self.command.is_empty()) {
            (None, true) => {
                ensure!(!self.json && self.gantt.is_none(), "`--json` and `--gantt` need an answer: add `--solver`");
                return Ok(None);
            }
            (Some(name), true) => name.parse::<BuiltIn>()?.solver(),
            (name, false) => {
                let name = name.clone().unwrap_or_else(|| "own".into());
                ensure!(name.parse::<BuiltIn>().is_err(), "`{name}` is a built-in solver: give yours another name");
                Solver::new(name, Method::Command { arguments: self.command.clone(), model: self.formulation() })
            }
        };
        if let (Some(model), Ok(solved)) = (self.model, usual.name.parse::<Formulation>()) {
            ensure!(model == solved, "`--solver {solved}` does not solve `--model {model}`: leave one of them out");
        }
        let solver = Solver {
            time_limit: self.time_limit.unwrap_or(usual.time_limit),
            memory_limit_bytes: self.memory_limit_bytes(),
            seed: self.seed,
            threads: self.threads,
            ..usual
        };
        BuiltIn::check_threads(&solver).map_err(|refusal| anyhow!("`--threads {}`: {refusal}", self.threads))?;
        Ok(Some(solver))
    }

    pub(super) fn memory_limit_bytes(&self) -> u64 {
        self.memory_limit.unwrap_or(Solver::DEFAULT_MEMORY_LIMIT_BYTES)
    }

    pub(super) fn formulation(&self) -> Formulation {
        self.model.or_else(|| self.solver.as_ref()?.parse().ok()).unwrap_or(Formulation::Paper)
    }
}

fn solver_help() -> String {
    let names: Vec<_> = BuiltIn::ALL.iter().map(|built_in| built_in.as_str()).collect();
    format!("One of {}; or a name for your own COMMAND", names.join(", "))
}

fn core_count() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=MAX_CORES as u64)
}

fn parse_time(text: &str) -> Result<Duration, String> {
    let time = humantime::parse_duration(text).ok().filter(|time| !time.is_zero());
    time.ok_or_else(|| "give a positive time with its unit, such as 10s or 50ms".into())
}

fn parse_size(text: &str) -> Result<u64, String> {
    let bytes = text.parse::<ByteSize>().ok().map(|size| size.as_u64()).filter(|&bytes| bytes >= 1_000_000);
    bytes.ok_or_else(|| "give a size of at least 1 MB with its unit, such as 200MB or 8GiB".into())
}
