//! `worker solve` as a program: what it prints and writes, and how it refuses.

use std::ffi::CString;
use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use shared::format::json::write_instance;

use crate::fixture::*;

fn json_answer(file: impl AsRef<Path>, options: &[&str]) -> Value {
    let (status, output, errors) = outcome(worker_solve(file, options).arg("--json"));
    assert_eq!((status, errors.as_str()), (0, ""));
    serde_json::from_str(&output).unwrap()
}

#[test]
fn the_text_is_the_figures_and_a_gantt_chart() {
    let (status, output, _) = outcome(&mut worker_solve(DELAYED_START, &["--solver", "milp"]));
    let output: Vec<_> = output.lines().filter(|line| !line.starts_with("CPU time")).collect();
    let expected = "\
solver       milp
status       optimal
speeds       from the file's table
makespan     50.000 ms
lower bound  50.000 ms

job  core  start_ms    end_ms
a       0     0.000    30.000  ████████████████████████················
b       1    10.000    50.000  ········████████████████████████████████
c       0    30.000    50.000  ························████████████████";
    assert_eq!((status, output.join("\n").as_str()), (0, expected));
}

#[test]
fn the_json_has_the_keys_of_the_contract() {
    let answer = json_answer(DELAYED_START, &["--solver", "list"]);
    let expected = json!({
        "solver": "list", "status": "feasible", "speed_model": "table", "speeds": "imported", "makespan_ms": 60.0,
        "lower_bound_ms": null, "replayed_ms": 60.0, "cpu_seconds": answer["cpu_seconds"], "build_seconds": null,
        "wall_seconds": answer["wall_seconds"].as_f64().unwrap(), "threads": 1, "message": null,
        "jobs": [
            {"name": "a", "core": 0, "start_ms": 0.0, "end_ms": 40.0},
            {"name": "b", "core": 1, "start_ms": 0.0, "end_ms": 40.0},
            {"name": "c", "core": 0, "start_ms": 40.0, "end_ms": 60.0},
        ],
    });
    assert_eq!(answer, expected);
    assert_eq!(json_answer(DELAYED_START, &["--solver", "exact", "--cores", "1"])["makespan_ms"], 80.0);
}

#[test]
fn speeds_that_are_predicted_from_pairs_say_so() {
    let folder = tempfile::tempdir().unwrap();
    let file = write(&folder, "my matrix.csv", "job,a,b,c,nothing\na,,12,12,10\nb,12,,12,10\nc,12,12,,10\n");
    assert_eq!(json_answer(&file, &["--solver", "exact"])["speeds"], "imported");
    let answer = json_answer(&file, &["--solver", "exact", "--cores", "3"]);
    assert_eq!(answer["speeds"], "predicted");
    assert!((answer["makespan_ms"].as_f64().unwrap() - 14.0).abs() < 1e-9);
    assert!(
        outcome(&mut worker_solve(&file, &["--solver", "exact", "--cores", "3"])).1.contains("predicted from pairs")
    );
}

#[test]
fn an_answer_without_a_schedule_is_printed_and_fails() {
    let folder = tempfile::tempdir().unwrap();
    let file = write(&folder, "large.json", &write_instance(&unordered(200)));
    let (status, output, errors) = outcome(&mut worker_solve(file, &["--solver", "milp", "--json"]));
    assert_eq!((status, &serde_json::from_str::<Value>(&output).unwrap()["status"]), (1, &json!("too-large")));
    assert!(errors.contains("use `search`"), "{errors}");
}

#[test]
fn it_draws_the_schedule() {
    let folder = tempfile::tempdir().unwrap();
    json_answer(DELAYED_START, &["--solver", "exact", "--gantt", folder.path().join("plan.svg").to_str().unwrap()]);
    let picture = fs::read_to_string(folder.path().join("plan.svg")).unwrap();
    assert!(picture.contains("<svg") && picture.contains("exact (optimal)"));
}

#[test]
fn a_written_model_has_readable_names_and_the_optimum() {
    let folder = tempfile::tempdir().unwrap();
    let awkward = fs::read_to_string(DELAYED_START).unwrap().replace("\"b\"", "\"é 1\"").replace("\"c\"", "\"è+1\"");
    let instance = write(&folder, "awkward.json", &awkward);
    for (model, variable) in [("milp", "y(1,a)"), ("milp-compact", "started(1,a)")] {
        for name in ["model.lp", "model.mps"] {
            let mut command = worker_solve(&instance, &["--model", model, "--write-model", name]);
            assert_eq!(outcome(command.current_dir(&folder)), (0, String::new(), String::new()));
            assert!(fs::read_to_string(folder.path().join(name)).unwrap().contains(variable));
            assert!((optimum_of(&folder.path().join(name)) - 50.0).abs() < 1e-3, "{model} in {name}");
        }
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 3);
}

fn optimum_of(model_file: &Path) -> f64 {
    let mut model = highs::Model::new(highs::ColProblem::default());
    model.set_option("threads", 1);
    let path = CString::new(model_file.to_str().unwrap()).unwrap();
    // SAFETY: the model is live, and the path outlives the call.
    assert_eq!(unsafe { highs_sys::Highs_readModel(model.as_mut_ptr(), path.as_ptr()) }, highs_sys::STATUS_OK);
    model.solve().objective_value()
}

#[test]
fn bad_input_exits_with_2_and_names_the_fix() {
    let folder = tempfile::tempdir().unwrap();
    let cycle = r#"{"cores": 1, "jobs": [{"name": "a", "solo_ms": 1, "after": ["a"]}]}"#;
    let cycle = write(&folder, "cycle.json", cycle);
    let good = Path::new(DELAYED_START);
    for (file, options, expected) in [
        (good, "--solver exakt", "did you mean `exact`?"),
        (good, "--solver exact --cores 0", "--cores"),
        (good, "--solver exact --time-limit 10", "such as 10s"),
        (good, "--solver exact --memory-limit 200", "such as 200MB"),
        (good, "--solver greedy", "delayed-start.json: `greedy` needs bus shares"),
        (good, "--solver exact --bus-table none.txt", "none.txt: cannot read the file"),
        (good, "--solver exact --gantt cycle.json", "end its name with .svg"),
        (good, "--write-model nowhere/model.lp", "its folder does not exist"),
        (good, "--solver milp --model milp-compact", "leave one of them out"),
        (good, "--solver exact -- true", "give yours another name"),
        (good, "", "--solver"),
        (&cycle, "--solver exact", "cycle.json: the order has a cycle: `a` after `a`"),
        (folder.path(), "--solver exact", "cannot read the file"),
    ] {
        let (status, output, errors) =
            outcome(worker_solve(file, &[]).args(options.split_whitespace()).current_dir(&folder));
        assert_eq!((status, output.as_str()), (2, ""), "{options}");
        assert!(errors.contains(expected), "{options}: {errors}");
    }
}

#[test]
fn a_closed_pipe_is_no_failure() {
    for arguments in [&["solve", DELAYED_START, "--solver", "list"][..], &["completions", "bash"], &["--help"]] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        assert_eq!(outcome(Command::new(WORKER).args(arguments).stdout(writer)), (0, String::new(), String::new()));
    }
}

#[test]
fn it_has_help_a_version_and_completions() {
    let output = |arguments: &[&str]| outcome(Command::new(WORKER).args(arguments)).1;
    assert!(output(&["--help"]).contains("Examples:") && output(&["solve", "--help"]).contains("Examples:"));
    assert_eq!(output(&["--version"]), concat!("worker ", env!("CARGO_PKG_VERSION"), "\n"));
    assert!(output(&["completions", "bash"]).contains("--bus-table"));
}

#[test]
fn threads_show_the_wall_time_and_are_refused_by_a_solver_that_has_one() {
    let (status, output, _) = outcome(&mut worker_solve(DELAYED_START, &["--solver", "exact", "--threads", "2"]));
    assert!(status == 0 && output.contains("50.000 ms") && output.contains("on 2 threads"), "{output}");
    let (status, _, errors) = outcome(&mut worker_solve(DELAYED_START, &["--solver", "list", "--threads", "2"]));
    assert!(status == 2 && errors.contains("--threads 2") && errors.contains("`search`"), "{errors}");
}
