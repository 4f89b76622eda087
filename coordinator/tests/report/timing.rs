//! CPU times under limits, and from several processors.

use std::time::Duration;

use coordinator::store::snapshot::{Campaign, InstanceRecord};
use shared::answer::{Answer, Status};
use shared::measurement::Origin;
use shared::order::OrderKind;
use shared::speeds::SpeedModel;
use worker::solve::BuiltIn;

use crate::invented::{ORDERS, add_run, campaign, host};
use crate::{Exported, pair, task};

fn adaptive() -> Campaign {
    let mut campaign = campaign(&[BuiltIn::Milp]);
    campaign.spec = "adaptive = true\ntime_budget = '1h'".into();
    campaign.solvers[0].time_limit = Duration::from_secs(512);
    campaign
}

/// An instance that `milp` needs `seconds` for, and tried within `limit`.
fn tried(order: OrderKind, replicate: u32, seconds: f64, limit: f64) -> InstanceRecord {
    let mut record = pair(&format!("{order}-{replicate}-{seconds}"), order, replicate, ["a", "b"]);
    let task = task(&mut record);
    add_run(task, (Status::Optimal, SpeedModel::Table), 2, &[]);
    let run = &mut task.runs[0];
    if seconds > limit {
        (run.answer, run.replayed_ms) =
            (Answer::without_schedule(Status::TimeLimit, SpeedModel::Table, "no time"), None);
    }
    (run.answer.cpu_seconds, run.time_limit) = (seconds.min(limit), Duration::from_secs_f64(limit));
    record
}

fn cell(order: OrderKind, runs: &[(f64, f64)]) -> impl Iterator<Item = InstanceRecord> {
    runs.iter().zip(0..).map(move |(&(seconds, limit), replicate)| tried(order, replicate, seconds, limit))
}

#[test]
fn a_cell_counts_every_run_up_to_the_shortest_limit_that_stopped_one() {
    let runs = [(1.0, 2.0), (3.0, 8.0), (4.0, 8.0), (5.0, 8.0), (6.0, 8.0), (20.0, 32.0), (99.0, 32.0), (99.0, 8.0)];
    let mostly_stopped = [(1.0, 2.0), (9.0, 2.0), (9.0, 2.0), (9.0, 2.0), (9.0, 2.0), (9.0, 2.0)];
    let all_solved = [1.0, 2.0, 3.0, 4.0, 5.0, 20.0].map(|seconds| (seconds, if seconds < 8.0 { 8.0 } else { 32.0 }));
    let records = cell(ORDERS[0], &runs).chain(cell(ORDERS[1], &mostly_stopped)).chain(cell(ORDERS[2], &all_solved));
    let files = Exported::new(&adaptive(), records);
    let mixed = files.row("timing.csv", "order=none");
    mixed.has("runs=8, solved=5, hit_limit=3, limit_seconds=8, mean_cpu_seconds=5.375, max_cpu_seconds=8");
    mixed.has("median_seconds=5.5, median_low_seconds=1, median_high_seconds=");
    files.row("timing.csv", "order=one-many-one").has("solved=1, median_cpu_seconds=2, median_seconds=");
    let whole = files.row("timing.csv", "order=random");
    whole.has("solved=6, limit_seconds=32, is_lower_bound=false, median_seconds=3.5, median_high_seconds=20");
    files.row("runs.csv", "cpu_seconds=20, order=none").has("status=optimal, limit_seconds=32");
    let numbers = files.row("table1_milp_numeric.csv", "order=none");
    numbers.has(
        "jobs_2_seconds=5.375, jobs_2_is_lower_bound=true, jobs_2_solved=5, jobs_2_runs=8, jobs_2_limit_seconds=8",
    );
    files.says("none ≥ 5.38 s … solved 5/8 in 8 s");
    files.says("8 hit their cell's limit, which the time budget set; running it again raises that, up to 512 s.");
    assert!(files.text("latex/table1_milp.tex").contains(r"5/8\\in 8 s"));
}

#[test]
fn the_parts_by_cores_add_up_to_their_cell() {
    let files = Exported::paper_grid(120);
    let number = |row: &crate::Row, column: &str| row.0[column].parse::<f64>().unwrap();
    let key = "solver=milp, order=random, jobs=7";
    let parts = [2, 3, 4].map(|cores| files.row("timing_by_cores.csv", &format!("{key}, cores={cores}")));
    parts.iter().for_each(|part| part.has("runs=2, solved=2"));
    let mean = parts.iter().map(|part| number(part, "mean_cpu_seconds")).sum::<f64>() / 3.0;
    assert!((mean / number(&files.row("timing.csv", key), "mean_cpu_seconds") - 1.0).abs() < 1e-9);
}

#[test]
fn times_from_different_processors_are_never_pooled() {
    let mut campaign = adaptive();
    campaign.hosts.extend([host("twin", "Invented 4"), host("far", "Other 8")]);
    let mut records: Vec<_> = cell(OrderKind::None, &[(1.0, 512.0), (3.0, 512.0), (50.0, 512.0)]).collect();
    records.iter_mut().enumerate().for_each(|(host, record)| task(record).runs[0].host = host);
    let files = Exported::new(&campaign, records);
    files.row("timing.csv", "processor=Invented 4").has("runs=2, mean_cpu_seconds=2");
    files.row("timing.csv", "processor=Other 8").has("runs=1, mean_cpu_seconds=50");
    files.row("table1_milp.csv", "order=none").has("jobs_2_seconds=2");
    files.row("quality.csv", "solver=milp").has("instances=3, mean_cpu_seconds=2, processor=Invented 4");
    files.row("runs.csv", "cpu_seconds=50").has("host=first, solved_on=far");
    files.says("Mean CPU time of milp on Other 8 (HiGHS)");
    files.says("Solvers also ran on twin (Invented 4, 4 cores), far (Other 8, 4 cores).");
}

/// The claims on orders when each order always takes its `seconds`, under its limit. No two share a replicate.
fn orders(times: [(f64, f64); 4]) -> Exported {
    let runs = |(at, (seconds, limit)): (usize, (f64, f64))| {
        (0..24).map(move |n| tried(ORDERS[at], 100 * at as u32 + n, seconds, limit))
    };
    Exported::new(&adaptive(), times.into_iter().enumerate().flat_map(runs))
}

#[test]
fn orders_are_ranked_only_as_far_as_their_limits_show() {
    let decided = orders([(999.0, 128.0), (20.0, 32.0), (1.0, 2.0), (100.0, 128.0)]);
    decided.row("claims.csv", "claim=milp-slowest").has("verdict=holds, sample_size=24, margin=10");
    decided.row("claims.csv", "claim=milp-quickest").has("verdict=holds");
    // Being stopped at 32 s is not slower than ending after 100 s.
    let hidden = orders([(40.0, 32.0), (1.0, 2.0), (20.0, 32.0), (100.0, 128.0)]);
    hidden.row("claims.csv", "claim=milp-slowest").has("verdict=not tested, sample_size=0");
    hidden.row("claims.csv", "claim=milp-quickest").has("verdict=does not hold");
}

#[test]
fn the_cells_have_their_rank_correlation_with_the_papers() {
    // SciPy's `spearmanr` of the columns mean_cpu_seconds and paper_cpu_seconds in timing.csv.
    let files = Exported::paper_grid(60);
    files.row("rank_correlation.csv", "solver=milp").has("table=1, cells=20, lower_bounds=0, spearman=0.208663");
    files.says("Spearman's rank correlation of 20 cells with the paper's is 0.21.");
}

#[test]
fn an_adaptive_campaign_uses_every_result_and_says_why_speeds_are_modelled() {
    let mut records: Vec<_> = cell(OrderKind::None, &[(1.0, 2.0); 3]).collect();
    records[2].done = false;
    let measurement = &mut task(&mut records[2]).measurement;
    (measurement.origin, measurement.configurations) = (Origin::Modelled, Vec::new());
    let files = Exported::new(&adaptive(), records);
    files.row("timing.csv", "order=none").has("runs=3, on_modelled=1");
    files.says("1 modelled: no time to measure them yet");
    assert!(!files.summary.contains("Not finished"));
}
