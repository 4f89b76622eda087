//! The shell command that starts a worker on another host.

use std::path::PathBuf;

/// Runs the first line of its input as a POSIX script. The user's login shell may be of any kind, and each has its own
/// rules for quoting, so it gets only this line, which every shell reads in the same way.
pub(super) const RUN_FIRST_LINE: &str = r#"exec sh -c 'read -r script; eval "$(printf %b "$script")"'"#;

/// Where `cargo install` and the manual put programs. The shell that ssh starts often has neither on its `PATH`.
const USUAL_FOLDERS: &str =
    r#"${CARGO_INSTALL_ROOT:+"$CARGO_INSTALL_ROOT/bin"} "${CARGO_HOME:-$HOME/.cargo}/bin" "$HOME/.local/bin""#;

/// `script` as the input of [`RUN_FIRST_LINE`].
pub(super) fn as_one_line(script: &str) -> String {
    script.replace('\\', r"\\").replace('\n', r"\n") + "\n"
}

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
                format!(
                    r#"[ -x {executable} ] && exec {executable} worker {join}
command -v worker > /dev/null && exec worker {join}
for folder in {USUAL_FOLDERS}; do
    [ -x "$folder/worker" ] && exec "$folder/worker" {join}
    folders="$folders, $folder"
done
printf 'found no worker: looked at %s, and for `worker` on the PATH (%s) and in%s. %s\n' {executable} "$PATH" \
    "${{folders#,}}" 'Install it there, or name it with --worker-command' >&2
exit 127"#
                )
            }
        }
    }
}
