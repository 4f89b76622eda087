//! The options of `coordinator run` and `coordinator plan`.

use std::path::PathBuf;

use crate::campaign::ServeOptions;
use crate::plan::Plan;
use crate::spec::{Spec, SpecError};
use crate::store::Redo;

const EXAMPLES: &str = "Examples:
  coordinator run campaigns/quick.toml
  coordinator run campaigns/paper.toml --set grid.replicates=4 --out results/four --web
  coordinator run campaigns/paper-full.toml --listen 0.0.0.0:7070
  coordinator run campaigns/paper-full.toml --ssh lab1,lab2
  coordinator run campaigns/paper-full.toml --slurm 8 --no-local-worker -- --partition=long --time=12:00:00";

/// Which spec to read.
#[derive(clap::Args)]
pub struct SpecOptions {
    /// The campaign's TOML spec
    spec: PathBuf,
    /// Change a key of the spec, as in grid.replicates=2 or solvers.milp.time_limit=5s
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl SpecOptions {
    /// The plan for a host on which `cores = "all"` stands for `all_cores`.
    pub(super) fn plan(&self, all_cores: Option<usize>) -> Result<Plan, SpecError> {
        Plan::new(Spec::read_for(&self.spec, &self.set, all_cores)?)
    }
}

/// How to run a campaign.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct RunOptions {
    #[command(flatten)]
    pub(super) spec: SpecOptions,
    /// The folder for the results [default: results/NAME]
    #[arg(long, value_name = "DIR")]
    pub(super) out: Option<PathBuf>,
    #[command(flatten)]
    pub(super) redo: Redo,
    #[command(flatten)]
    pub(super) serve: ServeOptions,
}
