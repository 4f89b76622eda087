//! The `coordinator` command line.

mod execute;
mod history;
mod inspect;
mod options;
mod preflight;
mod run;
mod salvage;
mod scatter;
mod study;

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use clap::{CommandFactory, Parser, Subcommand};
use worker::cli::write_result;

use self::options::{RunOptions, SpecOptions};
use crate::bad_input::BadInput;
use crate::folder::FolderError;
use crate::spec::SpecError;
use crate::store::StoreError;

const EXAMPLES: &str = "Examples:
  coordinator execute nightly.txt           run a list of commands, in a better order each time
  coordinator history results/nightly       see what those runs show
  coordinator init my.toml                  write a starter spec
  coordinator plan my.toml                  check it, and see what it would do
  coordinator run my.toml                   run it; the same command resumes
  coordinator execute results/my --in out   run your own jobs once, by the best schedule
  coordinator status results/my             see how far it is
  coordinator export results/my             write the tables and the report again
  coordinator compare results/a results/b   see what differs between two days or machines
  coordinator bundle results/my my.tar.gz   pack it for a reviewer, who runs `verify`

Exit status: 0 done, 1 failed or incomplete, 2 bad input.";

/// Runs campaigns of scheduling experiments: measures how jobs slow each other, solves, executes and reports.
#[derive(Parser)]
#[command(name = "coordinator", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a campaign, or resume it
    Run(Box<RunOptions>),
    /// Run your own jobs once, for real: a list of commands, a spec, or a campaign's best schedule
    Execute(execute::ExecuteOptions),
    /// Show a batch's recorded runs: each job's times, what got slower, and which jobs hurt which
    History(history::HistoryOptions),
    /// Check and expand a spec, and run nothing
    #[command(after_help = "Example:\n  coordinator plan campaigns/paper.toml --set grid.replicates=2 --json")]
    Plan(inspect::PlanOptions),
    /// Show a campaign's progress, its workers, and what its tasks wait for
    #[command(after_help = "Example:\n  coordinator status results/paper")]
    Status {
        /// The campaign's folder
        dir: PathBuf,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Write a campaign's tables and report again from its database, also during a run
    #[command(after_help = "Example:\n  coordinator export results/paper")]
    Export {
        /// The campaign's folder
        dir: PathBuf,
        /// Write them to this folder, as when the campaign's disk is full [default: DIR]
        #[arg(long, value_name = "FOLDER")]
        out: Option<PathBuf>,
    },
    /// Plot one solver's makespans against another's, as SVG or PDF
    Scatter(scatter::ScatterOptions),
    /// Say what differs, beyond noise, between two campaigns or two hosts
    Compare(study::CompareOptions),
    /// Pack a campaign for a reviewer: its spec, solvers, instances, database and report
    Bundle(study::BundleOptions),
    /// Check a bundle: replay every schedule, and make every table again
    #[command(after_help = "Example:\n  coordinator verify paper.tar.gz")]
    Verify {
        /// The bundle, or the folder that it unpacks to
        bundle: PathBuf,
    },
    /// Save what can be read of a damaged database in a new folder, where the campaign can resume
    #[command(after_help = "Example:\n  coordinator salvage results/paper results/paper-2")]
    Salvage {
        /// The campaign's folder, which is only read
        dir: PathBuf,
        /// The folder to make
        new_dir: PathBuf,
    },
    /// Print a stored instance as JSON for `worker solve`
    #[command(after_help = "Example:\n  coordinator instance results/paper j6-none-c2-r0 > six.json")]
    Instance {
        /// The campaign's folder
        dir: PathBuf,
        /// The instance, as in the first column of runs.csv
        name: String,
    },
    /// Write a commented starter spec
    Init {
        /// The file to make
        #[arg(default_value = "campaign.toml")]
        file: PathBuf,
    },
    /// Print completions for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Act as the `worker` program
    #[command(disable_help_flag = true)]
    Worker {
        /// Its arguments
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        arguments: Vec<OsString>,
    },
}

/// Runs the command on the process's command line.
pub fn main() -> ExitCode {
    let done = |result: anyhow::Result<()>| result.map(|()| ExitCode::SUCCESS);
    let result = match Cli::parse().command {
        Command::Run(options) => run::run(&options),
        Command::Execute(options) => execute::execute(&options),
        Command::History(options) => done(history::history(&options)),
        Command::Plan(options) => done(inspect::plan(&options)),
        Command::Status { dir, json } => done(inspect::status(&dir, json)),
        Command::Export { dir, out } => done(inspect::export_to(&dir, out.as_ref().unwrap_or(&dir)).map(drop)),
        Command::Scatter(options) => done(scatter::scatter(&options)),
        Command::Compare(options) => done(study::compare(&options)),
        Command::Bundle(options) => done(study::bundle(&options)),
        Command::Verify { bundle } => study::verify(&bundle),
        Command::Salvage { dir, new_dir } => done(salvage::salvage(&dir, &new_dir)),
        Command::Instance { dir, name } => done(inspect::instance(&dir, &name)),
        Command::Init { file } => done(init(&file)),
        Command::Completions { shell } => done(completions(shell)),
        Command::Worker { arguments } => Ok(worker::cli::main(["worker".into()].into_iter().chain(arguments))),
    };
    result.unwrap_or_else(|error| {
        tracing::error!(target: crate::console::LOGGED_AS, error = ?format!("{error:#}"), "coordinator failed");
        worker::log::say(format_args!("error: {error:#}"));
        let bad_input = error.is::<BadInput>()
            || error.is::<SpecError>()
            || error.is::<FolderError>()
            || error.downcast_ref::<StoreError>().is_some_and(StoreError::is_bad_input);
        ExitCode::from(if bad_input { 2 } else { 1 })
    })
}

fn init(path: &std::path::Path) -> anyhow::Result<()> {
    let advice = || BadInput(format!("cannot make {}; name another file", path.display()));
    std::fs::File::create_new(path).with_context(advice)?.write_all(include_bytes!("starter.toml"))?;
    let path = path.to_string_lossy();
    write_result(format!("Wrote {path}. Edit it, then run: coordinator run {}\n", shell_words::quote(&path)))
}

fn completions(shell: clap_complete::Shell) -> anyhow::Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "coordinator", &mut script);
    write_result(script)
}
