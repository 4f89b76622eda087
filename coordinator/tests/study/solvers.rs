//! Variants of solvers, and users' solvers that are edited or moved.

use std::fs;

use crate::process::assert_has;
use crate::site::{Site, number};

const TWO_JOBS: &str = r#"{"cores": 2, "jobs": [
    {"name": "a", "solo_ms": 10, "bus_percent": 0}, {"name": "b", "solo_ms": 10, "bus_percent": 0}]}"#;
pub const MINE: &str = "command = ['sh', '{spec_dir}/mine.sh', '{instance}']\n";

/// A solver that starts the second job at `start`, which a shell works out.
pub fn script(start: &str) -> String {
    let jobs = r#"[{"name": "a", "start_ms": 0, "end_ms": 10}, {"name": "b", "start_ms": %d, "end_ms": %d}]"#;
    format!("printf '{{\"jobs\": {jobs}}}' $(({start})) $(({start} + 10))\n")
}

/// A site with the solver `mine`, whose table is `table`.
pub fn site(table: &str) -> Site {
    let site = Site::new(&format!("name = 't'\n[import]\nfiles = ['two.json']\n[solvers.mine]\n{table}"));
    site.write("two.json", TWO_JOBS);
    site.write("mine.sh", script("10"));
    site
}

fn makespans(site: &Site) -> Vec<(String, f64)> {
    site.table("runs.csv").iter().map(|row| (row["solver"].clone(), number(row, "planned_ms"))).collect()
}

#[test]
fn each_variant_runs_with_its_values_and_a_longer_list_runs_only_what_is_new() {
    let site = site(
        "command = ['sh', '{spec_dir}/mine.sh', '{delay}', '{seed}', '{instance}']\n\
         seed = [1, 2]\nparameters.delay = [3]\n[solvers.again]\nsolver = 'greedy'\n[solvers.greedy]\n",
    );
    site.write("mine.sh", script("$1 + $2"));
    site.run("");
    let expected = [("greedy", 10.0), ("again", 10.0), ("mine:delay=3:seed=1", 14.0), ("mine:delay=3:seed=2", 15.0)];
    assert_eq!(makespans(&site), expected.map(|(name, ms)| (name.to_owned(), ms)));
    site.run("--set 'solvers.mine.parameters.delay=[3, 6]'");
    assert_eq!((makespans(&site)[5].1, site.count("runs")), (18.0, 6));
}

#[test]
fn an_edited_solver_runs_again_and_its_first_version_keeps_its_answers() {
    let site = site(MINE);
    site.run("");
    site.write("mine.sh", script("0"));
    assert_has(&site.run("").errors, &["solver `mine`: mine.sh changed, so it runs again"]);
    assert_eq!(makespans(&site)[0].1, 10.0);
    site.write("mine.sh", script("10"));
    assert_has(&site.run("").errors, &["nothing is left to do"]);
    assert_eq!((makespans(&site)[0].1, site.count("runs")), (20.0, 2));
}

#[test]
fn a_listed_folder_is_part_of_the_solver() {
    let site = site(&format!("{MINE}files = ['mine.sh', 'lib']\n"));
    site.write("mine.sh", ". ./lib/real.sh");
    for (start, makespan) in [("10", 20.0), ("5", 15.0)] {
        site.write("lib/real.sh", script(start));
        site.run("");
        assert_eq!(makespans(&site)[0].1, makespan);
    }
}

#[test]
fn a_log_that_the_solver_writes_is_not_part_of_it() {
    let site = site("command = ['sh', '{spec_dir}/mine.sh', '{spec_dir}/log', '{instance}']\n");
    site.write("mine.sh", format!("echo ran >> \"$1\"\n{}", script("0")));
    site.run("");
    site.run("");
    site.write("log", "more");
    assert_has(&site.run("").errors, &["nothing is left to do"]);
}

#[test]
fn a_moved_folder_changes_nothing_but_an_edit_there_is_noticed() {
    let site = site(MINE);
    site.run("");
    fs::create_dir(site.path("moved")).unwrap();
    for name in ["spec.toml", "two.json", "mine.sh", "out"] {
        fs::rename(site.path(name), site.path("moved").join(name)).unwrap();
    }
    let run = || site.start("run moved/spec.toml --out moved/out").ends_with(0).errors;
    assert_eq!(run().trim(), "nothing is left to do");
    site.write("moved/mine.sh", script("0"));
    assert_has(&run(), &["mine.sh changed", "1 of 1 instance to do"]);
}

#[test]
fn a_solver_that_a_release_stored_without_its_files_keeps_its_answers_until_it_is_edited() {
    let site = site(MINE);
    site.run("");
    let as_released = "UPDATE solvers SET settings = json_remove(settings, '$.source'); UPDATE specs SET digest = ''";
    rusqlite::Connection::open(site.path("out/results.db")).unwrap().execute_batch(as_released).unwrap();
    assert_has(&site.run("").errors, &["nothing is left to do"]);
    site.write("mine.sh", script("0"));
    site.run("");
    assert_eq!(makespans(&site)[0].1, 10.0);
}
