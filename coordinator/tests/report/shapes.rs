//! Campaigns that are empty, partial, mixed, spread over hosts, or a user's own.

use std::process::Stdio;

use coordinator::store::snapshot::InstanceRecord;
use shared::answer::Status;
use shared::measurement::Origin;
use shared::order::OrderKind;
use shared::speeds::SpeedModel;
use worker::solve::BuiltIn;

use crate::invented::{add_run, campaign, host};
use crate::known::{SOLVERS, instance};
use crate::{Exported, coordinator, output, pair, task};

fn untouched(n: usize) -> InstanceRecord {
    InstanceRecord { task: None, done: false, ..instance(n) }
}

fn only_solved(n: usize, origin: Origin) -> InstanceRecord {
    let mut record = instance(n);
    let task = task(&mut record);
    task.runs.iter_mut().for_each(|run| run.executions.clear());
    task.measurement.origin = origin;
    task.measurement.configurations.retain(|_| origin == Origin::Measured);
    record.workload.take_if(|_| origin == Origin::Imported);
    record
}

#[test]
fn an_empty_campaign_has_every_table_and_no_verdict() {
    let files = Exported::new(&campaign(&SOLVERS), (0..8).map(untouched));
    for name in ["runs.csv", "executions.csv", "timing.csv", "deviation.csv", "ratio.csv"] {
        assert_eq!(files.text(name).lines().count(), 1, "{name}");
    }
    assert_eq!(files.rows("table1_milp.csv").len(), 4);
    files.row("claims.csv", "claim=ratio-median").has("reason=no results yet; run the campaign, here=");
    files.says("0 holding, 0 not holding, 14 not tested");
    assert!(files.text("report.html").contains("No host has sent results yet."));
}

#[test]
fn a_partial_campaign_counts_what_is_missing() {
    let mut unproven = instance(5);
    task(&mut unproven).runs.truncate(1);
    let failed = InstanceRecord { failure: Some("it broke".into()), ..untouched(6) };
    let files = Exported::new(&campaign(&SOLVERS), (0..5).map(instance).chain([unproven, failed, untouched(7)]));
    files.says("8 instances: 6 done, 1 failed, 1 not done");
    files.says("Left out of the optimal schedules: 1 executed instance with no proven one");
    files.says("give exact more time");
    files.says("i6 failed: it broke");
    files.row("ratio.csv", "jobs=2").has("instances=5, unproven=1");
    assert!(files.text("report.html").contains("Partial results."));
}

#[test]
fn the_tables_of_a_spent_time_budget_are_balanced_and_say_what_is_missing() {
    let mut campaign = campaign(&SOLVERS);
    campaign.spec = "time_budget = '1h'".into();
    let up_to = |done: usize| Exported::new(&campaign, (0..done).map(instance).chain((done..20).map(untouched)));
    let files = up_to(10);
    assert_eq!(files.rows("timing.csv").len(), 3 * 4);
    files.rows("timing.csv").iter().for_each(|cell| cell.has("runs=2"));
    assert_eq!(files.rows("runs.csv").len(), 3 * 10);
    for text in [&files.summary, &files.text("report.html"), &files.text("latex/table2_greedy.tex")] {
        assert!(text.contains("Not finished: replicates 2 to 4 on 2 cores. To stay balanced"), "{text}");
    }
    up_to(3).says("the tables are not balanced");
    assert!(!up_to(20).summary.contains("Not finished"));
}

#[test]
fn the_results_say_where_imported_bus_shares_came_from() {
    let mut campaign = campaign(&SOLVERS);
    for (percent, words) in [(76, "(copy 76%, qr 35%, the authors"), (50, "(copy 50%, qr 35%).")] {
        campaign.spec = format!("import.bus_shares = {{ copy = {percent}, qr = 35 }}");
        let files = Exported::new(&campaign, (0..8).map(|n| only_solved(n, Origin::Imported)));
        files.says(words);
        assert!(["report.html", "latex/ratio.tex"].iter().all(|name| files.text(name).contains("not measured here")));
    }
}

#[test]
fn without_executions_nothing_passes_for_measured() {
    for (origin, reason) in [
        (Origin::Measured, "the campaign only solves; set execute.repeats"),
        (Origin::Imported, "no executions on measured speeds; run a grid on a host with enough cores"),
    ] {
        let mut campaign = campaign(&SOLVERS);
        campaign.repeats = 0;
        let files = Exported::new(&campaign, (0..40).map(|n| only_solved(n, origin)));
        files.rows("runs.csv").iter().for_each(|row| row.has("measured_ms=, deviation_percent="));
        files.row("ratio.csv", &format!("speeds={origin}")).has("makespans=replayed, median=1");
        files.row("claims.csv", "claim=ratio-median").has(&format!("verdict=not tested, reason={reason}"));
        assert!(files.text(&format!("figures/figure3_ratio_replayed_{origin}.svg")).contains("not executed"));
        assert!(!files.path("figures/figure1_optimal.svg").exists());
        assert_eq!(files.path("figures/speeds_first.svg").exists(), origin == Origin::Measured);
    }
}

#[test]
fn modelled_instances_are_not_pooled_with_measured_ones() {
    let modelled = (40..60).map(|n| only_solved(n, Origin::Modelled));
    let files = Exported::new(&campaign(&SOLVERS), (0..40).map(instance).chain(modelled));
    files.row("ratio.csv", "speeds=measured").has("makespans=measured, instances=40, median=1.0590");
    files.row("ratio.csv", "speeds=modelled").has("makespans=replayed, instances=20, median=1");
    files.row("claims.csv", "claim=ratio-median").has("here=1.0590, sample_size=40");
    files.row("speeds.csv", "instance=i40, job=a").has("origin=modelled, low=, rounds=");
    files.row("quality.csv", "solver=exact, speeds=modelled").has("instances=20, executed=0");
    let mut small = campaign(&SOLVERS);
    small.hosts[0].cpus.truncate(1);
    Exported::new(&small, (0..2).map(|n| only_solved(n, Origin::Modelled))).says("2 modelled: too few cores");
}

#[test]
fn tables_are_split_by_host_and_warn_of_different_processors() {
    for (processor, warned) in [("Invented 4", false), ("Other 8", true)] {
        let mut campaign = campaign(&SOLVERS);
        campaign.hosts.push(host("second", processor));
        let mut records: Vec<_> = (0..40).map(instance).collect();
        records[31..].iter_mut().for_each(|record| task(record).host = 1);
        let files = Exported::new(&campaign, records);
        assert_eq!(files.summary.contains("pool different processors (Invented 4, Other 8)"), warned);
        assert_eq!(files.text("report.html").contains("pool different processors"), warned);
        files.row("hosts/first/ratio.csv", "jobs=2").has("instances=31, median=1.0455");
        files.row("hosts/second/ratio.csv", "jobs=2").has("instances=9, median=1.1055");
    }
}

#[test]
fn an_own_workload_gets_its_gains_and_its_predictions_labelled() {
    let mut record = pair("mine", OrderKind::Given, 0, ["pack", "sort"]);
    let task = task(&mut record);
    task.measurement.origin = Origin::Predicted;
    task.measurement.configurations[0].predicted = vec![0.72, 0.84];
    add_run(task, (Status::Optimal, SpeedModel::Table), 2, &[120.0]);
    add_run(task, (Status::Feasible, SpeedModel::Table), 1, &[200.0]);
    add_run(task, (Status::Feasible, SpeedModel::Table), 2, &[150.0]);
    let files = Exported::new(&campaign(&[BuiltIn::Exact, BuiltIn::Serial, BuiltIn::List]), [record]);
    files.row("gains.csv", "baseline=serial").has("makespans=measured, speeds=predicted, median_percent=40");
    files.row("gains.csv", "baseline=list").has("median_percent=20, noise_floor_percent=");
    files.says("1 predicted: speeds among three or more jobs come from pairs");
    files.says("a median error of 7.5%, and at most 10.0%");
    files.says("Recommended order for mine (from exact, proven optimal)");
    assert!(!files.summary.contains("paper"), "{}", files.summary);
}

#[test]
fn an_export_removes_its_own_stale_files_and_no_others() {
    let files = crate::known::exported();
    std::fs::write(files.path("figures/mine.svg"), "").unwrap();
    assert!(files.path("figures/figure1_optimal.svg").exists());
    let sql = rusqlite::Connection::open(files.path("results.db")).unwrap();
    sql.execute("UPDATE instances SET task_id = NULL, state = 'open'", []).unwrap();
    let files = Exported::of(files.dir);
    assert!(!files.path("figures/figure1_optimal.svg").exists() && files.path("figures/mine.svg").exists());
}

#[test]
fn an_instance_that_waits_for_its_solver_needs_no_advice() {
    let mut waiting = InstanceRecord { done: false, ..instance(1) };
    task(&mut waiting).runs.truncate(1);
    let files = Exported::new(&campaign(&SOLVERS), [waiting]);
    files.says("1 instance with no proven optimum yet.");
    assert!(!files.text("report.html").contains("more time"));
}

#[test]
fn an_export_removes_the_drafts_of_one_that_was_killed() {
    let files = Exported::paper_grid(120);
    let drafts = || glob::glob(&format!("{}/**/.tmp*", files.dir.path().display())).unwrap().count();
    while drafts() == 0 {
        let mut export = coordinator().arg("export").arg(files.dir.path()).stdout(Stdio::null()).spawn().unwrap();
        while drafts() == 0 && export.try_wait().unwrap().is_none() {}
        export.kill().and_then(|()| export.wait()).unwrap();
    }
    std::fs::write(files.path("figures/.tmp-export-abcdef"), "").unwrap();
    std::fs::write(files.path(".tmp-mine"), "").unwrap();
    output(coordinator().arg("export").arg(files.dir.path()));
    assert!(drafts() == 1 && files.path(".tmp-mine").exists());
}
