//! How closely `search` certifies recorded runs of real workflows.

use std::fs;

use shared::format::{ReadOptions, read_instance};
use worker::solve::BuiltIn;

use crate::{data, largest, report, solve, within};

pub fn workflows() {
    let entries = fs::read_dir(data::root().join("workflows")).expect("a folder of WfFormat files");
    let mut files: Vec<_> = entries.map(|entry| entry.expect("a file").path()).collect();
    files.retain(|file| file.extension().is_some_and(|extension| extension == "json"));
    files.sort();
    assert!(!files.is_empty(), "there is no workflow");
    let mut gaps_percent = Vec::new();
    for file in &files {
        for cores in [4, 16] {
            let options = ReadOptions { cores: Some(cores), ..ReadOptions::default() };
            let instance = read_instance(file, &options).expect("a workflow").instance;
            let answer = solve(&instance, &within(BuiltIn::Search, 1.0));
            let makespan_ms = answer.makespan_ms().expect("a schedule");
            let gap_percent = 100.0 * (1.0 - answer.lower_bound_ms.expect("a bound") / makespan_ms);
            let name = file.file_stem().unwrap_or_default().display();
            println!("{name} on {cores} cores: {makespan_ms:.0} ms, gap {gap_percent:.2}%");
            gaps_percent.push(gap_percent);
        }
    }
    let worst = largest(gaps_percent.into_iter());
    report("the worst gap at 1 s", format!("{worst:.2}%"), "at most 3%", worst <= 3.0);
}
