//! Campaigns on people's own files.

use std::collections::HashMap;
use std::path::PathBuf;

use shared::statistics::median;

use crate::process::assert_has;
use crate::site::{IMPORT, INSTANCE, Row, Site, number};

fn planned_ms(site: &Site) -> Vec<(String, String, f64)> {
    let row =
        |run: Row| (run["instance"].clone(), run["speeds"].clone(), (number(&run, "planned_ms") * 10.0).round() / 10.0);
    site.table("runs.csv").into_iter().map(row).collect()
}

#[test]
fn every_format_is_imported_and_nothing_looks_measured() {
    let site = Site::new(&IMPORT.replace("[solvers.greedy]", "cores = [2, 3]\n[solvers.exact]"));
    site.write("in/pair.json", INSTANCE);
    site.write("in/chain.stg", "2\n0 0 0\n1 3 1 0\n2 4 1 1\n3 0 1 2\n");
    site.write("in/matrix.csv", "workload,nothing,x,y,z\nx,10,10,10,10\ny,10,10,10,10\nz,10,10,10,10\n");
    site.run("");
    let mut found = planned_ms(&site);
    found.sort_by(|a, b| a.0.cmp(&b.0));
    let expected = [
        ("chain-c2", "imported", 7.0),
        ("chain-c3", "imported", 7.0),
        ("matrix-c2", "imported", 20.0),
        ("matrix-c3", "predicted", 10.0),
        ("pair-c2", "imported", 117.8),
        ("pair-c3", "imported", 117.8),
    ];
    assert_eq!(found, expected.map(|(name, speeds, ms)| (name.to_owned(), speeds.to_owned(), ms)));
    assert!(
        site.table("runs.csv").iter().all(|run| run["measured_ms"].is_empty() && run["deviation_percent"].is_empty())
    );
    assert_eq!(site.count("samples") + site.count("executions"), 0);
}

#[test]
fn the_published_campaign_needs_only_a_folder() {
    let site = Site::new(include_str!("../../../campaigns/published.toml"));
    let chain = "s(\"0\")=10;\ns(\"1\")=20;\nq(\"0\",\"1\")=1;\nq(\"1\",\"2\")=1;\n\
                 v(\"0\",\"1\")=1;\nv(\"1\",\"2\")=1;\na(\"2\",\"1\")=1;\n";
    site.write("clone/2 jobs/data_2j_BITREE_2c_20_XPY_30_SUM.txt", chain);
    // The table at the root of their repository is for other files.
    site.write("clone/bus_percents_results.txt", "1300 MUL 1000 12\n");
    site.run("--set import.folder=clone");
    assert_eq!(site.column::<f64>("SELECT bus_percent FROM jobs ORDER BY job"), [100.0, 75.0]);

    let ended = site.start_run("--set import.folder=clone --set 'import.bus_shares={axpy=1}'").ends_with(2);
    assert_has(&ended.errors, &["20_XPY_30_SUM.txt", "`30_SUM` needs a share for `asum`"]);
}

#[test]
fn a_spec_saved_by_windows_is_the_same_campaign() {
    let site = Site::importing(2, "");
    site.run("");
    let before = planned_ms(&site);
    let typed = format!("\u{feff}{}", IMPORT.replace("[import]", "\n[Import] ").replace('\n', "\r\n"));
    let utf_16: Vec<u8> = typed.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for saved in [typed.as_bytes(), &utf_16] {
        site.write("spec.toml", saved);
        assert_has(&site.run("").errors, &["nothing is left to do"]);
        assert_eq!(planned_ms(&site), before);
    }
}

#[test]
#[ignore = "needs CORUN_DATA"]
fn the_published_campaign_gives_the_known_answers() {
    let data = PathBuf::from(std::env::var_os("CORUN_DATA").expect("CORUN_DATA is not set")).join("published");
    let site = Site::new(include_str!("../../../campaigns/published.toml"));
    let small_milps =
        "--set solvers.milp.max_jobs=4 --set solvers.milp-compact.max_jobs=4 --set solvers.search.time_limit=1ms";
    assert_has(&site.run(&format!("--set 'import.folder={}' {small_milps}", data.display())).output, &["503 imported"]);

    let expected = csv::Reader::from_path(data.join("expected.csv"))
        .unwrap()
        .deserialize()
        .map(Result::unwrap)
        .collect::<Vec<Row>>();
    let stem = |row: &Row| PathBuf::from(&row["file"]).file_stem().unwrap().to_str().unwrap().to_owned();
    let expected: HashMap<_, _> = expected.iter().map(|row| (stem(row), row)).collect();
    let mut replayed = HashMap::new();
    for run in site.table("runs.csv").iter().filter(|run| run["solver"] != "search") {
        let known =
            number(expected[&run["instance"]], if run["solver"] == "greedy" { "greedy_ms" } else { "optimum_ms" });
        assert!((number(run, "predicted_ms") / known - 1.0).abs() < 2e-6, "{run:?}");
        replayed.insert((run["instance"].clone(), run["solver"].clone()), number(run, "replayed_ms"));
    }
    let ratios: Vec<_> = site.table("instances.csv").iter().map(|row| number(row, "ratio")).collect();
    let by_hand =
        expected.iter().map(|(name, row)| replayed[&(name.clone(), "greedy".into())] / number(row, "optimum_ms"));
    assert_eq!(ratios.len(), 503);
    assert!((median(ratios).unwrap() - median(by_hand).unwrap()).abs() < 1e-5);
}

#[test]
fn threads_are_a_setting_of_the_solver_and_never_outnumber_the_cores() {
    let site = Site::new(&IMPORT.replace("[solvers.greedy]", "[solvers.exact]"));
    site.write("in/pair.json", INSTANCE);
    let run_on = |threads: usize| {
        site.run(&format!("--set solvers.exact.threads={threads}"));
        let run = site.table("runs.csv").remove(0);
        assert_eq!((run["status"].as_str(), &run["threads"]), ("optimal", &threads.to_string()));
        assert!(number(&run, "wall_seconds") > 0.0);
        run["message"].clone()
    };
    assert_eq!(run_on(1), "");
    assert_has(&run_on(4096), &["of its 4096 threads, as the worker has no more cores"]);
    assert_eq!(site.count("runs"), 2);
    // The first release's campaigns know their solvers by settings that name no threads.
    assert!(!site.column::<String>("SELECT settings FROM solvers ORDER BY id")[0].contains("threads"));

    let ended = site.start_run("--set solvers.greedy.threads=2").ends_with(2);
    assert_has(&ended.errors, &["solvers.greedy.threads", "`exact`"]);
}
