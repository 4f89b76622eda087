//! Programs that a test starts, watches and ends.

use std::fs::File;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill, killpg};
use nix::unistd::Pid;

/// Only a hang takes this long. No test depends on how long anything takes.
const PATIENCE: Duration = Duration::from_secs(180);

/// Waits until `found` gives a value.
#[track_caller]
pub fn wait_for<T>(what: &str, mut found: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(value) = found() {
            return value;
        }
        assert!(started.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(25));
    }
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    wait_for(what, || holds().then_some(()));
}

#[track_caller]
pub fn assert_has(text: &str, parts: &[&str]) {
    let words = text.split_whitespace().collect::<Vec<_>>().join(" ");
    for part in parts {
        assert!(words.contains(part), "expected {part:?} in:\n{text}");
    }
}

/// A program in a process group of its own, as a shell starts it. Dropping it kills it.
pub struct Running {
    child: Child,
    output: PathBuf,
    errors: PathBuf,
}

/// What a program has printed by its end.
pub struct Ended {
    pub output: String,
    pub errors: String,
}

impl Running {
    /// Starts `command`, with its two streams in files that are named after `log`.
    pub fn start(command: &mut Command, log: &Path, input: Stdio) -> Self {
        let (output, errors) = (log.with_extension("out"), log.with_extension("err"));
        command.stdin(input).stdout(File::create(&output).unwrap()).stderr(File::create(&errors).unwrap());
        Self { child: command.process_group(0).spawn().unwrap(), output, errors }
    }

    pub fn pid(&self) -> Pid {
        Pid::from_raw(self.child.id().cast_signed())
    }

    pub fn signal(&self, signal: Signal) {
        kill(self.pid(), signal).unwrap();
    }

    /// As a terminal does on Ctrl-C.
    pub fn interrupt(&self) {
        killpg(self.pid(), Signal::SIGINT).unwrap();
    }

    pub fn errors(&self) -> String {
        std::fs::read_to_string(&self.errors).unwrap()
    }

    #[track_caller]
    pub fn wait_to_log(&self, text: &str) {
        wait_until(text, || self.errors().contains(text));
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    /// Waits for the end, which must be with this exit status.
    #[track_caller]
    pub fn ends_with(mut self, status: i32) -> Ended {
        let ended = wait_for("a program to end", || self.child.try_wait().unwrap());
        assert_eq!(ended.code(), Some(status), "{ended}");
        Ended { output: std::fs::read_to_string(&self.output).unwrap(), errors: self.errors() }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("--- {}\n{}", self.errors.display(), std::fs::read_to_string(&self.errors).unwrap_or_default());
        }
    }
}
