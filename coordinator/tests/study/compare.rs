//! Comparisons of folders and of hosts.

use std::fs;

use serde_json::Value;

use crate::bundle::released;
use crate::process::assert_has;
use crate::site::Site;
use crate::solvers::{MINE, script, site};

fn compare(site: &Site, sides: &str) -> Value {
    serde_json::from_str(&site.start(&format!("compare {sides} --json")).ends_with(0).output).unwrap()
}

/// The entries of `list` whose `key` is `value`.
fn entries<'a>(list: &'a Value, key: &str, value: &str) -> Vec<&'a Value> {
    list.as_array().unwrap().iter().filter(|entry| entry[key] == value).collect()
}

/// A site with a copy of a released campaign in each of `folders`.
fn with_released(folders: &[(&str, &str)]) -> Site {
    let site = Site::new("");
    for (folder, name) in folders {
        site.write(&format!("{folder}/results.db"), fs::read(released(name).join("results.db")).unwrap());
    }
    site
}

fn sql(site: &Site, folder: &str, statements: &str) {
    rusqlite::Connection::open(site.path(folder).join("results.db")).unwrap().execute_batch(statements).unwrap();
}

#[test]
fn a_released_campaign_does_not_differ_from_itself_and_is_left_as_it_is() {
    for name in ["07c7a13/grid", "07c7a13/programs", "26c4b00/grid", "26c4b00/programs", "26c4b00/fitted"] {
        let site = with_released(&[("a", name), ("b", name)]);
        let found = compare(&site, "a b");
        assert!(
            ["differences", "setup", "verdicts"].iter().all(|list| found[list] == Value::Array(Vec::new())),
            "{found:#}"
        );
        assert!(!entries(&found["ratios"], "quantity", "solo time").is_empty(), "{name}");
        assert!(found["ratios"].as_array().unwrap().iter().all(|ratio| ratio["ratio"] == 1.0), "{found:#}");
        assert_eq!(site.bytes("a/results.db"), fs::read(released(name).join("results.db")).unwrap());
    }
}

#[test]
fn a_slower_program_and_another_processor_are_named_and_names_stay_text() {
    let site = with_released(&[("out", "26c4b00/grid"), ("<i>b", "26c4b00/grid")]);
    let program = &site.column::<String>("SELECT program FROM samples GROUP BY program ORDER BY count(*) DESC")[0];
    sql(&site, "<i>b", &format!("UPDATE samples SET elapsed_ms = 10 * elapsed_ms WHERE program = '{program}'"));
    sql(&site, "<i>b", "UPDATE hosts SET processor = '<script>' || char(27) || '[2J'");
    let found = compare(&site, "out <i>b");
    let [slower] = entries(&found["differences"], "quantity", "solo time")[..] else { panic!("{found:#}") };
    assert!(slower["name"] == **program && (slower["ratio"].as_f64().unwrap() - 10.0).abs() < 1e-9, "{slower}");
    assert_eq!(entries(&found["setup"], "name", "Processor")[0]["b"], "<script>\u{1b}[2J");
    let output = site.start("compare out <i>b --out page.html").ends_with(0).output;
    assert_has(&output, &[&format!("Solo times: {program} ×10"), "Processor", "Page: page.html"]);
    let page = site.read("page.html");
    assert_has(&page, &["&lt;script&gt;", "&lt;i&gt;b", "<svg"]);
    assert!(!output.contains('\u{1b}') && !page.contains("<script>") && !page.contains("<i>"));
}

#[test]
fn two_hosts_that_shared_a_campaign_are_compared_on_their_programs() {
    let site = with_released(&[("out", "26c4b00/grid")]);
    sql(
        &site,
        "out",
        "UPDATE hosts SET name = 'one';
         INSERT INTO hosts (id, key, name, cpus, backend, warnings) SELECT 9, '', 'two~2', cpus, backend, '[]' FROM hosts;
         UPDATE tasks SET host_id = 9 WHERE id % 2 = 0",
    );
    for sides in ["out@one out@two~2", "out/hosts/one/ out/hosts/two_2"] {
        let found = compare(&site, sides);
        assert_eq!((&found["paired_instances"], &found["b"]["hosts"][0]), (&0.into(), &"two~2".into()));
        assert!(!entries(&found["ratios"], "quantity", "speed").is_empty(), "{found:#}");
    }
    assert_has(&site.start("compare out@one out@ohne").ends_with(2).errors, &["unknown host `ohne`", "one, two~2"]);
}

#[test]
fn hosts_that_each_did_every_instance_are_paired_instance_by_instance() {
    let site = Site::importing(3, "");
    site.write("spec.toml", format!("every_host = true\n{}", site.read("spec.toml")));
    ["one", "two"].iter().for_each(|host| _ = site.run(&format!("--host-name {host}")));
    let found = compare(&site, "out@one out@two");
    assert_eq!((&found["paired_instances"], &found["a"]["instances"]), (&3.into(), &3.into()));
    assert_eq!(entries(&found["ratios"], "quantity", "CPU time")[0]["count"], 3);
}

#[test]
fn a_workload_is_paired_whatever_its_campaign_is_called() {
    let site = with_released(&[("a", "26c4b00/programs"), ("b", "26c4b00/programs")]);
    sql(&site, "b", "UPDATE instances SET name = 'renamed-' || name");
    assert_eq!(compare(&site, "a b")["paired_instances"], 1);
}

#[test]
fn an_edited_solver_shows_in_its_files_and_in_its_quality() {
    let site = site(&format!("{MINE}[solvers.exact]\n"));
    (0..4).for_each(|index| site.write(&format!("in/{index}.json"), site.read("two.json")));
    let run =
        |out: &str| site.start(&format!("run spec.toml --out {out} --set 'import.files=[\"in/*\"]'")).ends_with(0);
    run("before");
    site.write("mine.sh", script("5"));
    run("after");
    let found = compare(&site, "before after");
    let [better] = entries(&found["differences"], "quantity", "quality")[..] else { panic!("{found:#}") };
    assert_eq!((&better["name"], &better["count"]), (&"mine on imported speeds".into(), &4.into()));
    for (key, expected) in [("a", 2.0), ("b", 1.5), ("ratio", 0.75)] {
        assert!((better[key].as_f64().unwrap() - expected).abs() < 1e-9, "{better}");
    }
    assert_eq!(entries(&found["setup"], "of", "solver")[0]["name"], "mine: mine.sh");

    site.write("mine.sh", "exit 1");
    site.start("run spec.toml --out broken --set 'import.files=[\"in/*\"]'").ends_with(1);
    let found = compare(&site, "before broken");
    assert_eq!(entries(&found["differences"], "quantity", "share with a schedule")[0]["b"], 0.0);
}

#[test]
fn imported_numbers_are_compared_by_their_scatter_over_the_instances() {
    let site = Site::new("[import]\nfiles = ['in/*']\n[solvers.greedy]\n");
    for (out, slower, wobble) in [("a", 1.0, [0.0; 8]), ("b", 1.2, [1.0, -2.0, 2.0, 0.5, -1.0, 1.5, -1.5, -0.5])] {
        for (index, wobble) in wobble.into_iter().enumerate() {
            let job = |name, ms: f64| format!(r#"{{"name": "{name}", "solo_ms": {ms}, "bus_percent": 10}}"#);
            let jobs = [job("x", slower * (100.0 + wobble)), job("y", 100.0 - wobble)].join(",");
            site.write(&format!("in/{index}.json"), format!(r#"{{"cores": 2, "jobs": [{jobs}]}}"#));
        }
        site.start(&format!("run spec.toml --out {out}")).ends_with(0);
    }
    let found = compare(&site, "a b");
    let [slower] = entries(&found["differences"], "quantity", "imported solo time")[..] else { panic!("{found:#}") };
    assert_eq!((&slower["name"], &found["changed_imports"]), (&"x".into(), &8.into()));
}

#[test]
fn folders_with_nothing_in_common_are_told_so() {
    let site = with_released(&[("a", "26c4b00/grid"), ("b", "26c4b00/programs")]);
    assert_has(&site.start("compare a b --json").ends_with(2).errors, &["a and b have nothing in common"]);
    assert!(!site.path("compare.html").exists());
    assert_has(&site.start("compare a tmp").ends_with(2).errors, &["there are no results here"]);
    assert_has(&site.start("compare a a --out a/results.db").ends_with(2).errors, &["ends in .html"]);
}
