//! The options of `coordinator run` that say where it listens, which workers it starts, and what it shows.

use std::num::NonZeroUsize;
use std::time::Duration;

use worker::host::HostOptions;
use worker::log::Verbosity;

use crate::listen::Address;

/// How to serve a campaign.
#[derive(clap::Args)]
pub struct ServeOptions {
    /// Serve the report live, on loopback
    #[arg(long)]
    web: bool,
    /// Serve the live report on this address; it asks for no password
    #[arg(long, value_name = "ADDR")]
    web_listen: Option<Address>,
    #[command(flatten)]
    pub verbosity: Verbosity,

    /// Accept workers on this address, and let instances wait for one with enough cores
    #[arg(long, value_name = "ADDR", help_heading = "Workers")]
    pub listen: Option<Address>,
    /// The address that the ticket gives to workers, if it is not the one listened on
    #[arg(long, value_name = "ADDR", help_heading = "Workers")]
    pub advertise: Option<Address>,
    /// Start no worker on this host
    #[arg(long, help_heading = "Workers")]
    pub no_local_worker: bool,
    /// Start a worker on each of these hosts over ssh
    #[arg(long, value_name = "HOSTS", value_delimiter = ',', help_heading = "Workers")]
    pub ssh: Vec<String>,
    /// An argument for ssh, as in --ssh-arg=-p2222
    #[arg(long, value_name = "ARG", allow_hyphen_values = true, requires = "ssh", help_heading = "Workers")]
    pub ssh_arg: Vec<String>,
    /// Keep this many Slurm allocations, each with a worker
    #[arg(long, value_name = "N", help_heading = "Workers")]
    pub slurm: Option<NonZeroUsize>,
    /// Arguments for sbatch
    #[arg(last = true, value_name = "SBATCH_ARGS", requires = "slurm")]
    pub sbatch_arguments: Vec<String>,
    /// The shell command for `worker` on ssh and Slurm hosts [default: this program if they see it, else worker]
    #[arg(long, value_name = "COMMAND", help_heading = "Workers")]
    pub worker_command: Option<String>,
    /// An argument for `worker join` on ssh and Slurm hosts, as in --worker-arg=--cpus=0-3
    #[arg(long, value_name = "ARG", allow_hyphen_values = true, help_heading = "Workers")]
    pub worker_arg: Vec<String>,
    /// Let ssh and Slurm workers run the spec's commands
    #[arg(long, help_heading = "Workers")]
    pub allow_commands: bool,
    /// A worker that is silent for this long loses its tasks
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = lease, help_heading = "Workers")]
    pub lease: Duration,
    /// An instance is given up after this many failed attempts
    #[arg(long, value_name = "N", default_value_t = 4, value_parser = clap::value_parser!(u32).range(1..), help_heading = "Workers")]
    pub max_attempts: u32,

    #[command(flatten, next_help_heading = "The local worker")]
    pub host: HostOptions,
}

impl ServeOptions {
    /// Whether the coordinator starts workers on other hosts.
    pub fn has_remote_launcher(&self) -> bool {
        !self.ssh.is_empty() || self.slurm.is_some()
    }

    /// Whether the local worker is the only one that the campaign counts on.
    pub fn is_local_only(&self) -> bool {
        !self.no_local_worker && self.listen.is_none() && !self.has_remote_launcher()
    }

    /// Where to serve the live view, if anywhere.
    pub fn web_address(&self) -> Option<Address> {
        self.web_listen.clone().or(self.web.then(Address::loopback))
    }
}

fn lease(text: &str) -> Result<Duration, &'static str> {
    let allowed = Duration::from_secs(1)..=Duration::from_secs(24 * 3600);
    humantime::parse_duration(text).ok().filter(|lease| allowed.contains(lease)).ok_or("give a time from 1s to 24h")
}
