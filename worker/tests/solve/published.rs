//! The MILPs on the authors' own instances.

use std::path::PathBuf;

use shared::answer::{Answer, Status};
use shared::format::{ReadOptions, read_instance};
use shared::instance::Instance;
use worker::solve::BuiltIn;

use crate::fixture::{built_in, solve};

/// Each 4-job instance with its name and optimum.
pub fn four_job_instances() -> Vec<(String, Instance, f64)> {
    let folder = PathBuf::from(std::env::var_os("CORUN_DATA").expect("CORUN_DATA is not set")).join("published");
    let rows = csv::Reader::from_path(folder.join("expected.csv")).unwrap().into_records().map(Result::unwrap);
    let found = rows.filter(|row| row[0].starts_with("4 jobs/")).map(|row| {
        let instance = read_instance(&folder.join(&row[0]), &ReadOptions::default()).unwrap().instance;
        (row[0].to_owned(), instance, row[1].parse().unwrap())
    });
    let found: Vec<_> = found.collect();
    assert_eq!(found.len(), 96);
    found
}

pub fn assert_proves(answer: &Answer, optimum_ms: f64, name: &str) {
    assert_eq!(answer.status, Status::Optimal, "{name}: {answer:?}");
    assert!((answer.makespan_ms().unwrap() / optimum_ms - 1.0).abs() <= 1e-6, "{name}: {answer:?}");
}

fn proves_every_four_job_optimum(solver: BuiltIn) {
    let mut seconds = 0.0;
    for (name, instance, optimum_ms) in four_job_instances() {
        let answer = solve(&instance, &built_in(solver));
        assert_proves(&answer, optimum_ms, &name);
        seconds += answer.cpu_seconds;
    }
    println!("{solver}: {seconds:.1} CPU seconds in all");
}

#[test]
#[ignore = "needs CORUN_DATA"]
fn milp_proves_every_four_job_optimum() {
    proves_every_four_job_optimum(BuiltIn::Milp);
}

#[test]
#[ignore = "needs CORUN_DATA"]
fn milp_compact_proves_every_four_job_optimum() {
    proves_every_four_job_optimum(BuiltIn::MilpCompact);
}
