//! The shell command that starts a worker on another host.

use std::path::PathBuf;

/// How to start a worker elsewhere.
#[derive(Debug, Clone)]
pub struct RemoteWorker {
    /// The user's shell command for the `worker` program there, if they gave one.
    pub command: Option<String>,
    /// This coordinator's executable, which is also a worker wherever the host can see it.
    pub executable: PathBuf,
    /// More arguments for `worker join`.
    pub arguments: Vec<String>,
}

impl RemoteWorker {
    /// A POSIX shell command that becomes `worker join` with `join_arguments`, which are shell words.
    pub(super) fn script(&self, join_arguments: &str) -> String {
        let join = format!("join {join_arguments} {}", shell_words::join(&self.arguments));
        match &self.command {
            Some(command) => format!("exec {command} {join}"),
            None => {
                let executable = self.executable.to_string_lossy();
                let executable = shell_words::quote(&executable);
                format!("if [ -x {executable} ]; then exec {executable} worker {join}; else exec worker {join}; fi")
            }
        }
    }
}
