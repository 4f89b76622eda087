//! Solvers against the optimum and against each other.

use coordinator::store::snapshot::{Campaign, InstanceRecord};
use shared::answer::{Answer, Status};
use shared::order::OrderKind;
use shared::solver::Solver;
use shared::speeds::SpeedModel;
use worker::solve::BuiltIn;

use crate::invented::{add_run, campaign};
use crate::{Exported, coordinator, output, pair, task};

/// What a solver makes of a [`pair`]: its optimum of 125 ms with or without proof, 200 ms, or nothing.
#[derive(Clone, Copy, PartialEq)]
enum Gives {
    Proof,
    Best,
    Serial,
    Nothing,
}
use Gives::{Best, Nothing, Proof, Serial};

/// Each schedule runs a tenth longer than it replays. The n-th solver takes n + 1 ms.
fn instance(n: usize, job_set: usize, answers: &[Gives]) -> InstanceRecord {
    let mut record = pair(&format!("i{n}"), OrderKind::None, job_set as u32, ["a", "b"]);
    let task = task(&mut record);
    for (at, &gives) in answers.iter().enumerate() {
        let status = if gives == Proof { Status::Optimal } else { Status::Feasible };
        let (width, ms) = if gives == Serial { (1, 220.0) } else { (2, 137.5) };
        add_run(task, (status, SpeedModel::Table), width, &[ms]);
        let run = &mut task.runs[at];
        if gives == Nothing {
            run.answer = Answer::without_schedule(Status::Failed, SpeedModel::Table, "it broke");
            (run.replayed_ms, run.executions) = (None, Vec::new());
        }
        run.answer.cpu_seconds = 0.001 * (at + 1) as f64;
    }
    record
}

fn named(names: &[&str]) -> Campaign {
    let solver = |name: &&str| Solver {
        name: name.to_string(),
        family: name.split_once(":seed=").map(|(family, _)| family.into()),
        ..BuiltIn::Search.solver()
    };
    Campaign { solvers: names.iter().map(solver).collect(), ..campaign(&[]) }
}

/// On ten job sets, `mine` is optimal twice, takes 1.6 times as long seven times, and fails once.
fn ten() -> Exported {
    let mine = [Best, Best, Serial, Serial, Serial, Serial, Serial, Serial, Serial, Nothing];
    Exported::new(&named(&["mine", "prover", "twin"]), (0..10).map(|n| instance(n, n, &[mine[n], Proof, Best])))
}

#[test]
fn each_solver_has_its_ratios_and_a_missing_schedule_counts() {
    let files = ten();
    assert!(
        files
            .text("quality.csv")
            .starts_with("solver,speeds,instances,mean_ratio,median_ratio,max_ratio,optimal_percent,")
    );
    let mine = files.row("quality.csv", "solver=mine");
    mine.has(
        "speeds=measured, instances=10, no_schedule=1, mean_ratio=1.466667, median_ratio=1.600, optimal_percent=20",
    );
    mine.has("proven=10, bounded=0, executed=9, executed_median_ratio=1.760, executed_mean_ms=201.667");
    files
        .row("quality_by_cell.csv", "solver=twin")
        .has("jobs=2, order=none, cores=2, mean_ratio=1, optimal_percent=100");
    files.row("runs.csv", "instance=i2, solver=mine").has("quality_ratio=1.600, ratio_over=optimum");
}

#[test]
fn each_pair_has_its_record_its_interval_and_its_test() {
    let files = ten();
    assert_eq!(files.rows("versus.csv").len(), 3);
    let pair = files.row("versus.csv", "solver=mine, other=prover");
    // Student's interval for seven times ln 1.6 and two zeros, and 2 / 2^8 among three pairs.
    pair.has("wins=0, ties=2, losses=8, ratio=1.4413, ratio_low=1.2291, ratio_high=1.6902, ratio_instances=9");
    pair.has("p_value=0.0078125, adjusted_p_value=0.0234375, better=prover, executed_ratio=1.4413, cpu_ratio=0.5");
    files.row("versus.csv", "solver=prover, other=twin").has("ties=10, ratio=1, p_value=1, better=");
}

#[test]
fn the_summary_opens_with_the_answer_and_warns_after_the_papers_tables() {
    let files = ten();
    assert!(files.summary.starts_with("The best solver is prover. On 10 instances, replayed on measured speeds, it"));
    files.says("averages 0.0% above the optimum, for 2 ms of CPU time each.");
    files.says("Equally good on every instance that both had: twin (1.5 times its CPU time).");
    files.says("Against mine it wins 8, ties 2 and loses 0 (p = 0.023). Its makespans are 30.6% shorter (95% interval: 18.6% to 40.8%).");
    let summary = crate::known::exported().summary;
    let places = ["Table 1.", "Table 2.", "Warnings", "best solver first"].map(|words| summary.find(words).unwrap());
    assert!(places.is_sorted(), "{summary}");
}

#[test]
fn many_instances_of_few_job_sets_prove_nothing() {
    let files = Exported::new(&named(&["a", "b"]), (0..60).map(|n| instance(n, n / 20, &[Proof, Serial])));
    files.row("versus.csv", "solver=a").has("wins=60, job_sets=3, p_value=0.25, better=");
    files.says("No solver is best beyond chance. In the lead is a.");
}

#[test]
fn without_a_proof_the_ratio_is_over_a_bound_and_says_so() {
    let records = [instance(0, 0, &[Serial, Proof]), instance(1, 1, &[Serial, Serial])];
    let files = Exported::new(&named(&["a", "b"]), records);
    files.row("quality.csv", "solver=a").has("proven=1, bounded=1, mean_over_optimum=1.600, mean_over_bound=1.600");
    files.row("runs.csv", "instance=i1, solver=a").has("ratio_over=bound");
    files.says("above the optimum (or the lower bound, on 1)");
}

#[test]
fn a_solver_is_not_best_for_having_had_only_the_easy_instances() {
    let answers = |n| if n < 2 { vec![Best, Best, Best] } else { vec![Serial, if n < 9 { Best } else { Serial }] };
    let files = Exported::new(&named(&["poor", "good", "few"]), (0..10).map(|n| instance(n, n, &answers(n))));
    files.row("quality.csv", "solver=few").has("instances=2, mean_ratio=1");
    files.says("The best solver is good.");
    assert!(files.text("figures/profile_measured.svg").contains("2 instances replayed"));
}

#[test]
fn seeds_are_one_solver_with_a_spread() {
    let campaign = named(&["prover", "s:seed=1", "s:seed=2", "s:seed=3"]);
    let records = [instance(0, 0, &[Proof, Best, Best, Serial]), instance(1, 1, &[Proof, Best, Serial, Serial])];
    let files = Exported::new(&campaign, records);
    assert_eq!(
        [files.rows("quality.csv").len(), files.rows("timing.csv").len(), files.rows("runs.csv").len()],
        [2, 2, 8]
    );
    let seeds = files.row("quality.csv", "solver=s");
    seeds.has("instances=2, runs=6, seeds=3, mean_ratio=1.300, best_seed_mean_ratio=1, worst_seed_mean_ratio=1.600");
    // The seeds average 1.2 and 1.4.
    files.row("versus.csv", "other=s").has("wins=2, ties=0, losses=0, ratio=0.7715");
    files.says("s (3 seeds) 2 50.0% 1.300 1.000 to 1.600");
}

#[test]
fn any_two_solvers_can_be_plotted() {
    let files = ten();
    assert!(files.text("figures/profile_measured.svg").contains("10 instances replayed"));
    assert!(files.text("figures/scatter.svg").contains("prover better on 8"));
    let scatter = |other: &str, file: &str| {
        let mut command = coordinator();
        command.arg("scatter").arg(files.dir.path()).args(["mine", other]).arg(files.path(file));
        command
    };
    output(&mut scatter("twin", "two.svg"));
    assert!(["twin better on 8", "No schedule"].iter().all(|words| files.text("two.svg").contains(words)));
    output(&mut scatter("twin", "two.pdf"));
    assert!(std::fs::read(files.path("two.pdf")).unwrap().starts_with(b"%PDF"));
    for (other, file, words) in
        [("twim", "a.svg", "twin"), ("mine", "a.svg", "name two solvers"), ("twin", "a.png", ".pdf")]
    {
        let ended = scatter(other, file).output().unwrap();
        assert!(ended.status.code() == Some(2) && String::from_utf8_lossy(&ended.stderr).contains(words), "{ended:?}");
    }
}
