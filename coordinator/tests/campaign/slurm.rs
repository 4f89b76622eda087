//! Workers on a real Slurm. `.ci/lab` starts it, with one node.

use nix::sys::signal::Signal;

use crate::process::{Running, assert_has, wait_until};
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

/// Jobs that are held leave the one node to the other tests.
fn held(out: &str, allocations: usize, more: &str) -> String {
    format!("run spec.toml --out {out} {ON_SLURM} --slurm {allocations} -- --hold {more}")
}

fn stop(site: &Site, coordinator: Running) -> String {
    coordinator.interrupt();
    let said = coordinator.ends_with(1).errors;
    wait_until("an empty queue", || jobs(site).is_empty());
    said
}

#[test]
#[ignore = "needs Slurm; run it under .ci/lab"]
fn a_partition_in_maintenance_is_waited_for() {
    let site = Site::importing(1, "");
    site.give_to("plain");
    let words = format!("run spec.toml --out out -v {ON_SLURM} --slurm 1 -- --partition=draining");
    let coordinator = site.start_as("plain", "", &words);
    wait_until("four refusals", || coordinator.errors().matches("program=\"sbatch\"").count() >= 4);
    assert_has(&site.status().notices[0], &["trying Slurm again", "inactive or drain"]);
    site.shell("scontrol update PartitionName=draining State=UP");
    coordinator.ends_with(0);
}

#[test]
#[ignore = "needs Slurm; run it under .ci/lab"]
fn as_many_allocations_are_kept_as_the_site_allows() {
    let site = Site::importing(8, "");
    site.give_to("limited");
    let coordinator = site.start_as("limited", "RUST_LOG=debug", &held("out", 4, ""));
    wait_until("three refusals", || coordinator.errors().matches("program=\"sbatch\"").count() >= 2 + 3);
    assert_has(&site.status().notices.concat(), &["keeping 2 of 4 allocations", "AssocMaxSubmitJobLimit"]);
    let before = jobs(&site);
    site.shell(&format!("scancel {}", before[0].0));
    wait_until("a job in its place", || Some(jobs(&site)).is_some_and(|now| now.len() == 2 && now != before));
    assert_eq!(stop(&site, coordinator).matches("Slurm limits your jobs").count(), 1);
}

#[test]
#[ignore = "needs Slurm; run it under .ci/lab"]
fn neither_variables_nor_a_hidden_partition_hide_jobs_and_a_hang_up_cancels_them() {
    let site = Site::importing(8, "");
    site.give_to("plain");
    let variables =
        "SQUEUE_PARTITION=main SQUEUE_ACCOUNT=none SCANCEL_PARTITION=main SCANCEL_STATE=RUNNING SBATCH_WAIT=1";
    let coordinator = site.start_as("plain", variables, &held("out", 2, "--partition=secret --clusters=lab"));
    coordinator.wait_to_log("JobHeldUser");
    site.status_when("both jobs", |status| status.notices.concat().contains("wait (JobHeldUser)"));
    assert_eq!(jobs(&site).len(), 2);
    coordinator.signal(Signal::SIGHUP);
    assert_eq!(coordinator.ends_with(1).errors.matches("submitted Slurm job").count(), 2);
    assert_eq!(jobs(&site), []);
}

#[test]
#[ignore = "needs Slurm; run it under .ci/lab"]
fn an_allocation_that_cannot_start_shows_slurms_reason() {
    let site = Site::importing(1, "");
    let coordinator = site.start_run(&format!("{ON_SLURM} --slurm 1 -- --partition=short --time=60"));
    // The reason is PartitionTimeLimit or PartitionConfig, by which of Slurm's schedulers has last seen the job.
    let reason = ["waits (Partition", "it cannot start as it is"];
    coordinator.wait_to_log(reason[0]);
    site.status_when("the reason", |status| status.notices.concat().contains(reason[0]));
    assert_has(&site.start("status out").ends_with(0).output, &reason);
    stop(&site, coordinator);
}

#[test]
#[ignore = "needs Slurm; run it under .ci/lab"]
fn a_job_gets_its_nodes_memory_unless_the_user_says_otherwise() {
    let site = Site::gated(1);
    site.give_to("plain");
    let asked = || site.shell(&format!("scontrol show job {}", jobs(&site)[0].0));
    let coordinator = site.start_as("plain", "", &format!("run spec.toml --out out {ON_SLURM} --slurm 1"));
    site.wait_at_gate(1);
    assert_has(&asked(), &["mem=4000M"]);
    stop(&site, coordinator);
    for (variables, arguments, memory) in
        [("", "--mem-per-cpu=50", "MinMemoryCPU=50M"), ("SBATCH_MEM_PER_NODE=70", "", "MinMemoryNode=70M")]
    {
        let coordinator = site.start_as("plain", variables, &held("out", 1, arguments));
        coordinator.wait_to_log("submitted");
        assert_has(&asked(), &[memory]);
        assert!(!stop(&site, coordinator).contains("whole memory"));
    }
}

#[test]
#[ignore = "needs Slurm; run it under .ci/lab"]
fn a_copied_folder_leaves_the_originals_jobs_and_a_moved_one_takes_them_over() {
    let site = Site::importing(1, "");
    let original = site.start(&held("out", 1, ""));
    original.wait_to_log("JobHeldUser");
    let before = jobs(&site);
    original.signal(Signal::SIGSTOP);
    site.shell("cp -a out copy");
    let copy = site.start(&held("copy", 1, ""));
    copy.wait_to_log("submitted");
    copy.interrupt();
    assert_has(&copy.ends_with(1).errors, &["is a copy of"]);
    assert_eq!(jobs(&site), before);

    drop(original);
    site.shell("mv out moved");
    let moved = site.start(&held("moved", 1, ""));
    moved.wait_to_log(&format!("Slurm job {} waits", before[0].0));
    assert!(!stop(&site, moved).contains("submitted"));
}

#[test]
#[ignore = "needs Slurm; run it under .ci/lab"]
fn the_first_releases_jobs_go_to_their_own_folder_and_not_to_its_copy() {
    for (then, original) in [("true", "out"), ("mv out moved", "moved")] {
        // The first release kept only these keys, and named its jobs after the certificate.
        let site = Site::importing(1, "");
        drop(site.serve(""));
        let mut key: serde_json::Map<_, _> = serde_json::from_str(&site.read("out/coordinator.key")).unwrap();
        key.retain(|name, _| ["certificate", "private_key", "secret", "port"].contains(&name.as_str()));
        site.write("out/coordinator.key", serde_json::to_string(&key).unwrap());
        site.shell("cp -a out copy");
        site.give_to("plain");
        let name = &shared::digest::Digest::of(&key["certificate"]).key()[..12];
        site.shell(&format!(
            "setpriv --reuid plain --regid lab --clear-groups \
             sbatch --hold --job-name corun-{name} --output \"$PWD/out/logs/slurm-%j.log\" --wrap true"
        ));
        let before = jobs(&site);

        let copy = site.start_as("plain", "", &held("copy", 1, ""));
        copy.wait_to_log("submitted");
        copy.interrupt();
        copy.ends_with(1);
        assert_eq!(jobs(&site), before);

        // A run without Slurm must not forget the jobs.
        site.shell(then);
        let between = site.start_as("plain", "", &format!("run spec.toml --out {original} --no-local-worker"));
        between.wait_to_log("listening on");
        drop(between);
        let original = site.start_as("plain", "", &held(original, 1, "--clusters=lab"));
        original.wait_to_log(&format!("Slurm job {} waits", before[0].0));
        assert!(!stop(&site, original).contains("submitted"));
    }
}
