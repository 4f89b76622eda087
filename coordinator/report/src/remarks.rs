//! What a reader must know before the tables: what they cover, and what may spoil them.

use shared::answer::Status;
use shared::host::Host;
use shared::measurement::{Flag, Origin};
use shared::plural::counted;

use super::analysis::claims::Claim;
use super::analysis::comparison::Gains;
use super::analysis::precision::NoisyHost;
use super::analysis::results::State;
use super::analysis::timing::Tally;
use super::analysis::verdict::Verdict;
use super::analysis::{Analysis, group, processor};
use super::number::{self, MOST_LISTED, listed};
use super::paper;

/// How many instances there are, and how far they are.
pub fn progress(analysis: &Analysis<'_>) -> String {
    let states = &analysis.results.states;
    let [done, failed, open] = [State::Done, State::Failed, State::Open].map(|state| states.of(state));
    let counts = format!("{}: {done} done, {failed} failed, {open} not done.", counted(states.total(), "instance"));
    let adaptive =
        analysis.results.settings.is_adaptive.then(|| "The tables hold what the time has allowed.".to_owned());
    [counts].into_iter().chain(adaptive).chain(missing(analysis)).collect::<Vec<_>>().join(" ")
}

/// For each origin of speeds that occurs: its number of instances, and what it means for them.
pub fn origins(analysis: &Analysis<'_>) -> Vec<(Origin, usize, String)> {
    let executed = Tally::new(analysis.cases.iter().filter(|case| case.was_executed()).map(|case| case.origin));
    let meaning = |origin| {
        let executed = executed.of(origin);
        let is_shortened = analysis.cases.iter().any(|case| case.origin == origin && case.is_shortened);
        let how = if is_shortened { " (times are scaled up from a few passes of each kernel)" } else { "" };
        match origin {
            Origin::Measured => format!("every configuration was timed on its host{how}; {executed} executed"),
            Origin::Predicted => format!("{}{how}; {executed} executed", how_predicted(analysis)),
            Origin::Modelled => {
                format!(
                    "{}, so speeds come from bus shares{how}; solved and timed, never executed",
                    why_modelled(analysis)
                )
            }
            Origin::Imported => "speeds come from files; solved and timed, never executed".into(),
        }
    };
    let origins = Tally::new(analysis.cases.iter().map(|case| case.origin));
    origins.iter().map(|(origin, count)| (origin, count, meaning(origin))).collect()
}

fn why_modelled(analysis: &Analysis<'_>) -> String {
    let modelled = analysis.cases.iter().filter(|case| case.origin == Origin::Modelled);
    let awaited = Tally::new(modelled.map(|case| case.awaits_measuring(analysis.campaign)));
    match (awaited.of(true), awaited.of(false)) {
        (0, _) => "too few cores".into(),
        (_, 0) => "no time to measure them yet".into(),
        (later, never) => format!("too few cores for {never}, and no time yet to measure {later}"),
    }
}

fn how_predicted(analysis: &Analysis<'_>) -> String {
    const FITTED: &str =
        "a model was fitted to some configurations' speeds, and every bound and optimum is that model's";
    const FROM_PAIRS: &str = "speeds among three or more jobs come from pairs";
    let predicted = analysis.cases.iter().filter(|case| case.origin == Origin::Predicted);
    let fitted = Tally::new(predicted.map(|case| case.is_fitted));
    match (fitted.of(true), fitted.of(false)) {
        (0, _) => FROM_PAIRS.into(),
        (_, 0) => FITTED.into(),
        (fitted, from_pairs) => format!("for {fitted}, {FITTED}; for {from_pairs}, {FROM_PAIRS}"),
    }
}

/// The first warnings about fitted models.
fn poor_fits(analysis: &Analysis<'_>) -> Vec<String> {
    let fits = analysis.results.fits.summaries.iter();
    let mut poor = fits.filter_map(|fit| Some(format!("{}: {}.", fit.instance, fit.warning.as_ref()?)));
    let mut warnings: Vec<_> = poor.by_ref().take(MOST_LISTED).collect();
    if let more @ 1.. = poor.count() {
        warnings.push(format!("The model fits {more} more instances poorly; see fits.csv."));
    }
    warnings
}

/// How good the speeds that are predicted from pairs are, if there are any.
pub fn prediction_check(analysis: &Analysis<'_>) -> Option<String> {
    analysis.cases.iter().any(|case| case.origin == Origin::Predicted && !case.is_fitted).then(|| {
        let Some(errors) = analysis.results.checks.errors() else {
            return "No predicted speed was checked by timing it.".into();
        };
        let (median, most) = (number::percent(errors.median()), number::percent(errors.most()));
        let checked = counted(errors.count(), "predicted speed");
        format!("Timing {checked} as a check gave a median error of {median}, and at most {most}.")
    })
}

/// The notes that a table needs when it is pasted elsewhere: its hosts, and any missing or imported data.
pub fn provenance(analysis: &Analysis<'_>) -> String {
    [hosts(analysis)]
        .into_iter()
        .chain(missing(analysis))
        .chain(imported_shares(analysis))
        .collect::<Vec<_>>()
        .join(" ")
}

/// What the best schedule gains over the harder of the baselines that decide as they run.
pub fn gain(analysis: &Analysis<'_>) -> Option<String> {
    let Gains { baseline, basis, percent, noise_floor_percent, .. } = Gains::headline(&analysis.gains)?;
    let saved = percent.median();
    let (size, direction) = (number::percent(saved.abs()), if saved < 0.0 { "more" } else { "less" });
    let median = if percent.count() > 1 { "in the median, " } else { "" };
    let doubt =
        if noise_floor_percent.is_some_and(|floor| saved.abs() < floor) { " That is within the noise." } else { "" };
    Some(format!(
        "The best schedule takes {size} {direction} time than {baseline}, the faster baseline that decides as it runs \
         ({median}{basis}).{doubt}"
    ))
}

/// The hosts that the figures cover.
pub fn hosts(analysis: &Analysis<'_>) -> String {
    let described = |hosts: &[&Host]| {
        listed(
            hosts
                .iter()
                .map(|host| format!("{} ({}, {})", host.name, processor(host), counted(host.cpus.len(), "core"))),
        )
    };
    let hosts = match analysis.hosts.len() {
        0 => "No host has sent results yet.".into(),
        1 => format!("Host: {}.", described(&analysis.hosts)),
        _ => format!("Hosts: {}.", described(&analysis.hosts)),
    };
    match analysis.solving_hosts[..] {
        [] => hosts,
        _ => format!("{hosts} Solvers also ran on {}.", described(&analysis.solving_hosts)),
    }
}

pub fn verdicts(claims: &[Claim]) -> String {
    let count = |verdict: Verdict| claims.iter().filter(|claim| claim.verdict == verdict).count();
    let (holding, refuted) = (count(Verdict::Holds), count(Verdict::DoesNotHold));
    let untested = claims.len() - holding - refuted;
    let counts = format!("The paper's claims here: {holding} holding, {refuted} not holding, {untested} not tested.");
    match count(Verdict::noise()) + count(Verdict::too_close()) {
        0 => counts,
        noisy => format!("{counts} For {noisy} of those, this host is too noisy to decide."),
    }
}

/// What the tables of an unfinished campaign with a time budget leave out.
fn missing(analysis: &Analysis<'_>) -> Option<String> {
    let results = analysis.results;
    let missing =
        Some(results.batches.missing()).filter(|all| results.settings.may_be_cut_short() && !all.is_empty())?;
    let batches = missing.into_iter().map(|(cores, replicates)| {
        let (all, first, last) = (replicates.len(), replicates.first().unwrap_or(&0), replicates.last().unwrap_or(&0));
        let which = match all {
            1 => format!("replicate {first}"),
            _ if (last - first) as usize + 1 == all => format!("replicates {first} to {last}"),
            _ => format!("{all} of the replicates {first} to {last}"),
        };
        format!("{which} on {}", counted(cores, "core"))
    });
    let balance = match results.batches.any_finished() {
        true => "To stay balanced, the summary tables leave those out whole; runs.csv has every result.",
        false => "No replicate is whole yet, so the tables are not balanced.",
    };
    Some(format!("Not finished: {}. {balance} The same command goes on.", listed(batches)))
}

/// Where imported jobs got their bus shares, if the spec gave them any.
pub fn imported_shares(analysis: &Analysis<'_>) -> Option<String> {
    let shares = &analysis.results.settings.shares;
    let by_kernel = shares.by_kernel.iter().map(|(kind, percent)| format!("{kind} {percent}%"));
    let authors = |(kind, percent): &(String, f64)| paper::BUS_PERCENT.contains(&(kind.as_str(), *percent));
    let whose = if shares.by_kernel.iter().all(authors) { ", the authors' own figures" } else { "" };
    let by_kernel =
        (!shares.by_kernel.is_empty()).then(|| format!("import.bus_shares, by kernel ({}{whose})", listed(by_kernel)));
    let sources: Vec<_> = shares.table.iter().map(|file| format!("the table {file}")).chain(by_kernel).collect();
    (!sources.is_empty()).then(|| {
        format!("Bus shares were not measured here. Files without them got them from {}.", sources.join(", or else "))
    })
}

fn too_noisy(analysis: &Analysis<'_>, noisy: &NoisyHost<'_>) -> String {
    let named = noisy.outstanding.iter().map(|(case, width)| format!("{} (±{})", case.name, number::percent(*width)));
    let outstanding = match named.len() {
        0 => "No instance stands out".to_owned(),
        _ => format!("These stand out: {}", listed(named)),
    };
    format!(
        "Host {} is too noisy for the precision of ±{} that was asked for: most instances have at least one wider \
         interval. The median of all intervals, wide and narrow, is ±{}. Raise `measure.max_rounds` or \
         `measure.precision`, or use a quieter host. {outstanding}; see interval_percent in instances.csv.",
        analysis.campaign.hosts[noisy.host].name,
        number::level(analysis.results.settings.precision),
        number::percent(noisy.usual_percent),
    )
}

/// A warning for each flag, except `imprecise` on a host where most instances have it.
fn flags(analysis: &Analysis<'_>) -> impl Iterator<Item = String> {
    let is_rule = |flag: Flag, host: usize| {
        flag == Flag::Imprecise && analysis.noisy_hosts.iter().any(|noisy| noisy.host == host)
    };
    let flagged = analysis.cases.iter().flat_map(|case| case.flags.iter().map(move |&flag| (flag, case)));
    group(flagged.filter(|(flag, case)| !is_rule(*flag, case.host))).into_iter().map(|(flag, cases)| {
        let names = listed(cases.iter().map(|case| case.name.to_string()));
        let which = if cases.len() <= MOST_LISTED { format!(" It is on {names}.") } else { String::new() };
        format!("Flag “{flag}” on {}: {}.{which}", counted(cases.len(), "instance"), flag.advice())
    })
}

/// Everything that makes the figures less than they seem, each with what to do.
pub fn warnings(analysis: &Analysis<'_>) -> Vec<String> {
    let mut warnings = Vec::new();
    let processors = analysis.processors();
    if processors.len() > 1 {
        let names = listed(processors.into_iter().map(str::to_owned));
        warnings.push(format!(
            "Deviations and ratios pool different processors ({names}); use the per-host tables in hosts/."
        ));
    }
    warnings.extend(analysis.noisy_hosts.iter().map(|noisy| too_noisy(analysis, noisy)));
    warnings.extend(flags(analysis));
    warnings.extend(super::habits::warnings(&analysis.results.habits));
    warnings.extend(poor_fits(analysis));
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
        let runs = analysis.cases.iter().filter_map(|case| case.run_at(solver));
        let count = counted(runs.filter(|run| run.status == Status::Failed).count(), "instance");
        format!(
            "Solver {} failed on {count} (see runs.csv), first with: {}",
            analysis.campaign.solvers[solver].name, first.reason
        )
    })
}
