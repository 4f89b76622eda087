//! Which jobs hurt which, by the learned model.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use shared::fitted::Model;
use shared::fitted::from_runs::Seen;
use shared::statistics::{mean, median};

const MOST_JOBS: usize = 40;
const MOST_VICTIMS: usize = 3;

/// What a job does to others. Each figure is how much longer a job takes because this one runs beside it, in the
/// usual company.
#[derive(Debug, Serialize)]
pub struct Harm {
    pub job: String,
    /// The mean over the jobs that have run beside it.
    pub mean_percent: f64,
    /// Those that it hurts most.
    pub victims: Vec<Victim>,
}

#[derive(Debug, Serialize)]
pub struct Victim {
    pub job: String,
    pub percent: f64,
}

/// The most harmful jobs, the worst first.
pub(super) fn worst(model: &Model, names: &[&str], runs: &[Vec<Seen>]) -> Vec<Harm> {
    let latest_full = runs.iter().rposition(|run| 2 * run.len() > names.len()).unwrap_or(0);
    let current: BTreeSet<_> = runs[latest_full..].iter().flatten().map(|seen| seen.job.index()).collect();
    let mut jobs = Vec::from_iter(current.iter().copied());
    let demand = |job: usize| model.profiles[job].demand;
    jobs.sort_by(|&a, &b| demand(b).total_cmp(&demand(a)));
    let further_jobs = median(runs.iter().filter_map(|run| jobs_at_once(run))).map_or(0.0, |all| (all - 2.0).max(0.0));
    let company = further_jobs * mean(jobs.iter().map(|&job| demand(job))).unwrap_or(0.0);
    let percent = |culprit: usize, victim: usize| {
        let response = model.curves.response(&model.profiles[victim]);
        let slowdown = |more: f64| response.slowdown(model.curves.crowding(company + demand(victim) + more, 0.0));
        100.0 * (slowdown(demand(culprit)) / slowdown(0.0) - 1.0)
    };
    let harm = |&culprit: &usize| {
        let others = neighbours(culprit, runs).into_iter().filter(|job| current.contains(job));
        let mut all: Vec<_> = others.map(|victim| (victim, percent(culprit, victim))).collect();
        all.sort_by(|a, b| b.1.total_cmp(&a.1));
        let victim = |&(job, percent): &(usize, f64)| Victim { job: names[job].to_owned(), percent };
        Some(Harm {
            job: names[culprit].to_owned(),
            mean_percent: mean(all.iter().map(|&(_, percent)| percent))?,
            victims: all.iter().take(MOST_VICTIMS).map(victim).collect(),
        })
    };
    let mut worst: Vec<_> = jobs.iter().take(MOST_JOBS).filter_map(harm).collect();
    worst.sort_by(|a, b| b.mean_percent.total_cmp(&a.mean_percent));
    worst
}

/// The jobs that have run beside `job`. Of the others the model knows only what is usual.
fn neighbours(job: usize, runs: &[Vec<Seen>]) -> BTreeSet<usize> {
    let mut found = BTreeSet::new();
    for run in runs {
        for own in run.iter().filter(|seen| seen.job.index() == job) {
            let is_beside =
                |it: &&Seen| it.domain == own.domain && it.start_ms < own.end_ms && own.start_ms < it.end_ms;
            found.extend(run.iter().filter(is_beside).map(|seen| seen.job.index()));
        }
    }
    found.remove(&job);
    found
}

/// How many jobs one domain runs at once, on average.
fn jobs_at_once(run: &[Seen]) -> Option<f64> {
    let length_ms = run.iter().map(|seen| seen.end_ms).fold(f64::MIN_POSITIVE, f64::max);
    let mut by_domain = BTreeMap::new();
    for seen in run {
        *by_domain.entry(seen.domain).or_insert(0.0) += (seen.end_ms - seen.start_ms) / length_ms;
    }
    mean(by_domain.into_values())
}
