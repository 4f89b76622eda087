//! What a reader must know before the tables: what they cover, and what may spoil them.

use shared::answer::Status;
use shared::measurement::Origin;

use super::analysis::claims::{Claim, Verdict};
use super::analysis::results::State;
use super::analysis::timing::Tally;
use super::analysis::{Analysis, processor};
use super::number::{self, counted};

/// Longer lists end in a count.
const MOST_LISTED: usize = 5;

/// How many instances there are, and how far they are.
pub fn progress(analysis: &Analysis<'_>) -> String {
    let states = &analysis.results.states;
    let [done, failed, open] = [State::Done, State::Failed, State::Open].map(|state| states.of(state));
    format!("{}: {done} done, {failed} failed, {open} not done.", counted(states.total(), "instance"))
}

/// For each origin of speeds that occurs: its number of instances, and what it means for them.
pub fn origins(analysis: &Analysis<'_>) -> Vec<(Origin, usize, String)> {
    let executed = Tally::new(analysis.cases.iter().filter(|case| case.was_executed()).map(|case| case.origin));
    let meaning = |origin| {
        let executed = executed.of(origin);
        match origin {
            Origin::Measured => format!("every configuration was timed on its host; {executed} executed"),
            Origin::Predicted => format!("speeds among three or more jobs come from pairs; {executed} executed"),
            Origin::Modelled => {
                "too few cores, so speeds come from bus shares; solved and timed, never executed".into()
            }
            Origin::Imported => "speeds come from files; solved and timed, never executed".into(),
        }
    };
    let origins = Tally::new(analysis.cases.iter().map(|case| case.origin));
    origins.iter().map(|(origin, count)| (origin, count, meaning(origin))).collect()
}

/// How good the speeds that are predicted from pairs are, if there are any.
pub fn prediction_check(analysis: &Analysis<'_>) -> Option<String> {
    analysis.cases.iter().any(|case| case.origin == Origin::Predicted).then(|| {
        let Some(errors) = analysis.results.checks.errors() else {
            return "No predicted speed was checked by timing it.".into();
        };
        let (median, most) = (number::percent(errors.median()), number::percent(errors.most()));
        let checked = counted(errors.count(), "predicted speed");
        format!("Timing {checked} as a check gave a median error of {median}, and at most {most}.")
    })
}

/// The hosts that the figures cover.
pub fn hosts(analysis: &Analysis<'_>) -> String {
    let described = analysis
        .hosts
        .iter()
        .map(|host| format!("{} ({}, {})", host.name, processor(host), counted(host.cpus.len(), "core")));
    match analysis.hosts.len() {
        0 => "No host has sent results yet.".into(),
        1 => format!("Host: {}.", listed(described)),
        _ => format!("Hosts: {}.", listed(described)),
    }
}

fn listed(items: impl ExactSizeIterator<Item = String>) -> String {
    let more = items.len().checked_sub(MOST_LISTED).filter(|&more| more > 0).map(|more| format!("and {more} more"));
    items.take(MOST_LISTED).chain(more).collect::<Vec<_>>().join(", ")
}

pub fn verdicts(claims: &[Claim]) -> String {
    let count = |verdict: Verdict| claims.iter().filter(|claim| claim.verdict == verdict).count();
    let (holding, refuted) = (count(Verdict::Holds), count(Verdict::DoesNotHold));
    let untested = claims.len() - holding - refuted;
    let counts = format!("The paper's claims here: {holding} holding, {refuted} not holding, {untested} not tested.");
    match claims.iter().filter(|claim| claim.verdict == Verdict::DoesNotHold && claim.below_noise).count() {
        0 => counts,
        noisy => format!("{counts} On {noisy} of the {refuted}, the host's own noise misses the claim too."),
    }
}

/// Everything that makes the figures less than they seem, each with what to do.
pub fn warnings(analysis: &Analysis<'_>) -> Vec<String> {
    let mut warnings = Vec::new();
    let processors = analysis.processors();
    if processors.len() > 1 {
        let names = listed(processors.into_iter().map(str::to_owned));
        warnings.push(format!("The tables pool different processors ({names}); use the per-host tables in hosts/."));
    }
    for (flag, count) in Tally::new(analysis.cases.iter().flat_map(|case| case.flags.iter().copied())).iter() {
        warnings.push(format!("Flag “{flag}” on {}: {}.", counted(count, "instance"), flag.advice()));
    }
    warnings.extend(failed_solvers(analysis));
    let failures = &analysis.results.failures;
    warnings.extend(failures.iter().map(|failure| format!("{} failed: {}", failure.instance, failure.reason)));
    if let more @ 1.. = analysis.results.states.of(State::Failed) - failures.len() {
        warnings.push(format!("{more} more failed; instances.csv has the reasons."));
    }
    warnings
}

fn failed_solvers(analysis: &Analysis<'_>) -> impl Iterator<Item = String> {
    analysis.results.solver_failures.iter().map(|(&solver, first)| {
        let times = &analysis.times[solver];
        let count = counted(times.all.statuses.of(Status::Failed), "instance");
        format!("Solver {} failed on {count} (see runs.csv), first with: {}", times.solver.name, first.reason)
    })
}
