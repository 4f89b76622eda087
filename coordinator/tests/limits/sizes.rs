//! `plan` refuses what cannot be run, and says how to make it fit.

use std::os::unix::fs::symlink;

use serde_json::json;

use crate::process::assert_has;
use crate::site::{IMPORT, INSTANCE, Site};

const GRID: &str = "[solvers.greedy]\n[grid]\ncores = [2]\njobs = [4]\n";

/// `width` jobs before a milestone, and as many after it.
fn hourglass(width: usize, milestone_ms: f64) -> String {
    let job = |name: String, solo_ms: f64, after: &[String]| json!({"name": name, "solo_ms": solo_ms, "bus_percent": 30, "after": after});
    let first: Vec<_> = (0..width).map(|index| format!("a{index}")).collect();
    let mut jobs: Vec<_> = first.iter().map(|name| job(name.clone(), 10.0, &[])).collect();
    jobs.push(job("m".into(), milestone_ms, &first));
    jobs.extend((0..width).map(|index| job(format!("b{index}"), 10.0, &["m".into()])));
    json!({"cores": 8, "jobs": jobs}).to_string()
}

#[test]
fn an_instance_too_large_to_send_is_refused_and_the_advice_works() {
    let site = Site::new(IMPORT);
    for (width, expected) in [(3000, "its 9000000 links"), (6000, "more than the limit of 33554432 links")] {
        site.write("in/a.json", hourglass(width, 0.0));
        let refusal = site.start("plan spec.toml").ends_with(2).errors;
        assert_has(&refusal, &["a.json", expected, "a solo time such as 0.001 ms"]);
    }
    site.write("in/a.json", hourglass(3000, 0.001));
    site.run("");
    assert_eq!(site.table("runs.csv")[0]["status"], "feasible");
}

#[test]
fn a_spec_is_limited_by_its_values_and_by_its_bytes() {
    let plan = |spec: String, status| Site::new(&spec).start("plan spec.toml").ends_with(status).errors;
    let many_values = GRID.replace("[4]", &format!("[{}]", "4,".repeat(500_000)));
    assert_has(&plan(many_values, 2), &["spec.toml", "limit of 1000000 keys, values and separators"]);
    assert_has(&plan(format!("{GRID}#{}", "x".repeat(16 << 20)), 2), &["spec.toml", "limit of 16 MiB"]);
    plan(format!("{GRID}#{}", "4,".repeat(600_000)), 0);
}

#[test]
fn a_deep_key_or_value_is_refused_in_a_short_message() {
    let site = Site::new(GRID);
    for setting in [format!("a{}=1", ".a".repeat(50_000)), format!("a={}", "[".repeat(50_000))] {
        let refusal = site.start(&format!("plan spec.toml --set {setting}")).ends_with(2).errors;
        assert!(refusal.contains("--set a") && refusal.len() < 1000, "{refusal}");
        site.write("deep.toml", &setting);
        site.start("plan deep.toml").ends_with(2);
    }
}

#[test]
fn an_import_counts_a_file_once_and_names_links_that_lead_nowhere() {
    let site = Site::new(&IMPORT.replace("in/*", "in/**/*.json"));
    site.write("in/a.json", INSTANCE);
    for (link, target) in [("here", "."), ("again", "."), ("gone.json", "nowhere"), ("self.json", "self.json")] {
        symlink(target, site.path("in").join(link)).unwrap();
    }
    let planned = site.start("plan spec.toml").ends_with(0);
    assert!(planned.output.lines().next().unwrap().ends_with(": 1 instance"), "{}", planned.output);
    assert_has(&planned.errors, &["gone.json is left out", "self.json is left out"]);
}
