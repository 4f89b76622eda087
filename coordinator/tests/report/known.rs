//! A campaign whose figures were worked out apart from corun: by arithmetic, and the intervals with SciPy.

use coordinator::store::snapshot::InstanceRecord;
use shared::answer::{Answer, Status};
use shared::measurement::{Flag, Interval};
use shared::speeds::SpeedModel;
use worker::solve::BuiltIn;

use crate::invented::{ORDERS, add_run, campaign};
use crate::{Exported, pair, task};

pub const SOLVERS: [BuiltIn; 3] = [BuiltIn::Greedy, BuiltIn::Milp, BuiltIn::Exact];

/// Instance n of 40. At a drift of 1.1 its optimal schedule deviates by 0.4 n − 3.9 percent, and its greedy one takes
/// 1.0005 + 0.003 n times as long. Repeats take 1.02, 1 and 0.99 times their median. `milp` runs out of time without
/// an order.
pub fn instance(n: usize) -> InstanceRecord {
    let mut record = pair(&format!("i{n}"), ORDERS[n % 4], n as u32 / 4, ["a", "b"]);
    let task = task(&mut record);
    let optimal_ms = 137.5 / (1.0 + (0.4 * n as f64 - 3.9) / 100.0);
    let repeats = |ms: f64| [1.02 * ms, ms, 0.99 * ms];
    add_run(task, (Status::Feasible, SpeedModel::Bus), 2, &repeats(optimal_ms * (1.0005 + 0.003 * n as f64)));
    add_run(task, (Status::Optimal, SpeedModel::Table), 2, &repeats(optimal_ms));
    add_run(
        task,
        (Status::Optimal, SpeedModel::Table),
        2,
        &repeats(if n.is_multiple_of(4) { optimal_ms } else { 1.0 }),
    );
    if n.is_multiple_of(4) {
        let milp = &mut task.runs[1];
        milp.answer = Answer::without_schedule(Status::TimeLimit, SpeedModel::Table, "no time");
        (milp.replayed_ms, milp.executions) = (None, Vec::new());
    }
    task.runs[0].answer.cpu_seconds = [1e-6, 2e-6, 4e-6, 3e-6][n % 4];
    task.runs[1].answer.cpu_seconds = [30.0, 1.0, 2.0, 3.0][n % 4];
    task.runs.iter_mut().flat_map(|run| &mut run.executions).for_each(|execution| execution.drift = 1.1);
    task.runs[0].executions[1].flags.extend((n == 7).then_some(Flag::Steal));
    record
}

pub fn exported() -> Exported {
    Exported::new(&campaign(&SOLVERS), (0..40).map(instance))
}

#[test]
fn the_overrun_moves_the_prediction_and_no_measured_or_uncorrected_figure() {
    let mut record = instance(0);
    task(&mut record).runs[2].executions.iter_mut().for_each(|execution| execution.overrun = Some(1.04));
    let files = Exported::new(&campaign(&SOLVERS), [record]);
    let exact = files.row("runs.csv", "solver=exact");
    exact.has("planned_ms=125, drift=1.1, overrun=1.04, predicted_ms=143, deviation_percent=-0.056");
    exact.has("replayed_ms=137.5, lower_bound_ms=137.5, planned_lower_bound_ms=125, no_slowdown_ms=110");
    files.row("runs.csv", "solver=greedy").has("overrun=, predicted_ms=110");
    files.row("executions.csv", "solver=exact, repeat=0").has("drift=1.1, overrun=1.04, predicted_ms=143");
    let accuracy = files.row("accuracy.csv", "schedule=optimal");
    accuracy.has("bias_percent=-0.056, drift_only_bias_percent=-3.900, uncorrected_median_percent=12.636");
}

#[test]
fn runs_and_executions_have_the_contracts_columns() {
    let files = exported();
    let columns = "instance,jobs,order,cores,replicate,host,speeds,solver,status,cpu_seconds,predicted_ms,\
                   lower_bound_ms,replayed_ms,measured_ms,deviation_percent,";
    assert!(files.text("runs.csv").starts_with(columns));
    assert!(files.text("executions.csv").starts_with("instance,solver,repeat,measured_ms,"));
    let exact = files.row("runs.csv", "instance=i0, solver=exact");
    exact.has("speeds=measured, status=optimal, predicted_ms=137.5, lower_bound_ms=137.5, measured_ms=143.080");
    exact.has("deviation_percent=-3.900, noise_percent=1.505, no_slowdown_ms=110, planned_ms=125");
    files.row("runs.csv", "instance=i0, solver=greedy").has("predicted_ms=110, replayed_ms=137.5, lower_bound_ms=");
    files.row("runs.csv", "instance=i0, solver=milp").has("status=time-limit, measured_ms=, deviation_percent=");
    files.row("executions.csv", "instance=i0, solver=exact, repeat=0").has("measured_ms=145.942");
    files.row("speeds.csv", "instance=i0, job=a").has("origin=measured, speed=0.8, low=0.790, high=0.810, rounds=5");
}

#[test]
fn deviations_are_of_the_first_proven_schedule_and_stand_beside_the_noise() {
    let files = exported();
    files.row("instances.csv", "instance=i0").has("proven_by=exact");
    files.row("instances.csv", "instance=i1").has("proven_by=milp, ratio=1.0035, makespans=measured");
    let optimal = files.row("accuracy.csv", "schedule=optimal");
    optimal.has("schedules=40, within_5_percent=57.5, within_10_percent=87.5, max_percent=11.700");
    optimal.has("median_percent=4.000, median_low_percent=2.700, median_high_percent=6.500");
    optimal.has("noise_floor_percent=1.505, no_slowdown_median_percent=16.880");
    files.row("deviation.csv", "schedule=optimal, from_percent=-5").has("to_percent=-2.5, count=4, share_percent=10");
    files.row("deviation.csv", "schedule=optimal, from_percent=0").has("noise_count=80");
    files.says("optimal here 40 57.5% 87.5% 4.0% 11.7%");
    // The greedy schedule is equal to the optimal one, and takes 1.059 times as long in the median.
    optimal.has("attainable_percent=4.137, uncorrected_median_percent=5.545, bias_percent=3.900");
    files.says("80.0% 5.5% 12.6% attainable 40");
    files.says("of optimal schedules is 3.9% (95% interval: 1.3% to 6.5%): the predictions are pessimistic");
    files.says("paper 964 73% 98%");
    files.says("ignoring slowdown as well 16.9%");
}

#[test]
fn the_ratio_has_its_quartiles_and_interval() {
    let row = exported().row("ratio.csv", "jobs=2");
    row.has("makespans=measured, instances=40, unproven=0, min=1.0005, q1=1.02975, median=1.0590, q3=1.08825");
    row.has("max=1.1175, median_low=1.0395, median_high=1.0785, within_5_percent=42.5, within_10_percent=85");
}

#[test]
fn a_mean_with_a_time_out_is_a_lower_bound() {
    let files = exported();
    assert_eq!(
        files.text("table1_milp.csv"),
        "order,jobs_2_seconds\nnone,>=30\none-many-one,1\nrandom,2\nbinary-tree,3\n"
    );
    files.row("table2_greedy.csv", "order=random").has("jobs_2_microseconds=4");
    files.row("timing.csv", "solver=milp, order=none").has("runs=10, hit_limit=10, is_lower_bound=true");
    files.says("none ≥ 30 s");
    files.says("solved 0/10 in 60 s");
}

#[test]
fn each_cell_has_the_papers_figure_and_a_mark_if_its_runs_are_few() {
    let files = Exported::paper_grid(60);
    let table = files.text("latex/table1_milp.tex");
    let row = table.lines().find(|line| line.trim_start().starts_with("none &")).unwrap();
    let theirs: Vec<_> = row.split(" & ").skip(1).map(|cell| cell.split_once(r"\dag{}\\(").unwrap().1).collect();
    let theirs: Vec<_> = theirs.into_iter().map(|cell| cell.split_once(')').unwrap().0).collect();
    assert_eq!(theirs, ["0.4 s", "4.3 min", "13 min", "16 min", "15.5 min"]);
    for text in [files.summary.clone(), files.text("report.html").replace('\n', " ")] {
        assert!(text.contains("† (4.3 min)") && text.contains("† (11.4 µs)") && text.contains("on only 3 runs"));
    }
    assert!(!Exported::paper_grid(120).summary.contains('†'));
}

#[test]
fn each_claim_gets_its_verdict() {
    let again = |n: usize| InstanceRecord { name: format!("i{n}"), replicate: n as u32 / 4, ..instance(n % 40) };
    let files = Exported::new(&campaign(&SOLVERS), (0..80).map(again));
    for (claim, expected) in [
        ("optimal-within-5", "verdict=not tested, paper=73, here=57.5, low=46.57, high=67.74, sample_size=80"),
        ("optimal-largest", "verdict=not tested, paper=11, here=11.700"),
        ("greedy-within-10", "verdict=does not hold, here=0"),
        ("greedy-largest", "verdict=does not hold, paper=14"),
        ("ratio-median", "verdict=holds"),
        ("ratio-worst", "verdict=holds"),
        ("ratio-within-10", "verdict=not tested, here=85, paper=83"),
        ("milp-slowest", "verdict=holds, here=100, sample_size=20"),
        ("milp-quickest", "verdict=does not hold, here=0"),
        ("greedy-quickest", "verdict=holds"),
        ("greedy-slowest", "verdict=holds"),
    ] {
        files.row("claims.csv", &format!("claim={claim}")).has(expected);
    }
}

#[test]
fn a_miss_that_noise_could_explain_is_not_tested() {
    let noisy = |n| {
        let mut record = instance(n);
        let last_repeats = task(&mut record).runs.iter_mut().filter_map(|run| run.executions.last_mut());
        last_repeats.flat_map(|repeat| &mut repeat.observed.slots).for_each(|slot| slot.end_ms /= 2.0);
        record
    };
    let files = Exported::new(&campaign(&SOLVERS), (0..40).map(noisy));
    files.says("0 not holding");
    files.says("this host is too noisy to decide");
    let reason = "this host's noise could explain the miss; use a quieter host or longer jobs";
    files.row("claims.csv", "claim=greedy-within-10").has(&format!("verdict=not tested, here=0, reason={reason}"));
    assert!(files.text("latex/claims.tex").contains(reason));
}

#[test]
fn no_claim_on_ratios_holds_where_greedy_beats_the_optimum() {
    let greedy_takes = |factor: f64| {
        let record = move |n| {
            let mut record = instance(n);
            let runs = &mut task(&mut record).runs;
            runs[0].executions = runs[if n.is_multiple_of(4) { 2 } else { 1 }].executions.clone();
            let slots = runs[0].executions.iter_mut().flat_map(|repeat| &mut repeat.observed.slots);
            slots.for_each(|slot| slot.end_ms *= factor);
            record
        };
        Exported::new(&campaign(&SOLVERS), (0..80).map(record)).row("claims.csv", "claim=ratio-median")
    };
    greedy_takes(1.02).has("here=1.020, verdict=holds, margin=0.05");
    greedy_takes(0.98).has("here=0.980, verdict=not tested");
}

#[test]
fn few_instances_test_nothing_either_way() {
    let few = Exported::new(&campaign(&SOLVERS), (0..19).map(instance));
    few.says("0 holding, 0 not holding, 14 not tested");
    few.row("claims.csv", "claim=optimal-within-5").has("here=100, reason=fewer than 20 instances; add replicates");
    few.row("claims.csv", "claim=greedy-within-5").has("here=0, reason=fewer than 20 instances; add replicates");
}

#[test]
fn a_flag_on_every_row_is_said_once_with_the_rows_that_stand_out() {
    let imprecise = |n| {
        let mut record = instance(n);
        let measurement = &mut task(&mut record).measurement;
        measurement.flags.insert(Flag::Imprecise);
        let factor = if n == 9 { 1.3 } else { 1.06 };
        measurement.configurations[0].intervals.fill(Interval { low: 0.8 / factor, high: 0.8 * factor });
        record
    };
    let files = Exported::new(&campaign(&SOLVERS), (0..40).map(imprecise));
    files.says("Host first is too noisy for the precision of ±2% that was asked for");
    files.says("wide and narrow, is ±5.8%");
    files.says("These stand out: i9 (±26.5%);");
    assert!(!files.summary.contains("“imprecise”"));
    assert_eq!(files.text("report.html").matches(r#""flags":"imprecise"#).count(), 1);
    files.row("instances.csv", "instance=i9").has("interval_percent=26.5");
}

#[test]
fn a_flag_reaches_the_files_and_the_summary() {
    let files = exported();
    files.row("runs.csv", "flags=steal").has("instance=i7, solver=greedy");
    files.row("executions.csv", "flags=steal").has("instance=i7, repeat=1");
    files.says("Flag “steal” on 1 instance: the hypervisor");
    assert!(files.text("report.html").contains("Flag “steal” on 1 instance"));
}
