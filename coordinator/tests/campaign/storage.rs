//! Full disks, network file systems, and databases that must not be touched.

use std::process::Stdio;

use rusqlite::Connection;

use crate::process::{Running, assert_has};
use crate::site::{COORDINATOR, Site};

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
    let worker = site.worker("alpha", "");
    assert_has(&coordinator.ends_with(1).errors, &[DATABASE, "the disk may be full", "run the same command"]);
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
    let limited = "ulimit -f 1400 && exec \"$0\" run spec.toml --out out --no-local-worker";
    fill_and_resume(&site, site.spawn(site.command("sh").args(["-c", limited, COORDINATOR]), Stdio::null()), || ());
}

/// A file system at a site's `out`, until this is dropped.
struct Mount<'a>(&'a Site);

impl<'a> Mount<'a> {
    fn new(site: &'a Site, program: &str, arguments: &str) -> Self {
        std::fs::create_dir_all(site.path("out")).unwrap();
        assert!(site.command(program).args(arguments.split(' ')).arg("out").status().unwrap().success());
        Self(site)
    }
}

impl Drop for Mount<'_> {
    fn drop(&mut self) {
        let _ = self.0.command("umount").args(["--lazy", "out"]).status();
    }
}

#[test]
#[ignore = "needs root; run it under .ci/lab"]
fn a_full_disk_acknowledges_nothing_that_is_not_stored() {
    let site = Site::importing(INSTANCES as usize, "[solvers.exact]\n");
    let _disk = Mount::new(&site, "mount", "-t tmpfs -o size=800k tmpfs");
    fill_and_resume(&site, site.start_run("--no-local-worker"), || {
        assert!(site.command("mount").args(["-o", "remount,size=50m", "out"]).status().unwrap().success());
    });
}

#[test]
#[ignore = "needs root and bindfs; run it under .ci/lab"]
fn results_on_a_shared_file_system_get_a_rollback_journal() {
    let site = Site::gated(3);
    std::fs::create_dir(site.path("server")).unwrap();
    let _share = Mount::new(&site, "bindfs", "server");
    let coordinator = site.start_run("");
    site.wait_at_gate(1);
    site.start("export out").ends_with(0);
    site.open_gate();
    assert_has(&coordinator.ends_with(0).errors, &["network file system"]);
    assert_eq!(site.column::<String>("PRAGMA journal_mode"), ["delete"]);
    site.assert_each_counted_once(3);
}
