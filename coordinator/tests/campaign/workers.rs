//! What happens when a worker is killed, frozen, cut off or asked to leave.

use std::time::Duration;

use nix::sys::signal::Signal;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

use crate::process::{Running, assert_has, wait_until};
use crate::site::{INSTANCE, Site};

/// A campaign of one instance, which the worker `first` is in the middle of.
fn under_way(options: &str) -> (Site, Running, Running) {
    let site = Site::gated(1);
    let coordinator = site.serve(options);
    let first = site.worker("first", "--allow-commands");
    site.wait_at_gate(1);
    (site, coordinator, first)
}

#[test]
fn a_killed_workers_solver_dies_and_its_task_moves() {
    let (site, coordinator, first) = under_way("--lease 2s");
    drop(first);
    wait_until("the solver to die", || site.processes().len() == 1);
    site.open_gate();
    let _second = site.worker("second", "--allow-commands");
    assert_has(&coordinator.ends_with(0).errors, &["its worker was silent for 2s"]);
    assert_eq!(site.attempts(), ["first failed", "second finished"]);
    site.assert_each_counted_once(1);
}

#[test]
fn a_frozen_workers_late_result_is_harmless() {
    let (site, coordinator, first) = under_way("--lease 2s");
    first.signal(Signal::SIGSTOP);
    let second = site.worker("second", "--allow-commands");
    site.wait_at_gate(2);
    // The first one wakes with its answer ready, while the task is still open in the second one's hands.
    second.signal(Signal::SIGSTOP);
    coordinator.signal(Signal::SIGSTOP);
    site.open_gate();
    wait_until("both answers", || site.read("ended").len() == 2);
    first.signal(Signal::SIGCONT);
    coordinator.signal(Signal::SIGCONT);
    second.signal(Signal::SIGCONT);
    coordinator.ends_with(0);
    site.assert_each_counted_once(1);
    assert_eq!(site.attempts()[0], "first failed");
}

#[test]
fn heartbeats_go_on_through_a_solve_of_many_leases() {
    let (site, coordinator, _first) = under_way("--lease 3s");
    let _second = site.worker("second", "--allow-commands");
    std::thread::sleep(Duration::from_secs(10));
    site.open_gate();
    coordinator.ends_with(0);
    assert_eq!(site.attempts(), ["first finished"]);
}

#[test]
fn sigterm_hands_the_task_back_and_is_no_failure() {
    let (site, coordinator, first) = under_way("--max-attempts 1 --lease 1h");
    first.signal(Signal::SIGTERM);
    first.ends_with(0);
    assert_eq!(site.processes().len(), 1);
    site.open_gate();
    let _second = site.worker("second", "--allow-commands");
    coordinator.ends_with(0);
    assert_eq!(site.attempts(), ["first handed-back", "second finished"]);
}

#[test]
fn a_task_that_kills_every_worker_fails_alone_and_can_be_retried() {
    let site = Site::gated(4);
    site.write("in/i1.json", INSTANCE.replace("100", "666"));
    site.write("poison", "");
    site.open_gate();
    let said = site.start_run("--max-attempts 3").ends_with(1).errors;
    assert_has(&said, &["1 instance failed", "i1: given up after failed attempt 3", "SIGKILL", "--retry-failed"]);
    let status = site.status();
    assert_eq!((status.done, status.failed, &status.failures[0].instance[..]), (3, 1, "i1"));
    site.wait_until_no_process_is_left();

    std::fs::remove_file(site.path("poison")).unwrap();
    assert_has(&site.start_run("").ends_with(1).errors, &["nothing is left to do"]);
    site.run("--retry-failed");
    site.assert_each_counted_once(4);
}

/// Forwards connections to `target` while `open` is true. Otherwise their bytes vanish, as behind a pulled cable.
async fn relay(listener: TcpListener, target: String, open: watch::Receiver<bool>) {
    while let Ok((mut near, _)) = listener.accept().await {
        let (target, mut open) = (target.clone(), open.clone());
        tokio::spawn(async move {
            let Ok(mut far) = TcpStream::connect(target).await else { return };
            tokio::select! {
                biased;
                _ = async { open.wait_for(|open| !open).await.map(drop) } => {}
                _ = tokio::io::copy_bidirectional(&mut near, &mut far) => return,
            }
            let _ = open.wait_for(|open| *open).await;
        });
    }
}

#[test]
fn a_worker_that_is_cut_off_comes_back_through_the_advertised_address() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
    let (site, advertised) = (Site::gated(1), listener.local_addr().unwrap().to_string());
    let coordinator = site.serve(&format!("--lease 2s --listen 127.0.0.1 --advertise {advertised}"));
    assert_eq!(site.ticket().address, advertised);
    let log = coordinator.errors();
    let bound = log.split("listening on ").nth(1).and_then(|rest| rest.split(';').next()).unwrap();
    let (cable, open) = watch::channel(true);
    runtime.spawn(relay(listener, bound.to_owned(), open));

    let worker = site.worker("far", "--allow-commands");
    site.wait_at_gate(1);
    cable.send_replace(false);
    site.open_gate();
    coordinator.wait_to_log("its worker was silent");
    cable.send_replace(true);
    coordinator.ends_with(0);
    worker.ends_with(0);
    assert_eq!((site.attempts(), site.gate_arrivals()), (vec!["far finished".to_owned()], 1));
}

#[test]
fn a_worker_that_cannot_connect_says_what_it_tried() {
    let site = Site::gated(1);
    drop(site.serve(""));
    let said = site.worker("alone", "--first-contact 1s").ends_with(1).errors;
    assert_has(&said, &[&site.ticket().address, "tries", "refused", "--listen", "--advertise"]);
}
