//! `coordinator history`, on written records with known answers and on real runs.

#[allow(dead_code, reason = "the campaigns' tests use the rest")]
#[path = "../campaign/process.rs"]
mod process;
#[allow(dead_code, reason = "the campaigns' tests use the rest")]
#[path = "../campaign/site.rs"]
mod site;

use process::assert_has;
use serde_json::{Value, json};
use site::Site;

/// Writes run `number` of `jobs`, each with its start and length. A negative length is a failure's.
fn record(site: &Site, number: u32, jobs: &[(&str, f64, f64)]) {
    let start = json!({
        "started_unix_ms": 86.4e6 * f64::from(number), "host": "h", "folder": "/", "cores": jobs.len(),
        "jobs": jobs.len(), "basis": "listed",
    });
    let attempt = |(core, &(job, start_ms, ms)): (usize, &(&str, f64, f64))| {
        json!({
            "job": job, "command": "c", "core": core, "threads": 1, "domain": 0, "start_ms": start_ms,
            "end_ms": start_ms + ms.abs(), "cpu_ms": ms.abs(), "failure": (ms < 0.0).then_some("exit 1"),
        })
    };
    let lines = [start].into_iter().chain(jobs.iter().enumerate().map(attempt)).map(|line| format!("{line}\n"));
    site.write(&format!("out/real-runs/{number:06}.jsonl"), lines.collect::<String>());
}

fn history(site: &Site) -> Value {
    serde_json::from_str(&site.start("history out --json").ends_with(0).output).unwrap()
}

#[test]
fn a_step_is_named_after_three_runs_and_one_slow_run_is_not_and_names_stay_text() {
    const NAME: &str = "<script>\u{1b}[2J";
    let site = Site::new("");
    for run in 1..=8 {
        let [step_ms, other_ms] = [if run > 5 { 150.0 } else { 60.0 }, if run == 7 { 400.0 } else { 80.0 }];
        record(&site, run, &[(NAME, 0.0, step_ms), ("other", 200.0, other_ms), ("fails", 700.0, -5.0)]);
        assert_eq!(history(&site)["slower"] == json!([]), run < 8, "{run}");
    }
    let found = history(&site);
    let slower = json!({"job": NAME, "since_run": 6, "before_ms": 60.0, "after_ms": 150.0, "has_new_command": false});
    assert_eq!([&found["slower"], &found["slowdown"]], [&json!([slower]), &json!("explains-nothing")]);
    assert_eq!([&found["jobs"][0]["learned_solo_ms"], &found["jobs"][2]["failed_attempts"]], [&Value::Null, &json!(8)]);
    let (text, page) = (site.start("history out").ends_with(0).output, site.read("out/history.html"));
    assert_has(&text, &["1 job got slower", "60 ms", "150 ms", "2 of 3 done", "1970-01-09 00:00:00"]);
    assert_has(&page, &["&lt;script&gt;", "Slower since run 6", "Run 1:", "Run 8:"]);
    assert!(!page.contains("<script") && !(text + &page).contains('\u{1b}'));
}

#[test]
fn the_job_that_hurts_is_named_as_learned_and_its_victim_has_not_got_slower() {
    let site = Site::new("");
    for run in 1..=9 {
        let (hog_ms, calm_ms, victim_ms) = if run == 2 || run > 5 { (0.0, 500.0, 200.0) } else { (500.0, 0.0, 100.0) };
        record(&site, run, &[("victim", 0.0, victim_ms), ("hog", hog_ms, 300.0), ("calm", calm_ms, 300.0)]);
    }
    let found = history(&site);
    let worst = &found["learned_harm"][0];
    assert!(worst["job"] == "hog" && worst["victims"][0]["job"] == "victim" && found["slower"] == json!([]), "{found}");
    assert_has(&site.read("out/history.html"), &["Which jobs hurt which (learned)", "Alone (learned)"]);
}

#[test]
fn any_run_of_a_long_or_damaged_record_has_its_chart_and_bad_input_is_refused() {
    let site = Site::new("");
    site.start("history out").ends_with(2);
    (1..=120).for_each(|run| record(&site, run, &[("a", 0.0, 0.0)]));
    site.write("out/real-runs/000119.jsonl", b"\xff{");
    record(&site, 118, &[]);
    assert_has(&site.start("history out --run 3 --out p.html").ends_with(0).output, &["120 runs recorded"]);
    assert_has(&site.read("p.html"), &["<details open><summary>Run 3:", "Run 118:"]);
    for bad in ["--run 121", "--run 119", "--out results.db"] {
        site.start(&format!("history out {bad}")).ends_with(2);
    }
}

#[test]
fn it_reads_what_real_runs_record() {
    let site = Site::new("");
    site.write("jobs.txt", "true\nsleep 0.02\n");
    (0..2).for_each(|_| drop(site.start("execute jobs.txt --out out").ends_with(0)));
    let found = history(&site);
    let slept = found["jobs"].as_array().unwrap().iter().find(|job| job["name"] == "sleep 0.02").unwrap();
    assert!(found["recorded_runs"] == 2 && slept["times"][1]["elapsed_ms"].as_f64().unwrap() >= 20.0, "{found}");
}
