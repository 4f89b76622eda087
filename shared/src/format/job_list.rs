//! The authors' large instances: a job count, then names such as `350 SUM  10 COPY`. A bus table holds the rest.

use super::milestones::Parts;
use super::names::Copies;
use super::{Fault, Loaded, ReadOptions, text};
use crate::instance::Job;
use crate::limits::MAX_JOBS;
use crate::order::Order;

/// A task graph also starts with a count, but goes on with numbers alone.
pub(super) fn is_in(text: &str) -> bool {
    const TITLE_LINES: usize = 10;
    let mut lines = text::lines(text).take(TITLE_LINES).skip_while(|(_, line)| count(line).is_none());
    let has_names = |line: &str| line.split('#').next().unwrap_or_default().contains(char::is_alphabetic);
    lines.nth(1).is_some_and(|(_, line)| has_names(line))
}

fn count(line: &str) -> Option<usize> {
    line.parse().ok()
}

pub(super) fn parse(text: &str, options: &ReadOptions<'_>) -> Result<Loaded, Fault> {
    let mut lines = text::lines(text);
    let (count_line, count) = lines
        .find_map(|(line, text)| Some((line, count(text)?)))
        .filter(|(_, count)| (1..=MAX_JOBS).contains(count))
        .ok_or_else(|| Fault::new(format!("a job list starts with its number of jobs, from 1 to {MAX_JOBS}")))?;
    let names = names(&lines.map(|(_, text)| text).collect::<Vec<_>>().join("\t"), count).map_err(|found| {
        Fault::at(
            count_line,
            format!(
                "this says {count} jobs, but {found} are named: correct the count, or put two spaces between the names"
            ),
        )
    })?;
    let (Some(cores), Some(table)) = (options.cores, options.bus_table) else {
        return Err(Fault::new(
            "a job list holds neither a core count nor times: give `--cores` and `--bus-table`, or `cores` and \
             `bus_table` under `[import]`",
        ));
    };
    let (mut copies, mut jobs, mut warnings) = (Copies::default(), Vec::new(), Vec::new());
    for name in names {
        let entry = table.entry(&name)?;
        let job = Job { name: copies.name(&name), solo_ms: entry.solo_ms.clone()?, bus_percent: Some(entry.percent) };
        // The authors' table has such a row, and their results use the later one.
        if let Some(earlier) = entry.replaced_line.filter(|_| job.name == name) {
            let later = entry.line;
            warnings
                .push(format!("lines {earlier} and {later} of the bus table differ on `{name}`: line {later} is used"));
        }
        jobs.push(job);
    }
    Ok(Loaded { warnings, ..Loaded::imported(Parts::new(jobs, Order::none(count), None)?.instance(cores)?) })
}

/// The `count` names, or how many there are instead. Where an editor has left single spaces, each name is one word, or
/// a size and a word.
fn names(text: &str, count: usize) -> Result<Vec<String>, usize> {
    let apart = || {
        text.split(['\t', ',', ';']).flat_map(|part| part.split("  ")).map(str::trim).filter(|name| !name.is_empty())
    };
    if apart().count() == count {
        return Ok(apart().map(str::to_owned).collect());
    }
    let words: Vec<_> = apart().flat_map(str::split_whitespace).take(2 * MAX_JOBS + 2).collect();
    let sized = words.len() % 2 == 0 && words.iter().step_by(2).all(|size| size.parse::<u64>().is_ok());
    let names: Vec<_> = words.chunks(if sized { 2 } else { 1 }).map(|name| name.join(" ")).collect();
    if names.len() == count { Ok(names) } else { Err(if sized { names.len() } else { apart().count() }) }
}
