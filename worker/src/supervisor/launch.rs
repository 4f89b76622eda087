//! What a keeper is asked to run, and what it reports.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, PipeWriter};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use nix::unistd::Pid;
use serde::{Deserialize, Serialize};

/// How often a start is tried while the program's file is open for writing. A keeper that was forked while another
/// thread copied that file holds it for a moment.
const TRIES_OF_A_BUSY_FILE: u32 = 100;

/// One run of a program. No shell is involved.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Launch {
    /// The file to run, or a name on the `PATH`.
    pub program: OsString,
    /// Its name for itself, and then its arguments.
    pub arguments: Vec<OsString>,
    /// Its working folder, if not this process's.
    pub folder: Option<OsString>,
    /// Variables that are added to this process's.
    pub env: Vec<(OsString, OsString)>,
    /// The file that it reads. Otherwise it has no input.
    pub stdin: Option<OsString>,
    /// The file that takes its standard output. Otherwise that is a pipe, like its standard error.
    pub stdout: Option<OsString>,
    /// Whether its streams share one pipe, which keeps their order. All of that counts as standard error.
    pub merges_streams: bool,
    /// Whether all that it prints goes to the caller. Otherwise only the ends are kept.
    pub relays_output: bool,
    /// Whether the memory of all its processes is summed now and then, which takes a little of its core.
    pub watches_memory: bool,
    pub limits: Limits,
}

/// What a program may take, together with all that it starts.
#[derive(Debug, Default, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Limits {
    pub time: Option<Duration>,
    pub resident_bytes: Option<u64>,
    /// Of what comes through its pipes.
    pub printed_bytes: Option<u64>,
}

/// One of a program's two pipes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Stream {
    Stdout,
    Stderr,
}

/// How a run ended. By then, the program and all that it started have ended.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Report {
    pub outcome: Outcome,
    pub elapsed: Duration,
    /// Of the program and all that it started.
    pub cpu_time: Duration,
    /// The most that its processes were seen to hold together, or that one of them held, if that is more.
    pub peak_bytes: Option<u64>,
    /// The names of the processes that still ran at its end, and were killed.
    pub left_behind: Vec<String>,
    pub printed: Printed,
}

#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Outcome {
    /// With the cause and the fix.
    NotStarted(String),
    /// With the status as `wait` gives it.
    Exited(i32),
    TimeLimit,
    MemoryLimit,
    OutputLimit,
    /// The caller asked for that.
    Stopped,
    /// The keeper got SIGTERM, as all of a worker's processes do from Slurm or systemd.
    Terminated,
}

/// The ends of a program's streams.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Printed {
    pub stdout: String,
    pub stderr: String,
}

impl Launch {
    /// A run of `arguments`, the first of which is the program.
    pub(crate) fn new(arguments: impl IntoIterator<Item = impl Into<OsString>>) -> Self {
        let arguments: Vec<OsString> = arguments.into_iter().map(Into::into).collect();
        Self { program: arguments.first().cloned().unwrap_or_default(), arguments, ..Self::default() }
    }

    /// Starts it in the process group `group`, or in one of its own. The error is a phrase with the cause and the fix.
    pub(super) fn spawn(&self, [stdout, stderr]: [PipeWriter; 2], group: Option<Pid>) -> Result<Pid, String> {
        let mut process = Command::new(&self.program);
        if let Some((name, arguments)) = self.arguments.split_first() {
            process.arg0(name).args(arguments);
        }
        if let Some(folder) = &self.folder {
            process.current_dir(folder).env("PWD", folder);
        }
        process.envs(self.env.iter().cloned()).process_group(group.map_or(0, Pid::as_raw));
        process.stdin(Stdio::null()).stdout(stdout).stderr(stderr);
        if let Some(path) = self.stdin.as_ref().map(Path::new) {
            let fix = "name the file in `inputs`, or have an earlier job write it";
            let unreadable = |error| format!("cannot read its `stdin`, {}: {error}; {fix}", path.display());
            process.stdin(File::open(path).map_err(unreadable)?);
        }
        if let Some(path) = self.stdout.as_ref().map(Path::new) {
            let file = path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| File::create(path));
            process.stdout(file.map_err(|error| format!("cannot write its `stdout`, {}: {error}", path.display()))?);
        }
        let mut tries = 1;
        loop {
            match process.spawn() {
                Ok(child) => return Ok(Pid::from_raw(child.id().cast_signed())),
                Err(error) if error.kind() == io::ErrorKind::ExecutableFileBusy && tries < TRIES_OF_A_BUSY_FILE => {
                    std::thread::sleep(Duration::from_millis(1));
                    tries += 1;
                }
                Err(error) => {
                    return Err(format!(
                        "{error}; the program must be on this host's PATH, or be given with its folder"
                    ));
                }
            }
        }
    }
}
