//! Workers over a real `sshd`. `.ci/lab` starts it, and describes the hosts `lab1` and `lab2` in `CORUN_SSH_CONFIG`.

use std::process::Stdio;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::process::assert_has;
use crate::site::{Site, with_cores};

fn over_ssh(hosts: &str) -> String {
    let config = std::env::var("CORUN_SSH_CONFIG").expect("CORUN_SSH_CONFIG is not set");
    format!("--no-local-worker --ssh {hosts} --ssh-arg=-F{config} --worker-arg={}", with_cores(1).replace(' ', "="))
}

#[test]
#[ignore = "needs sshd; run it under .ci/lab"]
fn a_worker_that_dies_is_started_again_and_none_is_left() {
    let site = Site::gated(4);
    // The solver's worker is the topmost of its ancestors that run the same program as its keeper.
    let note_worker = r#"at=$PPID
        while [ "/proc/$at/exe" -ef "/proc/$PPID/exe" ]; do
            worker=$at
            at=$(awk '/^PPid/ {print $2}' "/proc/$at/status")
        done
        echo "$worker" > "$CORUN_TEST_SITE/pid""#;
    site.write("gate.sh", format!("{note_worker}\n{}", site.read("gate.sh")));
    let coordinator = site.start_run(&format!("{} --allow-commands", over_ssh("lab1")));
    site.wait_at_gate(1);
    let secret = site.ticket().secret.header().replace("Bearer ", "");
    assert!(!site.processes().concat().contains(&secret));
    kill(Pid::from_raw(site.read("pid").trim().parse().unwrap()), Signal::SIGKILL).unwrap();
    site.wait_at_gate(2);
    site.open_gate();
    assert_has(&coordinator.ends_with(0).errors, &["starting again: the worker on lab1"]);
    site.assert_each_counted_once(4);
    site.wait_until_no_process_is_left();
}

#[test]
#[ignore = "needs sshd; run it under .ci/lab"]
fn every_host_works_and_a_killed_coordinator_leaves_none_behind() {
    let site = Site::gated(2);
    let coordinator = site.start_run(&format!("{} --allow-commands", over_ssh("lab1,lab2")));
    coordinator.wait_to_log("listening on");
    site.status_when("both hosts", |status| status.workers.len() == 2 && status.running == 2);
    drop(coordinator);
    site.wait_until_no_process_is_left();
}

#[test]
#[ignore = "needs sshd; run it under .ci/lab"]
fn a_host_that_cannot_start_a_worker_says_why() {
    let site = Site::importing(1, "");
    let said = site.start_run(&format!("{} --worker-command no-such-worker", over_ssh("lab1"))).ends_with(1).errors;
    assert_has(&said, &["giving up after 3 tries: the worker on lab1", "no-such-worker: not found"]);
    assert_has(&site.start_run(&over_ssh("nobody@lab1")).ends_with(1).errors, &["Permission denied"]);
}

#[test]
#[ignore = "needs sshd; run it under .ci/lab"]
fn commands_need_permission() {
    let site = Site::gated(1);
    assert_has(&site.start_run(&over_ssh("lab1")).ends_with(1).errors, &["waiting for a worker with --allow-commands"]);
}

#[test]
#[ignore = "needs sshd, tcsh and fish; run it under .ci/lab"]
fn a_worker_from_cargo_install_is_found_under_any_login_shell() {
    // Each of the shells has its own rules for some of these characters.
    const NAME: &str = "it's \"odd\"!x \\\\ $HOME %s \\n *";
    for user in ["plain", "tcsh", "fish"] {
        // This copy is the coordinator. It lies where only root can see it, as on a host without shared folders.
        let site = Site::importing(1, "");
        site.shell("chmod 700 . && cp \"$0\" coordinator");
        let run = || {
            let mut command = site.command("./coordinator");
            command.args(["run", "spec.toml", "--out", "out", &format!("--worker-arg=--host-name={NAME}")]);
            command
                .args(over_ssh(&format!("{user}@lab1")).split(' '))
                .env_remove("TMPDIR")
                .env_remove("CORUN_LOCK_DIR");
            site.spawn(&mut command, Stdio::null())
        };
        let folder = format!("/run/lab/home/{user}/.cargo/bin");
        assert_has(&run().ends_with(1).errors, &["found no worker", "on the PATH (/", &folder, "--worker-command"]);
        site.write("worker", "#!/bin/sh\nexec \"$0-program\" worker \"$@\"\n");
        site.shell(&format!("install -D worker {folder}/worker && install coordinator {folder}/worker-program"));
        run().ends_with(0);
        assert_eq!(site.column::<String>("SELECT name FROM hosts"), [NAME]);
    }
}
