//! `worker solve` on WfFormat, and on jobs with threads and memory.

use serde_json::{Value, json};

use crate::fixture::{outcome, worker_solve, write};

/// `cut` takes 1 s. Then `left` takes 2 s and `right` 3 s, which only its parent lists.
fn three_steps() -> Value {
    json!({"name": "three-steps", "schemaVersion": "1.5", "workflow": {
        "specification": {"tasks": [
            {"name": "cut", "id": "cut", "parents": [], "children": ["left", "right"]},
            {"name": "left", "id": "left", "parents": ["cut"], "children": []},
            {"name": "right", "id": "right", "parents": [], "children": []}]},
        "execution": {"makespanInSeconds": 6, "tasks": [
            {"id": "right", "runtimeInSeconds": 3},
            {"id": "left", "runtimeInSeconds": 2},
            {"id": "cut", "runtimeInSeconds": 1}]}}})
}

/// With `more` in the runs of `left` and `right`.
fn with(more: &Value) -> Value {
    let mut file = three_steps();
    for task in 0..2 {
        let run = file["workflow"]["execution"]["tasks"][task].as_object_mut().unwrap();
        run.extend(more.as_object().unwrap().clone());
    }
    file
}

/// The makespan, or what is wrong with the input.
fn makespan_ms(file: &Value, options: &str) -> Result<f64, String> {
    let folder = tempfile::tempdir().unwrap();
    let options: Vec<_> = options.split(' ').chain(["--json"]).collect();
    let mut command = worker_solve(write(&folder, "flow.json", &file.to_string()), &options);
    match outcome(command.current_dir(&folder)) {
        (0, answer, _) => Ok(serde_json::from_str::<Value>(&answer).unwrap()["makespan_ms"].as_f64().unwrap()),
        (2, _, error) => Err(error),
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_workflow_is_solved_with_its_cores_and_memory() {
    assert_eq!(makespan_ms(&three_steps(), "--solver exact --cores 2"), Ok(4000.0));
    for wide in [json!({"coreCount": 2}), json!({"avgCPU": 165.0})] {
        assert_eq!(makespan_ms(&with(&wide), "--solver search --cores 3"), Ok(6000.0));
        assert_eq!(makespan_ms(&with(&wide), "--solver search --cores 4"), Ok(4000.0));
    }
    let mut hungry = with(&json!({"memoryInBytes": 600_000_000, "avgCPU": 117.0}));
    hungry["workflow"]["execution"]["machines"] = json!([{"cpu": {"coreCount": 2}, "memoryInBytes": 1_000_000_000}]);
    assert_eq!(makespan_ms(&hungry, "--solver search"), Ok(6000.0));
    assert_eq!(makespan_ms(&hungry, "--solver exact --memory 1200MB"), Ok(4000.0));
}

#[test]
fn a_task_of_no_time_keeps_the_order_and_takes_nothing() {
    let mut file = with(&json!({"memoryInBytes": 1}));
    file["workflow"]["execution"]["tasks"][1] = json!({"id": "left", "runtimeInSeconds": 0, "coreCount": 64});
    file["workflow"]["specification"]["tasks"][0]["children"] = json!([]);
    file["workflow"]["specification"]["tasks"][2]["parents"] = json!(["left"]);
    assert_eq!(makespan_ms(&file, "--solver search --cores 2"), Ok(4000.0));
}

#[test]
fn what_cannot_be_scheduled_is_refused_with_the_reason() {
    let edited = |pointer: &str, value: Value| {
        let mut file = three_steps();
        *file.pointer_mut(pointer).unwrap() = value;
        file
    };
    let (wide, search) = (with(&json!({"coreCount": 2})), "--solver search --cores 2");
    let own = json!({"cores": 2, "memory_bytes": 1e9, "jobs": [
        {"name": "a", "solo_ms": 1, "bus_percent": 0, "memory_bytes": 2e9}]});
    for (file, options, reason) in [
        (&wide, "--solver exact --cores 2", "threads and memory: use `search`"),
        (&wide, "--solver search --write-model flow.lp --cores 2", "threads and memory: use `search`"),
        (&wide, "--solver search --cores 1", "`left` can never run, as it needs 2 cores, and there are 1"),
        (&own, search, "`a` can never run, as it needs 2000 MB of memory, and there are 1000 MB"),
        (&three_steps(), "--solver search", "give `--cores`"),
        (&with(&json!({"memoryInBytes": -1})), search, "`left` has a negative"),
        (&with(&json!({"runtimeInSeconds": "long"})), search, "not valid WfFormat"),
        (&edited("/workflow/execution", Value::Null), search, "no `workflow.execution`"),
        (&edited("/workflow/specification", Value::Null), search, "convert the file to WfFormat 1.5"),
        (&edited("/workflow/execution/tasks/0/id", json!("left")), search, "`left` is twice"),
        (&edited("/workflow/execution/tasks/0/id", json!("other")), search, "`right` is not in"),
        (&edited("/workflow/specification/tasks/1/parents", json!(["cat"])), search, "`parents` of `left`"),
        (&edited("/workflow/specification/tasks/0/parents", json!(["left"])), search, "cycle"),
    ] {
        let error = makespan_ms(file, options).unwrap_err();
        assert!(error.contains(reason) && error.contains("flow.json"), "{error}");
    }
}

#[test]
fn a_workflow_that_is_cut_off_is_still_called_one() {
    let folder = tempfile::tempdir().unwrap();
    let file = write(&folder, "flow.json", r#"{"name": "x", "schemaVersion": "1.5", "workflow": {"specif"#);
    let (status, _, error) = outcome(&mut worker_solve(file, &["--solver", "search"]));
    assert!(status == 2 && error.contains("not valid WfFormat 1.5: EOF"), "{error}");
}
