//! What is not the same in two sides' specs, hosts and versions, and the verdicts that have changed.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use toml::{Table, Value};

use super::side::Side;
use crate::analysis::group;
use crate::html::facts;

/// A fact that is not the same on both sides. `None` means that a side lacks it, or that it is unknown.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Fact {
    /// `spec`, `solver`, `host` or `version`.
    pub of: &'static str,
    pub name: String,
    pub a: Option<String>,
    pub b: Option<String>,
}

/// A claim of the paper with another verdict on each side.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct ChangedVerdict {
    /// As in `claims.csv`.
    pub claim: String,
    pub statement: String,
    pub a: &'static str,
    pub b: &'static str,
}

/// The values of each fact. A side with several hosts may have several.
type Facts = BTreeMap<String, BTreeSet<String>>;

/// Gives each of a side's facts of one kind, with a value.
type ReadFacts = fn(&Side) -> Vec<(String, String)>;

pub fn changed_facts(sides: [&Side; 2]) -> Vec<Fact> {
    let kinds: [(_, ReadFacts); 4] = [("spec", spec), ("solver", solver_files), ("host", hosts), ("version", versions)];
    let mut changed = Vec::new();
    for (of, read) in kinds {
        let facts =
            |side| Facts::from_iter(group(read(side)).into_iter().map(|(name, all)| (name, all.into_iter().collect())));
        let [a, b] = sides.map(facts);
        for name in BTreeSet::from_iter(a.keys().chain(b.keys())).into_iter().filter(|&name| a.get(name) != b.get(name))
        {
            let text = |facts: &Facts| Some(Vec::from_iter(facts.get(name)?.iter().cloned()).join("; "));
            changed.push(Fact { of, name: name.clone(), a: text(&a), b: text(&b) });
        }
    }
    changed
}

fn spec(side: &Side) -> Vec<(String, String)> {
    let mut keys = Vec::new();
    for (key, value) in &side.campaign().spec.parse::<Table>().unwrap_or_default() {
        flatten(key.clone(), value, &mut keys);
    }
    keys
}

/// Adds each plain value with its dotted key. A table in a list goes by its name, or else by its place.
fn flatten(key: String, value: &Value, keys: &mut Vec<(String, String)>) {
    match value {
        Value::Table(table) if !table.is_empty() => {
            table.iter().for_each(|(name, value)| flatten(format!("{key}.{name}"), value, keys));
        }
        Value::Array(items) if items.iter().any(Value::is_table) => {
            for (index, item) in items.iter().enumerate() {
                let name = item.get("name").and_then(Value::as_str).map_or(index.to_string(), str::to_owned);
                flatten(format!("{key}[{name}]"), item, keys);
            }
        }
        plain => keys.push((key, plain.to_string())),
    }
}

/// The digest of each file of a user's solver.
fn solver_files(side: &Side) -> Vec<(String, String)> {
    let sources = side.campaign().solvers.iter().filter_map(|solver| Some((solver, solver.source.as_ref()?)));
    let files = sources.flat_map(|(solver, source)| source.files.iter().map(move |file| (solver, file)));
    let fact = |(solver, (name, file)): (&shared::solver::Solver, (&String, &shared::solver::SourceFile))| {
        (format!("{}: {}", solver.family_name(), name.replace("{spec_dir}/", "")), file.content.clone())
    };
    files.map(fact).collect()
}

fn hosts(side: &Side) -> Vec<(String, String)> {
    let all = side.hosts().iter().flat_map(|host| facts(host).into_iter().chain([("Name", Some(host.name.clone()))]));
    all.filter_map(|(name, value)| Some((name.to_owned(), value?))).collect()
}

fn versions(side: &Side) -> Vec<(String, String)> {
    let all = side.provenance.iter().flat_map(|row| {
        [
            ("coordinator", Some(&row.coordinator_version)),
            ("commit", row.coordinator_commit.as_ref()),
            ("worker", Some(&row.worker_version)),
            ("HiGHS", row.highs_version.as_ref()),
        ]
    });
    all.filter_map(|(name, value)| Some((name.to_owned(), value?.clone()))).collect()
}

pub fn changed_verdicts(sides: [&Side; 2]) -> Vec<ChangedVerdict> {
    let [a, b] = sides.map(Side::claims);
    let changed = a.into_iter().filter_map(|claim| {
        let (a, b) = (claim.verdict.as_str(), b.iter().find(|other| other.key == claim.key)?.verdict.as_str());
        let statement = format!("{}: {}", claim.subject, claim.statement);
        (a != b).then_some(ChangedVerdict { claim: claim.key, statement, a, b })
    });
    changed.collect()
}
