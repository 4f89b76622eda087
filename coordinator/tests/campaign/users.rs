//! Runs the programs under a limit, in namespaces of their own, or as one of the ordinary users of `.ci/lab`.

use std::process::{Command, Stdio};

use crate::process::Running;
use crate::site::{COORDINATOR, Site};

impl Site {
    /// Runs a shell command in the site, which must succeed, and returns what it prints.
    #[track_caller]
    pub fn shell(&self, script: &str) -> String {
        let ended = self.command("sh").args(["-c", script, COORDINATOR]).output().unwrap();
        assert!(ended.status.success(), "{script}: {}", String::from_utf8_lossy(&ended.stderr));
        String::from_utf8(ended.stdout).unwrap()
    }

    /// Starts `coordinator` with `words` in a shell that has run `before`.
    pub fn start_after(&self, before: &str, words: &str) -> Running {
        self.spawn(after(&mut self.command("sh"), before, words), Stdio::null())
    }

    /// As [`Self::start_after`], where the host's name and its mounts are the program's own. It needs root.
    pub fn start_apart(&self, before: &str, words: &str) -> Running {
        self.spawn(after(self.command("unshare").args(["--uts", "--mount", "sh"]), before, words), Stdio::null())
    }

    /// Gives the site to `user`, with a copy of `coordinator`, as the build may lie where only root can see it.
    pub fn give_to(&self, user: &str) {
        self.shell(&format!("cp \"$0\" coordinator && chown -R {user} ."));
    }

    /// Starts the site's own `coordinator` as `user`, with `variables` in its environment.
    pub fn start_as(&self, user: &str, variables: &str, words: &str) -> Running {
        let line = format!("--reuid {user} --regid lab --clear-groups env {variables} ./coordinator {words}");
        self.spawn(self.command("setpriv").args(shell_words::split(&line).unwrap()), Stdio::null())
    }
}

fn after<'a>(shell: &'a mut Command, before: &str, words: &str) -> &'a mut Command {
    shell.args(["-c", &format!("{before} && exec \"$0\" {words}"), COORDINATOR])
}
