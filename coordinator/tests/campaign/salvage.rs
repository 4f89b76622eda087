//! Saving what can be read of a damaged database.

use std::collections::BTreeSet;

use crate::process::assert_has;
use crate::site::Site;

const DATABASE: &str = "out/results.db";
const PAGE: usize = 4096;
const INSTANCES: u32 = 120;

/// Every run with its schedule and its instance's numbers.
fn results(site: &Site) -> BTreeSet<String> {
    let query = "SELECT concat_ws(' ', instances.name, solver_id, cpu_seconds,
            (SELECT group_concat(end_ms) FROM planned_jobs WHERE run_id = runs.id),
            (SELECT group_concat(solo_ms) FROM jobs WHERE task_id = runs.task_id),
            (SELECT group_concat(speed) FROM speeds WHERE task_id = runs.task_id))
        FROM runs JOIN instances USING (task_id)";
    site.column(query).into_iter().collect()
}

/// Damages the finished campaign in `whole`, salvages it into `out`, and returns what the command says.
fn salvage(site: &Site, damage: impl FnOnce(&mut Vec<u8>)) -> String {
    site.shell("rm -rf out damaged && mkdir damaged && cp whole/results.db* damaged");
    let mut bytes = site.bytes("whole/results.db");
    damage(&mut bytes);
    site.write("damaged/results.db", &bytes);
    let said = site.start("salvage damaged out").ends_with(0).output;
    assert!(site.bytes("damaged/results.db") == bytes, "the damaged file was changed");
    assert_eq!(site.column::<String>("PRAGMA integrity_check"), ["ok"]);
    assert_eq!(site.count("pragma_foreign_key_check"), 0);
    said
}

#[test]
fn whichever_page_is_damaged_only_whole_results_are_kept_and_the_loss_is_counted() {
    let site = Site::importing(INSTANCES as usize, "[solvers.exact]\n");
    site.run("");
    let (whole, stored) = (results(&site), site.count("tasks") + site.count("runs"));
    let leaf_of = |table: &str| {
        site.column::<u32>(&format!("SELECT pageno FROM dbstat WHERE name = '{table}' AND pagetype = 'leaf'"))[0]
            as usize
            - 1
    };
    let (pages, tables) =
        (site.bytes(DATABASE).len() / PAGE, ["instances", "hosts", "specs", "solvers", "runs"].map(leaf_of));
    let schedules = leaf_of("planned_jobs");
    site.shell("mv out whole");

    let mut kept_in_all = 0;
    for page in 0..pages {
        let said = salvage(&site, |bytes| bytes[page * PAGE..][..PAGE].fill(if page % 2 == 0 { 0 } else { 0xa5 }));
        let kept = results(&site);
        assert!(kept.is_subset(&whole), "page {page} has left a result that was never stored");
        match stored - site.count("tasks") - site.count("runs") {
            0 => assert_has(&said, &["No result is lost"]),
            lost => assert_has(&said, &[&format!("Lost {lost} result")]),
        }
        kept_in_all += kept.len();
        if page == 0 || page == schedules {
            assert!(kept.len() > whole.len() / 4, "page {page}: {said}");
        }
        if page == schedules {
            assert_has(&said, &["these tables: planned_jobs", "may have lost results: i"]);
        }
        if page == schedules || tables.contains(&page) {
            site.run("");
            assert!(results(&site).is_superset(&kept), "page {page}: a kept result was done again");
            assert_eq!(site.table("runs.csv").len(), whole.len());
        }
    }
    assert!(kept_in_all > pages * whole.len() * 2 / 3, "too little is kept");

    salvage(&site, |bytes| bytes.truncate(bytes.len() - PAGE - 100));
    assert!(results(&site).is_subset(&whole) && site.count("tasks") > 0);
}

#[test]
fn what_cannot_be_salvaged_is_refused_and_nothing_is_overwritten() {
    let site = Site::importing(1, "");
    site.run("");
    assert_has(&site.start("salvage out out").ends_with(2).errors, &["out is not empty"]);
    assert_has(&site.start("salvage in new").ends_with(2).errors, &["there are no results here"]);
    site.write(DATABASE, "instance,solver\n".repeat(1000));
    assert_has(&site.start("salvage out new").ends_with(2).errors, &["not even its list of tables"]);
    assert!(!site.path("new").exists());
}
