//! The options of `coordinator run` and `coordinator plan`.

use std::path::PathBuf;

use shared::feature::Features;
use shared::host::Host;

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

    /// The plan for `host`, where `"all"` is every core that one of its instances can have.
    pub(super) fn plan_on(&self, host: Option<&Host>) -> Result<Plan, SpecError> {
        let plan = self.plan(host.map(|host| host.cpus.len()))?;
        match host.map(|host| (host.cpus.len(), plan.cores_on(host, Features::ALL))) {
            Some((in_one_domain, all)) if all > in_one_domain => self.plan(Some(all)),
            _ => Ok(plan),
        }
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
