//! Real commands, most of them shell scripts that write what they see to the file `$0`.

use std::fs;
use std::process::Stdio;
use std::thread::sleep;
use std::time::Instant;

use tempfile::TempDir;

use super::*;
use crate::host::{HostOptions, describe, pin};
use crate::supervisor::children_cpu_time;

const LONG: Duration = Duration::from_secs(60);

/// Starts a child, and a grandchild that is an orphan in a session of its own, and notes them and the scratch folder.
const FAMILY: &str = r#"sleep 100 & a=$!; b=$(setsid sleep 100 >/dev/null & echo $!)
    echo "/proc/$$ /proc/$a /proc/$b $PWD" > "$0.new"; mv "$0.new" "$0""#;

fn command(arguments: &[&str]) -> Command {
    Command::new(arguments.iter().map(ToString::to_string).collect(), LONG)
}

fn script(text: &str, note: &Path) -> Command {
    command(&["sh", "-c", text, note.to_str().unwrap()])
}

fn note() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let note = folder.path().join("note");
    (folder, note)
}

fn failure(command: &Command) -> String {
    run(command, &|| false).unwrap_err().to_string()
}

fn family_is_gone(note: &Path) -> bool {
    let paths = fs::read_to_string(note).unwrap();
    paths.trim().splitn(4, ' ').filter(|path| !Path::new(path).exists()).count() == 4
}

fn this_test_again() -> std::process::Command {
    let mut process = std::process::Command::new(std::env::current_exe().unwrap());
    process.args(["--exact", std::thread::current().name().unwrap()]).stdout(Stdio::null());
    process
}

fn eventually(condition: impl Fn() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < LONG);
        sleep(Duration::from_millis(5));
    }
}

#[test]
fn the_time_is_the_commands_own() {
    let mut ready = PreparedCommand::new(&command(&["sleep", "0.05"]), WorkingFolder::Own).unwrap();
    sleep(Duration::from_millis(50));
    let started = Instant::now();
    let elapsed = ready.run(&|| false).unwrap().unwrap();
    assert!(Duration::from_millis(50) <= elapsed && elapsed <= started.elapsed(), "{elapsed:?}");
    assert!(ready.run(&|| false).is_err(), "a second run must not look like a timing");
}

#[test]
fn arguments_see_no_shell() {
    assert!(run(&command(&["test", "$HOME *", "=", "$HOME *"]), &|| false).unwrap().is_some());
    assert!(failure(&command(&["test", "-d", "$HOME"])).contains("exit status: 1"));
}

#[test]
fn each_run_has_an_empty_scratch_folder_and_no_input() {
    let checks = r#"test -z "$(ls -A)" && test "$TMPDIR" -ef . && test -z "$(cat)" && touch left-over"#;
    for _ in 0..2 {
        assert!(run(&command(&["sh", "-c", checks]), &|| false).unwrap().is_some());
    }
}

#[test]
fn children_run_on_the_core_of_the_thread_that_runs_the_command() {
    let (_folder, note) = note();
    let cpu = *describe(&HostOptions::default()).unwrap().cpus.last().unwrap();
    let mut ready =
        PreparedCommand::new(&script(r#"cat /proc/self/status > "$0"; true"#, &note), WorkingFolder::Own).unwrap();
    std::thread::spawn(move || pin(cpu).map(|()| ready.run(&|| false).unwrap())).join().unwrap().unwrap();
    let status = fs::read_to_string(note).unwrap();
    assert!(status.contains(&format!("Cpus_allowed_list:\t{cpu}\n")), "{status}");
}

#[test]
fn a_failure_shows_the_end_of_a_long_standard_error() {
    let message = failure(&command(&["sh", "-c", "seq 200000; seq 100000 >&2; exit 3"]));
    assert!(message.contains("exit status: 3") && message.ends_with("99999\n100000"), "{message}");
    assert!(message.len() < 4500);
}

#[test]
fn a_command_prints_into_pipes_as_in_a_real_run() {
    assert!(run(&command(&["sh", "-c", "test -p /dev/stdout && test -p /dev/stderr"]), &|| false).is_ok());
}

#[test]
fn the_cpu_time_of_a_run_counts_once_from_its_end_on() {
    // Other tests' children would count too, so this one runs alone, in this test program again.
    const ALONE: &str = "CORUN_TEST_ALONE";
    if std::env::var_os(ALONE).is_none() {
        assert!(this_test_again().env(ALONE, "1").status().unwrap().success());
        return;
    }
    let burn = "while read -r _ _ _ _ _ _ _ _ _ _ _ _ _ a b _ < /proc/$$/stat && [ $((a + b)) -lt 10 ]; do :; done";
    let mut ready = PreparedCommand::new(&command(&["sh", "-c", burn]), WorkingFolder::Own).unwrap();
    ready.run(&|| false).unwrap();
    let unreaped = children_cpu_time();
    drop(ready);
    let reaped = children_cpu_time();
    assert!(unreaped >= Duration::from_millis(90) && reaped < unreaped * 3 / 2, "{unreaped:?}, {reaped:?}");
}

#[test]
fn other_failures_are_named() {
    assert!(failure(&command(&["corun-no-such-program"])).contains("could not be started: No such file"));
    assert!(failure(&command(&["sh", "-c", "kill -TERM $$"])).contains("SIGTERM"));
    assert!(failure(&command(&[])).contains("names no program"));
    let slow = Command { time_limit: Duration::from_millis(50), ..command(&["sleep", "100"]) };
    assert!(failure(&slow).contains("time limit of 50ms"));
}

#[test]
fn nothing_outlives_a_command_that_ends() {
    let (_folder, note) = note();
    assert!(run(&script(FAMILY, &note), &|| false).unwrap().is_some());
    assert!(family_is_gone(&note));
}

#[test]
fn nothing_outlives_a_command_that_is_stopped() {
    let (_folder, note) = note();
    assert_eq!(run(&script(&format!("{FAMILY}; wait"), &note), &|| note.exists()).unwrap(), None);
    assert!(family_is_gone(&note));
}

#[test]
fn nothing_outlives_a_worker_that_is_killed() {
    // The worker is this test program again, running this test alone.
    const NOTE: &str = "CORUN_TEST_NOTE";
    if let Some(note) = std::env::var_os(NOTE) {
        run(&script(&format!("{FAMILY}; wait"), Path::new(&note)), &|| false).unwrap();
        return;
    }
    let (_folder, note) = note();
    let mut worker = this_test_again().env(NOTE, &note).spawn().unwrap();
    eventually(|| note.exists());
    assert!(!family_is_gone(&note));
    worker.kill().and_then(|()| worker.wait()).unwrap();
    eventually(|| family_is_gone(&note));
}
