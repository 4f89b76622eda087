//! Signals, job control and the terminal.

use std::os::unix::process::CommandExt;
use std::time::Duration;

use nix::pty::openpty;
use nix::sys::signal::{Signal, killpg};

use crate::process::{Running, assert_has, wait_for, wait_until};
use crate::site::{COORDINATOR, Site};
use crate::{in_shell, measured, scripted};

/// Starts a run, in a shell that prints how it ended, and waits until the job's `script` has made the file `begun`.
fn begin(site: &Site, script: &str, line: &str) -> Running {
    _ = std::fs::remove_dir_all(site.path("x"));
    site.write("x/a.sh", script);
    let running = in_shell(site, line);
    wait_until("the job to begin", || site.path("x/begun").exists());
    running
}

const ALONE: &str = r#"exec env --default-signal "$@""#;
/// Notes each signal, and cleans up until it is told that it may end.
const TIDY: &str =
    "trap 'echo >> signals' INT TERM; touch begun; until [ -e may-end ]; do sleep 0.01 || :; done; touch clean";

#[test]
fn no_process_outlives_a_run_that_is_killed_alone_or_with_its_group() {
    let site = measured(1, &[scripted("a", "")]);
    for whole_group in [false, true] {
        let running = begin(&site, "setsid sleep 600 & sleep 600 & touch begun; wait", ALONE);
        if whole_group {
            killpg(running.pid(), Signal::SIGKILL).unwrap()
        } else {
            running.signal(Signal::SIGKILL)
        }
        site.wait_until_no_process_is_left();
    }
}

#[test]
fn a_job_gets_one_signal_and_all_the_time_that_its_clean_up_takes() {
    let site = measured(1, &[scripted("a", ""), scripted("b", "after = 'a'")]);
    // The second script is a wrapper that dies at once.
    for script in [TIDY.to_owned(), format!("bash -c \"{TIDY}\"; exit")] {
        for whole_group in [false, true] {
            let running = begin(&site, &script, ALONE);
            if whole_group {
                killpg(running.pid(), Signal::SIGTERM).unwrap()
            } else {
                running.signal(Signal::SIGTERM)
            }
            running.wait_to_log("waiting for the running jobs");
            wait_until("the signal", || site.path("x/signals").exists());
            std::thread::sleep(Duration::from_millis(200));
            site.write("x/may-end", "");
            assert_has(&running.ends_with(1).errors, &["interrupted by SIGTERM", "1 job not started"]);
            assert_eq!((site.read("x/signals"), site.path("x/clean").exists()), ("\n".into(), true));
        }
    }
}

#[test]
fn a_second_signal_kills_the_jobs() {
    let site = measured(1, &[scripted("a", "")]);
    let running = begin(&site, TIDY, ALONE);
    running.interrupt();
    running.wait_to_log("a second signal kills them");
    std::thread::sleep(Duration::from_millis(200));
    running.interrupt();
    site.wait_until_no_process_is_left();
    assert!(!site.path("x/clean").exists());
}

#[test]
fn ctrl_c_ends_the_script_around_a_run_and_an_ignored_hang_up_ends_nothing() {
    let site = measured(1, &[scripted("a", "")]);
    let script = r#"exec env --default-signal bash -c '"$@"; touch went-on' bash "$@""#;
    let running = begin(&site, "trap 'exit 1' INT; touch begun; while :; do sleep 0.01; done", script);
    running.interrupt();
    site.wait_until_no_process_is_left();
    assert!(running.errors().contains("interrupted by SIGINT") && !site.path("went-on").exists());

    let running = begin(&site, "touch begun; until [ -e may-end ]; do sleep 0.01; done", r#"exec nohup "$@""#);
    killpg(running.pid(), Signal::SIGHUP).unwrap();
    site.write("x/may-end", "");
    running.ends_with(0);
}

#[test]
fn ctrl_z_suspends_the_jobs_and_their_time_limits() {
    let site = measured(1, &[scripted("a", "time_limit = '4s'")]);
    let script = "echo $$ > id; touch begun; until [ -e may-end ]; do :; done";
    let running = begin(&site, script, ALONE);
    killpg(running.pid(), Signal::SIGTSTP).unwrap();
    let stat = format!("/proc/{}/stat", site.read("x/id").trim());
    wait_until("the job to stop", || std::fs::read_to_string(&stat).unwrap().contains(") T "));
    std::thread::sleep(Duration::from_secs(4));
    site.write("x/may-end", "");
    killpg(running.pid(), Signal::SIGCONT).unwrap();
    running.ends_with(0);
}

#[test]
fn a_job_can_ask_on_the_terminal() {
    let site = measured(1, &[scripted("a", "")]);
    site.write(
        "x/a.sh",
        "set -e; stty -echo < /dev/tty; read -r word < /dev/tty; stty echo < /dev/tty; echo $word > said",
    );
    let terminal = openpty(None, None).unwrap();
    let mut command = site.command(COORDINATOR);
    command.args(["execute", "out", "--in", "x"]).stdout(terminal.slave.try_clone().unwrap()).stdin(terminal.slave);
    // SAFETY: the closure makes only system calls.
    let mut run = unsafe { command.pre_exec(crate::take_terminal) }.spawn().unwrap();
    nix::unistd::write(&terminal.master, b"secret\n").unwrap();
    assert!(wait_for("the run to end", || run.try_wait().unwrap()).success());
    assert_eq!(site.read("x/said"), "secret\n");
}
