//! Full disks, network file systems, and databases that must not be touched.

use nix::sys::signal::Signal;
use rusqlite::Connection;

use crate::process::{Running, assert_has, wait_until};
use crate::site::{Site, TICKET, with_cores};

const DATABASE: &str = "out/results.db";
const INSTANCES: u32 = 100;

fn assert_refused_untouched(site: &Site, reason: &str) {
    let before = site.bytes(DATABASE);
    for command in ["run spec.toml --out out", "export out"] {
        assert_has(&site.start(command).ends_with(2).errors, &[DATABASE, reason, "untouched"]);
        assert!(site.bytes(DATABASE) == before, "{command} changed the file");
    }
}

#[test]
fn a_newer_damaged_or_foreign_database_is_refused_untouched() {
    let site = Site::importing(20, "");
    site.run("");
    let whole = site.bytes(DATABASE);
    Connection::open(site.path(DATABASE)).unwrap().pragma_update(None, "user_version", 999).unwrap();
    assert_refused_untouched(&site, "it has format 999");

    let mut overwritten = whole.clone();
    overwritten[whole.len() / 4..whole.len() / 2].fill(0xa5);
    for damaged in [&overwritten[..], &whole[..whole.len() / 2], b"instance,solver\n".repeat(100).as_slice()] {
        site.write(DATABASE, damaged);
        assert_refused_untouched(&site, "it is damaged");
    }

    std::fs::remove_dir_all(site.path("out")).unwrap();
    site.write(DATABASE, "");
    Connection::open(site.path(DATABASE)).unwrap().execute_batch("CREATE TABLE recipes (name)").unwrap();
    assert_refused_untouched(&site, "not a corun database");
}

/// Lets `coordinator` fill its disk, then calls `free` and resumes with the same worker.
fn fill_and_resume(site: &Site, coordinator: Running, free: impl FnOnce()) {
    coordinator.wait_to_log("listening on");
    // While this reader lasts, the write-ahead log only grows.
    let reader = coordinator::store::Reader::open(&site.path("out")).unwrap();
    let worker = site.worker("alpha", "");
    assert_has(&coordinator.ends_with(1).errors, &[DATABASE, "the disk may be full", "run the same command"]);
    drop(reader);
    free();
    assert!((1..2 * INSTANCES).contains(&site.count("runs")));
    site.serve("").ends_with(0);
    worker.ends_with(0);
    site.assert_each_counted_once(INSTANCES);
    // Had an acknowledged step been lost, the worker would not have sent it again, and its attempt would have failed.
    assert_eq!(site.count("attempts WHERE outcome = 'failed'"), 0);
}

#[test]
fn a_quota_acknowledges_nothing_that_is_not_stored() {
    let site = Site::importing(INSTANCES as usize, "[solvers.exact]\n");
    fill_and_resume(&site, site.start_after("ulimit -f 1400", "run spec.toml --out out --no-local-worker"), || ());
}

/// A file system at a folder of a site, until this is dropped.
struct Mount<'a>(&'a Site, &'a str);

impl<'a> Mount<'a> {
    fn new(site: &'a Site, program: &str, arguments: &str, at: &'a str) -> Self {
        std::fs::create_dir_all(site.path(at)).unwrap();
        assert!(site.command(program).args(arguments.split(' ')).arg(at).status().unwrap().success());
        Self(site, at)
    }
}

impl Drop for Mount<'_> {
    fn drop(&mut self) {
        let _ = self.0.command("umount").args(["--lazy", self.1]).status();
    }
}

#[test]
#[ignore = "needs root; run it under .ci/lab"]
fn a_full_disk_acknowledges_nothing_that_is_not_stored() {
    let site = Site::importing(INSTANCES as usize, "[solvers.exact]\n");
    let _disk = Mount::new(&site, "mount", "-t tmpfs -o size=800k tmpfs", "out");
    fill_and_resume(&site, site.start_run("--no-local-worker"), || {
        assert!(site.command("mount").args(["-o", "remount,size=50m", "out"]).status().unwrap().success());
    });
}

#[test]
#[ignore = "needs root and bindfs; run it under .ci/lab"]
fn results_on_a_shared_file_system_get_a_rollback_journal() {
    let site = Site::gated(3);
    std::fs::create_dir(site.path("server")).unwrap();
    let _share = Mount::new(&site, "bindfs", "server", "out");
    let coordinator = site.start_run("");
    site.wait_at_gate(1);
    site.start("export out").ends_with(0);
    site.open_gate();
    assert_has(&coordinator.ends_with(0).errors, &["network file system"]);
    assert_eq!(site.column::<String>("PRAGMA journal_mode"), ["delete"]);
    site.assert_each_counted_once(3);
}

#[test]
fn a_database_that_is_deleted_or_replaced_during_a_run_is_written_out_again() {
    let site = Site::gated(3);
    let coordinator = site.start_run(&with_cores(1));
    site.wait_at_gate(1);
    site.wait_for_rows("runs", 1);
    let stored = || site.column::<f64>("SELECT cpu_seconds FROM runs ORDER BY id")[0];
    let before = stored();
    let faults =
        ["rm out/results.db", "rm out/results.db-wal", "echo mine > other && mv other out/results.db", "mv out gone"];
    for (earlier, fault) in faults.into_iter().enumerate() {
        site.shell(fault);
        wait_until(fault, || coordinator.errors().matches("wrote the database out again").count() > earlier);
        assert_eq!(stored(), before);
    }
    assert_eq!(site.read("gone/results.db.replaced-1"), "mine\n");
    wait_until("the ticket", || site.path(TICKET).exists());
    site.open_gate();
    coordinator.ends_with(0);
    site.assert_each_counted_once(3);
}

#[test]
fn a_database_that_is_overwritten_in_place_ends_the_run_and_the_loss_is_told() {
    let site = Site::gated(1);
    let coordinator = site.serve("");
    let log_is_empty = || wait_until("a checkpoint", || site.bytes("out/results.db-wal").is_empty());
    log_is_empty();
    let older = site.bytes(DATABASE);
    let _worker = site.worker("alpha", "--allow-commands");
    site.wait_for_rows("runs", 1);
    log_is_empty();
    // This changes the status and not the database, so the checkpoint is then over.
    let _second = site.worker("alpha", "");
    site.status_when("both workers", |status| status.workers.len() == 2);
    site.write(DATABASE, older);
    assert_has(&coordinator.ends_with(1).errors, &["another program has overwritten it"]);
    assert_has(&site.status().notices[0], &["lost 2 of 2 acknowledged results"]);
}

#[test]
fn results_that_go_with_a_damaged_write_ahead_log_are_counted_and_done_again() {
    let site = Site::gated(1);
    let coordinator = site.serve("");
    wait_until("a checkpoint", || site.bytes("out/results.db-wal").is_empty());
    // While this reader lasts, nothing can move from the log into the database.
    let reader = coordinator::store::Reader::open(&site.path("out")).unwrap();
    let worker = site.worker("alpha", "--allow-commands");
    wait_until("two acknowledged results", || site.read("out/results.db-acknowledged").trim() == "2");
    drop((coordinator, reader));
    let mut log = site.bytes("out/results.db-wal");
    log[..4096].fill(0);
    site.write("out/results.db-wal", log);

    let loss = ["lost 2 of 2 acknowledged results"];
    assert_has(&site.start("status out").ends_with(0).output, &loss);
    assert_has(&site.start("export out").ends_with(0).errors, &loss);
    site.open_gate();
    assert_has(&site.serve("").ends_with(0).errors, &loss);
    worker.ends_with(0);
    site.assert_each_counted_once(1);
    assert_eq!(site.status().notices, [""; 0]);
}

#[test]
fn the_write_ahead_log_is_emptied_while_a_campaign_runs() {
    let site = Site::gated(1);
    let coordinator = site.start_run("");
    site.wait_for_rows("runs", 1);
    wait_until("a checkpoint", || site.bytes("out/results.db-wal").is_empty());
    drop(coordinator);
    site.shell("rm out/results.db-wal out/results.db-shm");
    assert_eq!((site.status().notices.len(), site.count("runs")), (0, 1));
}

#[test]
#[ignore = "needs root; run it under .ci/lab"]
fn results_on_a_full_disk_can_be_read_and_exported_elsewhere() {
    for is_killed in [false, true] {
        let site = Site::gated(1);
        let _disk = Mount::new(&site, "mount", "-t tmpfs -o size=4m tmpfs", "out");
        let coordinator = site.serve("");
        // This keeps the results in the write-ahead log.
        let reader = is_killed.then(|| coordinator::store::Reader::open(&site.path("out")).unwrap());
        let _worker = site.worker("alpha", "--allow-commands");
        site.wait_for_rows("runs", 1);
        if is_killed {
            drop((coordinator, reader));
        } else {
            coordinator.interrupt();
            coordinator.ends_with(1);
        }
        site.shell("rm -f out/results.db-shm; ! cat /dev/zero > out/ballast");
        for _twice in 0..2 {
            assert_has(&site.start("status out").ends_with(0).output, &["0/1 instances done"]);
        }
        assert_has(&site.start("export out").ends_with(1).errors, &["another folder with --out"]);
        site.start("export out --out elsewhere").ends_with(0);
        assert_has(&site.read("elsewhere/runs.csv"), &["greedy"]);
    }
}

/// Two mounts of one folder, `out` and `far`. Each keeps `flock` to itself, as two nodes' mounts may.
fn shared_between_nodes(site: &Site) -> [Mount<'_>; 2] {
    std::fs::create_dir(site.path("server")).unwrap();
    ["out", "far"].map(|at| Mount::new(site, "bindfs", "server", at))
}

#[test]
#[ignore = "needs root and bindfs; run it under .ci/lab"]
fn a_coordinator_on_another_node_refuses_and_names_the_first() {
    let site = Site::gated(1);
    let _mounts = shared_between_nodes(&site);
    let first = site.start_apart("hostname login1", "run spec.toml --out out");
    site.wait_at_gate(1);
    site.shell("flock --nonblock far/coordinator.lock true");
    assert_has(&site.start("run spec.toml --out far").ends_with(2).errors, &["another coordinator", "on login1"]);
    assert_has(&site.start("status far").ends_with(0).output, &["Campaign t: running"]);

    // One that is silent for long loses the folder, and stores nothing when it wakes.
    first.signal(Signal::SIGSTOP);
    let second = site.start_apart("hostname login2", "run spec.toml --out far");
    site.wait_at_gate(2);
    first.signal(Signal::SIGCONT);
    assert_has(&first.ends_with(1).errors, &["another has taken its folder", "on login2"]);
    site.open_gate();
    second.ends_with(0);
    assert_eq!(site.read("server/runs.csv").lines().count(), 3);
}
