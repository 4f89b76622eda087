//! What happens when a coordinator is stopped or killed.

use std::process::Stdio;
use std::time::Duration;

use nix::sys::signal::Signal;
use rand::{RngExt, SeedableRng};

use crate::process::{assert_has, wait_until};
use crate::site::{COORDINATOR, Site, with_cores};

#[test]
fn ctrl_c_leaves_valid_tables_and_no_process_and_the_same_command_resumes() {
    let site = Site::gated(3);
    let coordinator = site.start_run(&with_cores(1));
    site.wait_at_gate(1);
    coordinator.interrupt();
    assert_has(&coordinator.ends_with(1).errors, &["stopped with 0 of 3 instances done: the same command resumes"]);
    assert_eq!(site.processes(), [""; 0]);
    assert_eq!(site.table("runs.csv").len(), 1);
    assert_has(&site.start("status out").ends_with(0).output, &["stopped"]);

    let cpu_seconds = site.table("runs.csv")[0]["cpu_seconds"].clone();
    site.open_gate();
    site.run(&with_cores(1));
    site.assert_each_counted_once(3);
    assert_eq!(site.count("attempts WHERE outcome = 'failed'"), 0);
    assert_eq!(site.table("runs.csv")[0]["cpu_seconds"], cpu_seconds, "a stored step is not done again");
}

#[test]
fn a_killed_coordinator_takes_its_local_worker_and_solvers_along() {
    let site = Site::gated(1);
    let coordinator = site.start_run("");
    site.wait_at_gate(1);
    coordinator.signal(Signal::SIGKILL);
    site.wait_until_no_process_is_left();
    site.open_gate();
    site.run("");
    site.assert_each_counted_once(1);
}

#[test]
fn a_worker_keeps_its_results_while_the_coordinator_is_dead() {
    let site = Site::gated(1);
    let coordinator = site.serve("");
    let (worker, ticket) = (site.worker("alpha", "--allow-commands"), site.ticket());
    site.wait_at_gate(1);
    drop(coordinator);
    site.open_gate();
    wait_until("the solver to end", || !site.read("ended").is_empty());
    worker.wait_to_log("cannot reach the coordinator");

    site.serve("").ends_with(0);
    worker.ends_with(0);
    assert_eq!((site.attempts(), site.gate_arrivals()), (vec!["alpha finished".to_owned()], 1));
    assert_eq!((site.ticket().secret, site.ticket().certificate), (ticket.secret, ticket.certificate));
}

#[test]
fn a_coordinator_killed_at_any_moment_loses_and_doubles_nothing() {
    const INSTANCES: u32 = 150;
    let site = Site::importing(INSTANCES as usize, "[solvers.exact]\n");
    let stored = || site.column::<String>("SELECT id || ' ' || cpu_seconds FROM runs ORDER BY id");
    let mut coordinator = site.serve("");
    let _workers = ["alpha", "beta"].map(|host| site.worker(host, ""));
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let (mut before, mut kills) = (Vec::new(), 0);
    for round in 0..12 {
        // Every third one dies as it starts, and the others among their commits.
        if round % 3 != 2 {
            site.wait_for_rows("runs", (before.len() as u32 + 1).min(2 * INSTANCES));
        }
        std::thread::sleep(Duration::from_micros(random.random_range(0..30_000)));
        kills += usize::from(!coordinator.has_ended());
        drop(coordinator);
        let after = stored();
        assert!(after.starts_with(&before));
        before = after;
        coordinator = site.start_run("--no-local-worker");
    }
    coordinator.ends_with(0);
    assert!(kills >= 2 && stored().starts_with(&before));
    site.assert_each_counted_once(INSTANCES);
    assert_eq!((site.count("runs"), site.count("attempts WHERE outcome = 'failed'")), (2 * INSTANCES, 0));
}

#[test]
fn a_frozen_coordinator_does_not_blame_its_workers() {
    let site = Site::gated(1);
    let coordinator = site.serve("--lease 3s");
    let _worker = site.worker("alpha", "--allow-commands");
    site.wait_at_gate(1);
    coordinator.signal(Signal::SIGSTOP);
    std::thread::sleep(Duration::from_secs(4));
    coordinator.signal(Signal::SIGCONT);
    site.open_gate();
    coordinator.ends_with(0);
    assert_eq!(site.attempts(), ["alpha finished"]);
}

#[test]
fn a_second_coordinator_refuses_while_status_and_export_work() {
    let site = Site::gated(2);
    let first = site.start_run(&with_cores(1));
    site.wait_at_gate(1);
    assert_has(
        &site.start_run("").ends_with(2).errors,
        &[&format!("another coordinator is running in out (process {}", first.pid())],
    );

    let doing = |status: &coordinator::status::Status| {
        status.workers.iter().flat_map(|worker| worker.doing.clone()).collect::<String>()
    };
    let status = site.status_when("the worker's activity", |status| doing(status) == "i0: solving with gate");
    assert_eq!((status.active, status.running, &status.waits[0].reason[..]), (true, 1, "a free worker"));
    site.start("export out").ends_with(0);
    assert_eq!(site.table("runs.csv").len(), 1);

    // A reader in the middle of its transaction holds nothing up.
    let reader = coordinator::store::Reader::open(&site.path("out")).unwrap();
    site.open_gate();
    first.ends_with(0);
    assert_eq!(reader.status().unwrap().done, 0);
    site.assert_each_counted_once(2);
}

#[test]
fn a_hang_up_stops_the_campaign_unless_it_is_ignored() {
    let site = Site::gated(1);
    let coordinator = site.start_run("");
    site.wait_at_gate(1);
    coordinator.signal(Signal::SIGHUP);
    assert_has(&coordinator.ends_with(1).errors, &["the same command resumes"]);

    let coordinator =
        site.spawn(site.command("nohup").args([COORDINATOR, "run", "spec.toml", "--out", "out"]), Stdio::null());
    site.wait_at_gate(2);
    coordinator.signal(Signal::SIGHUP);
    site.open_gate();
    coordinator.ends_with(0);
}

#[test]
fn a_copied_folder_gets_a_ticket_of_its_own_and_a_moved_one_keeps_it() {
    let site = Site::gated(1);
    let ticket_in = |folder: &str| {
        site.start(&format!("run spec.toml --out {folder} --no-local-worker")).wait_to_log("listening on");
        shared::ticket::Ticket::parse(&site.read(&format!("{folder}/join.ticket"))).unwrap().secret
    };
    let original = ticket_in("out");
    site.shell("cp -a out copy && cp -a out late-copy");
    assert_ne!(ticket_in("copy"), original);
    site.shell("mv out moved");
    assert_eq!(ticket_in("moved"), original);
    assert_ne!(ticket_in("late-copy"), original);
}
