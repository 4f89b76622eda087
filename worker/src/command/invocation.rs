//! Turns a user's command into a process: its folder, its environment and its streams. No shell is involved.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};

use shared::program::Command;

/// A process that has not been started. Its output is discarded, unless it has a file or the caller redirects it.
pub(crate) struct Invocation {
    pub(crate) process: std::process::Command,
    stdin: Option<PathBuf>,
    stdout: Option<PathBuf>,
}

impl Invocation {
    /// `command` in `folder`, with `temporary` as its `TMPDIR`.
    pub(crate) fn new(command: &Command, folder: &Path, temporary: Option<&Path>) -> io::Result<Self> {
        let (program, arguments) = command.arguments.split_first().ok_or(io::ErrorKind::InvalidInput)?;
        // A relative path means what it does in the worker's folder, not in the job's.
        let program = if program.contains('/') { std::path::absolute(program)? } else { Path::new(program).into() };
        let mut process = std::process::Command::new(program);
        process.args(arguments).current_dir(folder).env("PWD", folder).envs(temporary.map(|path| ("TMPDIR", path)));
        process.envs(&command.setup.env).stdin(Stdio::null()).stdout(Stdio::null());
        let [stdin, stdout] =
            [&command.setup.stdin, &command.setup.stdout].map(|file| Some(folder.join(file.as_ref()?)));
        Ok(Self { process, stdin, stdout })
    }

    /// The file that takes its standard output, if it has one.
    pub(crate) fn stdout_file(&self) -> Option<&Path> {
        self.stdout.as_deref()
    }

    /// Opens the streams' files only now, as an earlier job may have just written them or read them. The error is a
    /// phrase with the cause and the fix.
    pub(crate) fn spawn(&mut self) -> Result<Child, String> {
        if let Some(path) = &self.stdin {
            let fix = "name the file in `inputs`, or have an earlier job write it";
            let unreadable = |error| format!("cannot read its `stdin`, {}: {error}; {fix}", path.display());
            self.process.stdin(File::open(path).map_err(unreadable)?);
        }
        if let Some(path) = &self.stdout {
            let file = path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| File::create(path));
            self.process
                .stdout(file.map_err(|error| format!("cannot write its `stdout`, {}: {error}", path.display()))?);
        }
        let fix = "the program must be on this host's PATH, or be given with its folder";
        self.process.spawn().map_err(|error| format!("{error}; {fix}"))
    }
}
