//! Hosts that are broken, short of memory or alike in name, and more workers than there are files for.

use nix::sys::signal::Signal;

use crate::process::{Running, assert_has};
use crate::site::{Site, TICKET, with_cores};

/// Starts a worker with one core that stands for the host `name`, after the shell command `before`.
fn worker_after(site: &Site, name: &str, before: &str) -> Running {
    let words = format!("worker join {TICKET} --allow-commands --host-name {name} {}", with_cores(1));
    site.start_after(&format!("export CORUN_LOCK_DIR=\"$PWD/lock-{name}\" && {before}"), &words)
}

#[test]
fn a_worker_without_a_scratch_folder_takes_no_task_and_status_says_why() {
    let site = Site::gated(2);
    site.open_gate();
    let coordinator = site.serve("--max-attempts 1");
    let said = worker_after(&site, "broken", "export TMPDIR=missing").ends_with(1).errors;
    assert_has(&said, &["cannot write in missing", "set TMPDIR"]);
    site.status_when("the notice", |status| !status.notices.is_empty());
    assert_has(&site.start("status out").ends_with(0).output, &["a worker on broken", "set TMPDIR"]);
    let _sound = site.worker("sound", "--allow-commands");
    coordinator.ends_with(0);
    assert_eq!(site.attempts(), ["sound finished"; 2]);
}

#[test]
fn a_host_that_breaks_at_work_hands_its_task_back() {
    let site = Site::gated(2);
    let coordinator = site.serve("--max-attempts 1");
    let breaking = worker_after(&site, "breaking", "mkdir own && export TMPDIR=\"$PWD/own\"");
    site.wait_at_gate(1);
    std::fs::remove_dir_all(site.path("own")).unwrap();
    site.open_gate();
    assert_has(&breaking.ends_with(1).errors, &["set TMPDIR"]);
    let _sound = site.worker("sound", "--allow-commands");
    coordinator.ends_with(0);
    assert_eq!(site.count("attempts WHERE outcome = 'failed'") + site.count("runs WHERE status = 'failed'"), 0);
}

#[test]
fn a_worker_that_fails_where_another_succeeds_is_set_aside_and_its_tasks_are_done_again() {
    let site = Site::gated(6);
    // On the sound host the first solve passes, and the later ones wait at the gate.
    let script = site.read("gate.sh").replace("[ ! -e open ]", "[ ! -e open ] && [ -e ended ]");
    site.write("gate.sh", format!("[ -z \"$NO_LICENCE\" ] || {{ echo no licence >&2; exit 1; }}\n{script}"));
    let coordinator = site.serve("--max-attempts 1");
    let broken = worker_after(&site, "broken", "export NO_LICENCE=1");
    site.wait_for_rows("attempts WHERE outcome = 'finished'", 3);
    broken.signal(Signal::SIGSTOP);
    let _sound = worker_after(&site, "sound", "true");
    coordinator.wait_to_log("a worker on broken is set aside");
    broken.signal(Signal::SIGCONT);
    site.status_when("the reason", |status| status.workers.iter().any(|worker| worker.set_aside.is_some()));
    assert_has(
        &site.start("status out").ends_with(0).output,
        &["Worker on broken, 1 of its cores, set aside", "no licence"],
    );
    site.open_gate();
    coordinator.ends_with(0);
    site.assert_each_counted_once(6);
    assert!(site.table("runs.csv").iter().all(|run| run["host"] == "sound" && run["status"] != "failed"));
}

#[test]
fn the_soft_limit_on_open_files_is_raised_and_at_the_hard_one_the_joined_are_served() {
    const WORKERS: usize = 40;
    for (limit, is_reached) in [("ulimit -Sn 48", false), ("ulimit -n 48", true)] {
        let site = Site::gated(1);
        let coordinator = site.start_after(limit, "run spec.toml --out out --no-local-worker");
        coordinator.wait_to_log("listening on");
        let _first = site.worker("first", "--allow-commands");
        site.wait_at_gate(1);
        let _others: Vec<_> = (0..WORKERS).map(|_| site.worker("other", "")).collect();
        let complaint = "the limit of 48 open files is reached";
        site.status_when("all workers, or the limit", |status| {
            if is_reached { status.notices.concat().contains(complaint) } else { status.workers.len() == 1 + WORKERS }
        });
        site.open_gate();
        assert_eq!(coordinator.ends_with(0).errors.matches(complaint).count(), usize::from(is_reached));
        assert_eq!(site.attempts(), ["first finished"]);
    }
}

#[test]
fn a_worker_that_is_cut_off_says_what_it_waits_for_and_how_to_end_it() {
    let site = Site::gated(1);
    let coordinator = site.serve("");
    let worker = site.worker("far", "--allow-commands");
    site.wait_at_gate(1);
    drop(coordinator);
    worker.wait_to_log("Waiting for the campaign to be resumed");
    assert_has(&worker.errors(), &["trying for 7days", "1 unfinished", &format!("kill {}", worker.pid())]);
    worker.signal(Signal::SIGTERM);
    worker.ends_with(0);
}

/// Starts a worker on an invented machine, whose image has the same machine id as all the others.
fn worker_on(site: &Site, name: &str, card: &str) -> Running {
    let machine = format!(
        "hostname {name} && mount -t tmpfs tmpfs /sys/class/net && (cd /sys/class/net && mkdir -p eth0/device && \
         echo DRIVER=e1000 > eth0/device/uevent && echo 0 > eth0/addr_assign_type && echo {card} > eth0/address)"
    );
    site.start_apart(&machine, &format!("worker join {TICKET}"))
}

#[test]
#[ignore = "needs root; run it under .ci/lab"]
fn a_host_is_its_machine_whatever_it_is_called() {
    let site = Site::gated(1);
    let hosts_after = |workers: &[(&str, &str)]| {
        let _coordinator = site.serve("");
        let _workers: Vec<_> = workers.iter().map(|(name, card)| worker_on(&site, name, card)).collect();
        site.status_when("the workers", |status| status.workers.len() == workers.len());
        site.column::<String>("SELECT name FROM hosts ORDER BY id")
    };
    assert_eq!(hosts_after(&[("localhost", "52:01")]), ["localhost"]);
    // The first release stored the same row, without an identity.
    let database = rusqlite::Connection::open(site.path("out/results.db")).unwrap();
    database.execute_batch("UPDATE hosts SET identity = NULL").unwrap();
    assert_eq!(hosts_after(&[("localhost", "52:01")]), ["localhost"]);
    assert_eq!(hosts_after(&[("renamed", "52:01")]), ["localhost"]);
    assert_eq!(hosts_after(&[("localhost", "52:01"), ("localhost", "52:02")]), ["localhost", "localhost~2"]);
}

#[test]
#[ignore = "needs root; run it under .ci/lab"]
fn buffers_are_refused_if_the_rest_of_the_cgroup_holds_the_memory_but_not_if_it_is_cache() {
    let site = Site::new(
        "[grid]\njobs = 1\ncores = 1\norders = 'none'\nreplicates = 1\n[[kernels]]\nkind = 'copy'\nsizes = 4e6\n\
         [measure]\nmin_rounds = 2\nmax_rounds = 2\n[execute]\nrepeats = 0\n[solvers.serial]",
    );
    // Invented files hide the real groups: 990 of 1000 MB are in use, some of them as cache.
    let run = |cache_bytes: u64| {
        let group = format!(
            "grep -E ' cgroup2 | cgroup .*memory' /proc/self/mounts | cut -d ' ' -f 2 > mounts && \
             while read -r at; do mount -t tmpfs tmpfs $at && echo 1000000000 > $at/memory.max && \
             echo 990000000 > $at/memory.current && echo inactive_file {cache_bytes} > $at/memory.stat; done < mounts"
        );
        site.start_apart(&group, &format!("run spec.toml --out out --max-attempts 1 --retry-failed {}", with_cores(1)))
    };
    assert_has(&run(0).ends_with(1).errors, &["only 9 MiB are free"]);
    run(800_000_000).ends_with(0);
}
