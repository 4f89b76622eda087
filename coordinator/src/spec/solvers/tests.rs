//! Which solvers a spec's tables make.

use std::path::Path;
use std::time::Duration;

use shared::solver::{Method, Solver};
use worker::solve::BuiltIn;

use super::SolverChoice;
use crate::spec::{Spec, SpecError};

fn parse(tables: &str) -> Result<Vec<SolverChoice>, SpecError> {
    let text = format!("seed = 9\n[grid]\njobs = [4]\ncores = [2]\n{tables}");
    Ok(Spec::parse(Path::new("/specs/t.toml"), &text, &[])?.solvers)
}

fn solvers(tables: &str) -> Vec<Solver> {
    parse(tables).unwrap().into_iter().map(|choice| choice.solver).collect()
}

fn command(solver: &Solver) -> String {
    let Method::Command { arguments, .. } = &solver.method else { panic!("not a command") };
    arguments.join(" ")
}

#[test]
fn a_solver_without_lists_is_stored_as_it_was_released() {
    let stored = r#"{"name":"search","method":{"built_in":"search"},"time_limit":{"secs":2,"nanos":0},"memory_limit_bytes":2147483648,"seed":4}"#;
    assert_eq!(serde_json::to_string(&solvers("[solvers.search]\ntime_limit = '2s'\nseed = 4")[0]).unwrap(), stored);
}

#[test]
fn a_built_in_solver_may_appear_twice_and_comes_first_under_its_own_name() {
    let all = solvers("[solvers.brief]\nsolver = 'Search'\ntime_limit = '5ms'\n[solvers.search]\n[solvers.greedy]");
    assert_eq!(Vec::from_iter(all.iter().map(|solver| solver.name.as_str())), ["greedy", "search", "brief"]);
    assert!(BuiltIn::Search.is(&all[2]));
    assert_eq!((all[2].time_limit, all[2].seed), (Duration::from_millis(5), 9));
}

#[test]
fn lists_give_every_combination_and_seeds_share_a_family() {
    let all = solvers("[solvers.search]\nseed = [1, 2]\ntime_limit = ['1.5s', '20ms']\nthreads = 2");
    let described =
        |it: &Solver| format!("{} {} {:?} {} {}", it.name, it.family_name(), it.time_limit, it.seed, it.threads);
    assert_eq!(
        Vec::from_iter(all.iter().map(described)),
        [
            "search:time_limit=1s500ms:seed=1 search:time_limit=1s500ms 1.5s 1 2",
            "search:time_limit=1s500ms:seed=2 search:time_limit=1s500ms 1.5s 2 2",
            "search:time_limit=20ms:seed=1 search:time_limit=20ms 20ms 1 2",
            "search:time_limit=20ms:seed=2 search:time_limit=20ms 20ms 2 2",
        ]
    );
    assert_eq!(solvers("[solvers.search]\nseed = [1]")[0], solvers("[solvers.search]\nseed = [1, 2]")[0]);
}

#[test]
fn a_command_gets_its_values_through_placeholders() {
    let all = solvers(
        "[solvers.mine]\nthreads = [2]\ncommand = ['{tool}', '{Alpha},{seed}', '-j{threads}', '${seed}', '{time_limit}']\n\
         parameters = { Alpha = [0.5, 'x{seed}', true], tool = '{spec_dir}/tool' }",
    );
    let names = Vec::from_iter(all.iter().map(|solver| solver.name.as_str()));
    assert_eq!(names, ["mine:Alpha=0.5:threads=2", "mine:Alpha=x{seed}:threads=2", "mine:Alpha=true:threads=2"]);
    assert_eq!(command(&all[0]), "/specs/tool 0.5,9 -j2 ${seed} {time_limit}");
    assert_eq!(command(&all[1]), "/specs/tool x{seed},9 -j2 ${seed} {time_limit}");
}

#[test]
fn a_commands_words_may_be_its_files_but_its_outputs_are_not() {
    let paths = |more: &str| {
        let table = "[solvers.mine]\ncommand = ['sh', '-c', 'a {spec_dir}/b; c --in={spec_dir}/d > {spec_dir}/log']\n";
        let files = parse(&format!("{table}{more}")).unwrap().remove(0).files.into_iter();
        Vec::from_iter(files.filter_map(|file| Some(file.path.strip_prefix("/specs").ok()?.to_str()?.to_owned())))
    };
    let found = paths("");
    assert!(["b", "d"].iter().all(|name| found.contains(&name.to_string())) && !found.contains(&"log".into()));
    assert_eq!(paths("files = ['lib']"), ["lib"]);
}

#[test]
fn a_sweep_that_makes_no_sense_is_refused_with_the_fix() {
    let many = format!("{:?}", Vec::from_iter(1..=40));
    for (table, expected) in [
        ("greedy]\nseed = [1, 2]", "line 6, `solvers.greedy.seed`: `greedy` would do the same for every seed"),
        ("greedy]\nsolver = 'search'", "`greedy` is built in: give this `search` another name"),
        ("greedy]\nthreads = [1, 2]", "`greedy` runs on one thread"),
        ("x]\nsolver = 'serch'", "did you mean `search`?"),
        ("x]\nsolver = 'search'\ncommand = ['a']", "not both"),
        ("search]\nparameters.a = 1", "only a solver with a `command` takes parameters"),
        ("search]\ntime_limit = ['1s', '1000ms']", "1s is listed twice"),
        ("search]\nseed = []", "the list is empty"),
        (&format!("search]\nseed = {many}\nthreads = {many}"), "over 1000 variants"),
        ("search]\nseed = [1]\n[solvers.'search:seed=1']\nsolver = 'exact'", "two solvers would be called"),
        ("x]\ncommand = ['a']\nseed = [1, 2]", "put {seed} in its command"),
        ("x]\ncommand = ['a']\nthreads = 2", "put {threads} in its command"),
        ("x]\ncommand = ['a']\nparameters.b = 1", "put {b} in an argument"),
        ("x]\ncommand = ['a', '{b}']\nb = 1", "write your own parameter as parameters.b"),
        ("x]\ncommand = ['a', '{model}']\nparameters.model = 1", "give the parameter another name"),
        ("x]\ncommand = ['a', '{b}']\nparameters.b = [[1]]", "give a string, a number, true or false"),
        ("x]\ncommand = ['a', '{b}']\nparameters.b = [\"\\n\"]", "printable characters"),
    ] {
        let message = parse(&format!("[solvers.{table}")).unwrap_err().to_string();
        assert!(message.contains(expected), "expected {expected:?} in {message:?}");
    }
}
