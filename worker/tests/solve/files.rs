//! `worker solve` on files as people keep them, and its models in other solvers.

use std::path::{Path, PathBuf};
use std::process::Command;

use shared::format::{BusTable, ReadOptions, read_instance};
use shared::solver::Formulation;

use crate::fixture::*;

fn case(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../data/cases/files").join(name)
}

fn makespan_ms(name: &str, options: &[&str]) -> f64 {
    let (status, output, errors) =
        outcome(worker_solve(case(name), options).args(["--solver", "exact", "--json"]).current_dir(case("")));
    assert_eq!(status, 0, "{name}: {errors}");
    serde_json::from_str::<serde_json::Value>(&output).unwrap()["makespan_ms"].as_f64().unwrap()
}

#[test]
fn each_layout_gives_the_right_makespan() {
    for (name, options, expected_ms) in [
        ("matrix-reference.csv", &[][..], 15.0),
        ("matrix-solo-column.csv", &[], 15.0),
        ("matrix-remarks.csv", &[], 15.0),
        ("matrix-seconds.csv", &[], 15_000.0),
        ("matrix-solo-diagonal.csv", &["--diagonal", "solo"], 15.0),
        ("matrix-factors-with-solo-times.csv", &["--cells", "factors"], 15.0),
        ("matrix-reference.csv", &["--bus-table", "bus-two-columns.csv"], 15.0),
        ("matrix-reference.csv", &["--bus-table", "bus-remarks.csv"], 15.0),
        ("bus-names-with-spaces.json", &["--bus-table", "bus-names-with-spaces.txt"], 1000.0 + 300.0 * 3.75 / 62.25),
        ("zero-length-job.json", &[], 16.0),
        ("job-list.txt", &["--bus-table", "bus-names-with-spaces.txt", "--cores", "1"], 1900.0),
    ] {
        let found_ms = makespan_ms(name, options);
        assert!((found_ms / expected_ms - 1.0).abs() < 1e-3, "{name}: {found_ms}");
    }
}

#[test]
fn doubtful_matrices_are_bad_input() {
    for (name, expected) in [
        ("matrix-solo-diagonal.csv", "--diagonal solo"),
        ("matrix-speeds.csv", "look like speeds, and the solo times are missing"),
        ("matrix-factors-with-solo-times.csv", "--cells factors"),
        ("matrix-relative-change.csv", "look like relative changes"),
    ] {
        let (status, _, errors) = outcome(&mut worker_solve(case(name), &["--solver", "exact"]));
        assert!(status == 2 && errors.contains(name) && errors.contains(expected), "{errors}");
    }
}

#[test]
fn gaps_in_the_speeds_are_filled_only_on_request() {
    for name in ["matrix-pair-missing.csv", "pairs-only-4-cores.json"] {
        let (status, _, errors) = outcome(&mut worker_solve(case(name), &["--solver", "exact"]));
        assert!(status == 2 && errors.contains("--predict"), "{errors}");
        let (status, output, _) = outcome(&mut worker_solve(case(name), &["--solver", "exact", "--predict", "--json"]));
        let answer: serde_json::Value = serde_json::from_str(&output).unwrap();
        assert_eq!((status, &answer["speeds"]), (0, &"predicted".into()), "{name}");
    }
}

#[test]
fn each_layout_of_a_bus_table_gives_the_right_shares() {
    for name in ["bus-two-columns.csv", "bus-remarks.csv"] {
        let table = BusTable::read(&case(name)).unwrap();
        let options = ReadOptions { bus_table: Some(&table), ..ReadOptions::default() };
        let instance = read_instance(&case("matrix-reference.csv"), &options).unwrap().instance;
        let shares: Vec<_> = instance.jobs().iter().filter_map(|job| job.bus_percent).collect();
        assert_eq!(shares, [70.0, 60.0, 10.0], "{name}");
    }
}

/// Writes each model of `lp-for-cbc.json` in each format, and compares the `optimum` that another solver finds in it
/// with ours. The relaxation's is 88.432.
fn assert_solves_our_models(optimum: impl Fn(&Path) -> f64) {
    let (folder, expected_ms) = (tempfile::tempdir().unwrap(), makespan_ms("lp-for-cbc.json", &[]));
    assert!((expected_ms - 91.630).abs() < 1e-3);
    for model in Formulation::ALL {
        for file in ["m.lp", "m.mps"].map(|name| folder.path().join(name)) {
            let options = ["--model", model.as_str(), "--write-model", file.to_str().unwrap()];
            assert_eq!(outcome(&mut worker_solve(case("lp-for-cbc.json"), &options)).0, 0);
            let found_ms = optimum(&file);
            assert!((found_ms - expected_ms).abs() < 1e-3, "{model} in {}: {found_ms}", file.display());
        }
    }
}

fn number_after(label: &str, text: &str) -> f64 {
    let rest = text.rsplit_once(label).unwrap_or_else(|| panic!("no `{label}` in {text}")).1;
    rest.split_whitespace().find_map(|word| word.parse().ok()).unwrap()
}

#[test]
fn highs_reads_our_models() {
    assert_solves_our_models(|file| {
        let mut model = highs::ColProblem::default().optimise(highs::Sense::Minimise);
        let path = std::ffi::CString::new(file.to_str().unwrap()).unwrap();
        // SAFETY: the model is live, and the path outlives the call.
        assert_ne!(unsafe { highs_sys::Highs_readModel(model.as_mut_ptr(), path.as_ptr()) }, highs_sys::STATUS_ERROR);
        // SAFETY: as above.
        unsafe {
            highs_sys::Highs_run(model.as_mut_ptr());
            highs_sys::Highs_getObjectiveValue(model.as_mut_ptr())
        }
    });
}

#[test]
#[ignore = "needs cbc"]
fn cbc_reads_our_models() {
    assert_solves_our_models(|file| {
        let output = outcome(Command::new("cbc").arg(file).arg("solve")).1;
        assert!(output.contains("Optimal solution found"), "{output}");
        number_after("Objective value:", &output)
    });
}

#[test]
#[ignore = "needs glpsol"]
fn glpk_reads_our_models() {
    assert_solves_our_models(|file| {
        let format = if file.ends_with("m.lp") { "--lp" } else { "--freemps" };
        // glpsol deletes its output file first, which as root would remove `/dev/stdout` itself.
        let solution = tempfile::NamedTempFile::new().unwrap();
        outcome(Command::new("glpsol").arg(format).arg(file).arg("--output").arg(solution.path()));
        let output = std::fs::read_to_string(solution.path()).unwrap();
        assert!(output.contains("INTEGER OPTIMAL"), "{output}");
        number_after("Objective: ", &output)
    });
}
