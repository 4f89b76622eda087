//! `coordinator execute` from end to end: its schedule, its folder, what jobs print, and signals.

mod batch;
mod failures;
mod folder;
mod learning;
mod measuring;
mod output;
#[allow(dead_code, reason = "the campaigns' tests use the rest")]
#[path = "../campaign/process.rs"]
mod process;
mod resources;
mod schedule;
mod signals;
#[allow(dead_code, reason = "the campaigns' tests use the rest")]
#[path = "../campaign/site.rs"]
mod site;

use coordinator::report::run_record::{self, RecordedRun};
use process::Running;
use site::{COORDINATOR, Site, with_cores};

const SHORT: &str = "name = 'p'\n[measure]\nmin_rounds = 2\nmax_rounds = 2\n[execute]\nrepeats = 1\n[solvers.exact]\n";

/// A spec of `jobs` that share their files.
fn spec(cores: usize, jobs: &[String]) -> String {
    format!("{SHORT}[workload]\ncores = {cores}\nshare_files = true\n{}", jobs.concat())
}

fn job(name: &str, command: &str, more: &str) -> String {
    format!("[[jobs]]\nname = '{name}'\ncommand = {command}\n{more}\n")
}

/// A job that runs the script `x/NAME.sh` in a real run, and does nothing while it is measured. So one campaign serves
/// many cases.
fn scripted(name: &str, more: &str) -> String {
    job(name, &format!("['bash', '-c', '[ ! -e {name}.sh ] || . ./{name}.sh']"), more)
}

fn measured(cores: usize, jobs: &[String]) -> Site {
    let site = Site::new(&spec(cores, jobs));
    site.run(&with_cores(cores));
    site
}

/// A site with these commands in `jobs.txt`.
fn listing(commands: &str) -> Site {
    let site = Site::new("");
    site.write("jobs.txt", commands);
    site
}

/// The record of `jobs.txt`.
fn recorded(site: &Site) -> Vec<RecordedRun> {
    run_record::read(&site.path("results/jobs"), usize::MAX, usize::MAX)
}

/// Runs a shell's `line`, in which `"$@"` is the real run.
fn in_shell(site: &Site, line: &str) -> Running {
    let arguments = ["-c", line, "bash", COORDINATOR, "execute", "out", "--in", "x"];
    site.spawn(site.command("bash").args(arguments), std::process::Stdio::null())
}

/// Makes standard input the controlling terminal of a new session.
fn take_terminal() -> std::io::Result<()> {
    nix::unistd::setsid()?;
    // SAFETY: the request takes a plain number.
    Ok(nix::errno::Errno::result(unsafe { nix::libc::ioctl(0, nix::libc::TIOCSCTTY, 0) }).map(drop)?)
}
