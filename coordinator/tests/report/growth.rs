//! Greedy against the certified bound, on instances whose ratios are plain arithmetic.

use coordinator::store::snapshot::InstanceRecord;
use shared::answer::Status;
use shared::instance::{Instance, Job};
use shared::order::{Order, OrderKind};
use shared::speeds::{SpeedModel, SpeedTable};
use worker::solve::BuiltIn;

use crate::invented::{self, add_run, campaign};
use crate::{Exported, known, task};

/// Jobs of 100 ms that do not slow each other, on two cores. Greedy runs them `greedy_width` at a time, and `search`
/// two at a time, with a bound unless it has a proof.
fn instance(jobs: usize, replicate: u32, greedy_width: usize, bound_ms: Option<f64>) -> InstanceRecord {
    let job = |n| Job { name: format!("j{n}"), solo_ms: 100.0, bus_percent: Some(0.0) };
    let (order, mut table) = (Order::none(jobs), SpeedTable::default());
    for configuration in order.configurations(2, usize::MAX).unwrap() {
        table.insert(configuration.into_iter().map(|job| (job, 1.0)));
    }
    let instance = Instance::new(2, (0..jobs).map(job).collect(), order, Some(table)).unwrap();
    let mut record = invented::record(format!("j{jobs}-r{replicate}"), OrderKind::None, replicate, instance);
    let task = task(&mut record);
    add_run(task, (Status::Feasible, SpeedModel::Bus), greedy_width, &[]);
    add_run(task, (if bound_ms.is_some() { Status::Feasible } else { Status::Optimal }, SpeedModel::Table), 2, &[]);
    task.runs[1].answer.lower_bound_ms = bound_ms.or(task.runs[1].answer.lower_bound_ms);
    record
}

#[test]
fn only_certain_cases_count_as_within_or_beyond() {
    let records = [
        instance(12, 0, 2, None),
        instance(12, 1, 1, None),
        instance(20, 0, 2, Some(980.0)),
        instance(20, 1, 2, Some(800.0)),
        instance(20, 2, 2, Some(900.0)),
        instance(20, 3, 1, Some(800.0)),
    ];
    let files = Exported::new(&campaign(&[BuiltIn::Greedy, BuiltIn::Search]), records);
    let (proven, bounded) = (files.row("growth.csv", "jobs=12"), files.row("growth.csv", "jobs=20"));
    proven
        .has("instances=2, proven=2, median_over_bound=1.5, max_over_best=2, within_5_percent=50, beyond_5_percent=50");
    bounded.has("instances=4, proven=0, median_over_bound=1.1806, max_over_bound=2.5, median_over_best=1");
    bounded.has("max_over_best=2, within_5_percent=25, beyond_5_percent=25");
    // Each count includes the legend's mark.
    let figure = files.text("figures/growth_measured.svg");
    let circles: Vec<_> = figure.lines().filter(|line| line.starts_with("<circle")).collect();
    let hollow = circles.iter().filter(|circle| circle.contains(r#"fill="none""#)).count();
    assert_eq!((circles.len() - hollow, hollow), (3, 5));
}

#[test]
fn a_campaign_within_the_papers_sizes_has_no_such_table() {
    assert!(!known::exported().path("growth.csv").exists());
}
