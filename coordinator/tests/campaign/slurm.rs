//! Workers on a real Slurm. `.ci/lab` starts it, with one node.

use crate::process::{assert_has, wait_until};
use crate::site::Site;

const ON_SLURM: &str = "--no-local-worker --allow-commands --max-attempts 1";

/// The id, and the state and comment, of each of the site's jobs that has not ended.
fn jobs(site: &Site) -> Vec<(String, String)> {
    let listing = site.command("squeue").args(["--noheader", "--format=%Z|%i|%T %k"]).output().unwrap().stdout;
    let folder = format!("{}|", site.path("").components().as_path().display());
    let listing = String::from_utf8(listing).unwrap();
    let own = listing.lines().filter_map(|line| line.strip_prefix(&folder)?.split_once('|'));
    own.map(|(id, state)| (id.to_owned(), state.to_owned())).collect()
}

#[test]
#[ignore = "needs Slurm; run it under .ci/lab"]
fn an_allocation_that_ends_hands_back_its_task_and_is_replaced() {
    let site = Site::gated(1);
    let coordinator = site.start_run(&format!("{ON_SLURM} --slurm 1 -- --comment=mine --time=10"));
    site.wait_at_gate(1);
    let [(first, state)] = &jobs(&site)[..] else { panic!("not one job") };
    assert_eq!(state, "RUNNING mine");
    // This brings the allocation to its time limit.
    assert!(
        site.command("scontrol")
            .args(["update", &format!("JobId={first}"), "EndTime=now+1"])
            .status()
            .unwrap()
            .success()
    );
    site.wait_at_gate(2);
    site.open_gate();
    coordinator.ends_with(0);
    assert_eq!(site.attempts(), ["localhost handed-back", "localhost finished"]);
    wait_until("an empty queue", || jobs(&site).is_empty());
}

#[test]
#[ignore = "needs Slurm; run it under .ci/lab"]
fn allocations_outlive_a_killed_coordinator_and_are_cancelled_on_exit() {
    let site = Site::gated(8);
    let options = format!("{ON_SLURM} --slurm 2");
    let coordinator = site.start_run(&options);
    site.wait_at_gate(1);
    wait_until("two allocations", || jobs(&site).len() == 2);
    let before = jobs(&site);
    assert!(before.iter().any(|(_, state)| state.starts_with("PENDING")), "allocations are exclusive: {before:?}");
    drop(coordinator);

    let coordinator = site.start_run(&options);
    coordinator.wait_to_log("joined");
    assert_eq!(jobs(&site), before);
    coordinator.interrupt();
    coordinator.ends_with(1);
    wait_until("an empty queue", || jobs(&site).is_empty());
    site.wait_until_no_process_is_left();
    assert_eq!(site.count("attempts WHERE outcome = 'failed'"), 0);
}

#[test]
#[ignore = "needs Slurm; run it under .ci/lab"]
fn repeated_failures_stop_it_and_show_why() {
    let site = Site::importing(1, "");
    let said = |options: &str| site.start_run(&format!("{ON_SLURM} --slurm 1 {options}")).ends_with(1).errors;
    assert_has(&said("-- --partition=nowhere"), &["giving up on Slurm after 3 failures", "invalid partition"]);
    assert_has(&said("--worker-command no-such-worker"), &["before its worker joined", "no-such-worker: not found"]);
}
