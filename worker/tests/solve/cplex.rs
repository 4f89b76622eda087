//! The CPLEX adapter with the Community Edition. `CORUN_PYTHON` names a Python that has it; the default is `python3`.

use std::process::Command;

use shared::answer::Status;
use shared::solver::Formulation;

use crate::fixture::*;
use crate::published::{assert_proves, four_job_instances};

const ADAPTER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../adapters/cplex_adapter.py");

fn python() -> String {
    std::env::var("CORUN_PYTHON").unwrap_or_else(|_| "python3".into())
}

#[test]
#[ignore = "needs CORUN_DATA and the Python package cplex"]
fn it_proves_four_job_optima_of_both_models() {
    for &model in Formulation::ALL {
        let (mut proved, mut refused) = (0, 0);
        for (name, instance, optimum_ms) in four_job_instances().into_iter().step_by(8) {
            let answer = solve(&instance, &own(&[&python(), ADAPTER], model));
            // The rows for an order can exceed the Community Edition's limit even at four jobs.
            if answer.status == Status::TooLarge && model == Formulation::Paper && !name.contains("NO_ORDER") {
                refused += 1;
            } else {
                assert_proves(&answer, optimum_ms, &name);
                proved += 1;
            }
        }
        println!("{model}: {proved} proved, {refused} too large");
        assert!(proved >= 6);
    }
}

#[test]
#[ignore = "needs the Python package cplex"]
fn the_size_limit_of_the_community_edition_is_too_large() {
    let answer = solve(&unordered(8), &own(&[&python(), ADAPTER], Formulation::Paper));
    assert_eq!(answer.status, Status::TooLarge, "{answer:?}");
    assert!(message(&answer).contains("Community Edition"), "{answer:?}");
}

#[test]
#[ignore = "needs the Python package cplex"]
fn cplex_reads_our_lp_files() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("model.lp");
    for model in Formulation::ALL {
        let options = ["--model", model.as_str(), "--write-model", file.to_str().unwrap()];
        assert_eq!(outcome(&mut worker_solve(DELAYED_START, &options)).0, 0);
        let (_, output, errors) = outcome(Command::new(python()).arg(ADAPTER).arg(&file));
        let answer: serde_json::Value = serde_json::from_str(&output).expect(&errors);
        assert!((answer["lower_bound_ms"].as_f64().unwrap() - 50.0).abs() < 1e-4, "{answer}");
    }
}
