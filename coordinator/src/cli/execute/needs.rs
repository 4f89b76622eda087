//! Each job's threads and memory: as it declares them, or else as the record has seen them.

use std::collections::HashMap;

use anyhow::ensure;
use bytesize::ByteSize;
use report::run_record::RecordedRun;
use shared::instance::{Needs, Resources};
use shared::task::Workload;

use super::batch::commands;
use super::screen::{label, warn};
use crate::bad_input::BadInput;

/// A job gets the most that it took in this many of its latest runs.
const RUNS_THAT_COUNT: usize = 3;
/// A job gets a further core once it keeps this share of it busy. Without one, its threads still run wherever there is
/// room, while a core that is held and idle is lost.
const BUSY_SHARE: f64 = 0.75;
/// A shorter job's CPU time is mostly that of its start.
const SHORTEST_THREADED_MS: f64 = 20.0;

/// The memory that the jobs share.
pub(super) struct Memory {
    /// What they may hold together.
    pub(super) total_bytes: Option<u64>,
    /// A job that declares more than this can never fit. Between the two, it runs with the memory to itself.
    pub(super) most_bytes: Option<u64>,
}

/// Refuses a job that declares more than there is. One that has only been seen to take more is not refused, since it
/// could then never be seen to take less.
pub(super) fn resources(workload: &Workload, runs: &[RecordedRun], memory: &Memory) -> anyhow::Result<Resources> {
    let (seen, cores, size) = (seen(runs), workload.cores, |bytes| ByteSize(bytes).display().si());
    let (mut all, mut too_large) = (Vec::new(), Vec::new());
    for (job, command) in workload.jobs.iter().zip(commands(workload)) {
        let refusal = |what: String| BadInput(format!("job `{}` can never run: {what}", label(&job.name)));
        let seen = seen.get(job.name.as_str()).map_or_else(Needs::default, |seen| seen.needs);
        let threads = command.setup.threads.unwrap_or(seen.threads.min(cores));
        ensure!(
            threads <= cores,
            refusal(format!("it has {threads} `threads`, and -j is {cores}; raise -j, or give it fewer"))
        );
        if let Some((bytes, most)) = command.setup.memory_bytes.zip(memory.most_bytes) {
            let (needed, there) = (size(bytes), size(most));
            ensure!(
                bytes <= most,
                refusal(format!("its `memory` is {needed}, and there are {there}; raise --memory, or give it less"))
            );
        }
        let wanted_bytes = command.setup.memory_bytes.unwrap_or(seen.memory_bytes);
        let memory_bytes = wanted_bytes.min(memory.total_bytes.unwrap_or(u64::MAX));
        too_large.extend((memory_bytes < wanted_bytes).then_some((&job.name, wanted_bytes, memory_bytes)));
        all.push(Needs { threads, memory_bytes });
    }
    if let Some(&(name, wanted, total)) = too_large.first() {
        let others = if too_large.len() > 1 { format!("; so do {} more", too_large.len() - 1) } else { String::new() };
        let (name, wanted, total) = (label(name), size(wanted), size(total));
        warn(format!("job `{name}` takes {wanted}, and there are {total}, so it gets all of the memory{others}"));
    }
    Ok(Resources { needs: all.into(), memory_bytes: memory.total_bytes })
}

#[derive(Default)]
struct Seen {
    needs: Needs,
    successes: usize,
}

/// A failed try counts too, as it may have run out of memory, but does not displace a whole one.
fn seen(runs: &[RecordedRun]) -> HashMap<&str, Seen> {
    let mut all = HashMap::<_, Seen>::new();
    for attempt in runs.iter().flat_map(|run| &run.attempts).rev() {
        let Seen { needs, successes } = all.entry(attempt.job.as_str()).or_default();
        if *successes < RUNS_THAT_COUNT {
            *successes += usize::from(attempt.failure.is_none());
            let busy_cores = attempt.cpu_ms / attempt.elapsed_ms().max(SHORTEST_THREADED_MS);
            needs.threads = needs.threads.max((busy_cores + 1.0 - BUSY_SHARE) as usize);
            needs.memory_bytes = needs.memory_bytes.max(attempt.peak_bytes.unwrap_or(0));
        }
    }
    all
}
