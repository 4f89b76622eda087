//! What the summary and the report open with: which solver is best, by how much, and at what cost.

use shared::answer::Status;
use shared::plural::counted;
use shared::solver::Method;

use super::analysis::Analysis;
use super::analysis::detail::Detail;
use super::analysis::quality::Quality;
use super::analysis::versus::{Contest, MeanRatio, Versus};
use super::number::{self, MOST_LISTED, listed, percent};
use super::remarks;

/// The answer, a point at a time. It is empty until a solver has given a schedule.
pub fn sentences(analysis: &Analysis<'_>) -> Vec<String> {
    if analysis.results.is_own_workload() {
        return analysis.details().filter_map(best_schedule).chain(remarks::gain(analysis)).collect();
    }
    analysis.contests.first().and_then(|contest| best_solver(contest, analysis.confidence())).unwrap_or_default()
}

fn best_schedule(detail: Detail<'_>) -> Option<String> {
    let (case, best) = (detail.case, detail.case.best_planned()?);
    let standing = match (best.status, case.quality(best)?) {
        (Status::Optimal, 1.0) => "proven optimal".to_owned(),
        (_, ratio) => format!("at most {} above the optimum", percent(100.0 * (ratio - 1.0))),
    };
    Some(format!(
        "The best schedule of {} is from {}: {standing} on its {} speeds, for {} of CPU time.",
        case.name,
        detail.solvers[best.solver].name,
        case.origin,
        number::duration(best.cpu_seconds)
    ))
}

fn best_solver(contest: &Contest<'_>, confidence: f64) -> Option<Vec<String>> {
    let ranked = contest.ranked();
    let (&best, others) = ranked.split_first()?;
    let pairs = others.iter().filter_map(|&other| contest.versus(best, other));
    let (equals, rivals): (Vec<_>, Vec<_>) = pairs.partition(|pair| pair.ties == pair.instances());
    let lead = match rivals.first() {
        _ if others.is_empty() => "The only solver is",
        Some(next) if next.better(confidence) == Some(best) => "The best solver is",
        Some(_) => "No solver is best beyond chance. In the lead is",
        None if equals.is_empty() => "No two solvers share an instance yet. The first is",
        None => "All solvers tie. The cheapest is",
    };
    let mut sentences = vec![format!("{lead} {}. {}", contest.name(best), standing(&contest.solvers[best].quality)?)];
    if !equals.is_empty() {
        let names = listed(equals.iter().map(|pair| match pair.cpu_ratio {
            Some(ratio) => format!("{} ({} times its CPU time)", contest.name(pair.other), factor(ratio.recip())),
            None => contest.name(pair.other).to_owned(),
        }));
        sentences.push(format!("Equally good on every instance that both had: {names}."));
    }
    // Whoever brings a solver wants to know about that one.
    let is_own = |pair: &&Versus| matches!(contest.solvers[pair.other].family.solver.method, Method::Command { .. });
    let shown = rivals.first().into_iter().chain(rivals.iter().skip(1).filter(is_own)).take(MOST_LISTED);
    sentences.extend(shown.map(|pair| against(contest.name(pair.other), pair, confidence)));
    Some(sentences)
}

fn standing(quality: &Quality<'_>) -> Option<String> {
    let reference = match quality.proven {
        0 => "the lower bound".to_owned(),
        proven if proven == quality.instances => "the optimum".to_owned(),
        proven => format!("the optimum (or the lower bound, on {})", quality.instances - proven),
    };
    let missing = match quality.no_schedule() {
        0 => String::new(),
        runs => format!(" In {} it gave no schedule.", counted(runs, "run")),
    };
    Some(format!(
        "On {}, replayed on {} speeds, it averages {} above {reference}, for {} of CPU time each.{missing}",
        counted(quality.instances, "instance"),
        quality.speeds,
        percent(100.0 * (quality.mean_ratio()? - 1.0)),
        number::duration(quality.cost.1),
    ))
}

fn against(other: &str, pair: &Versus, confidence: f64) -> String {
    let chance = if pair.better(confidence).is_some() { "" } else { ", which could be chance" };
    let p_value = number::p_value(pair.adjusted_p_value);
    let relation = if p_value.starts_with('<') { "" } else { "= " };
    let mut text = format!(
        "Against {other} it wins {}, ties {} and loses {} (p {relation}{p_value}{chance}).",
        pair.wins, pair.ties, pair.losses,
    );
    text.extend(pair.ratio.map(|ratio| format!(" Its makespans are {}.", difference(ratio, confidence))));
    text.extend(pair.executed.map(|ratio| {
        format!(" Executed on {}, they are {}.", counted(ratio.instances, "instance"), difference(ratio, confidence))
    }));
    text.extend(pair.cpu_ratio.map(|ratio| format!(" It takes {} times the CPU time.", factor(ratio))));
    text
}

fn difference(ratio: MeanRatio, confidence: f64) -> String {
    let (word, sign) = if ratio.value <= 1.0 { ("shorter", -100.0) } else { ("longer", 100.0) };
    let interval = ratio.interval.map(|ends| {
        let [a, b] = [ends.low, ends.high].map(|end| sign * (end - 1.0));
        format!(" ({} interval: {} to {})", number::level(confidence), percent(a.min(b)), percent(a.max(b)))
    });
    format!("{} {word}{}", percent(sign * (ratio.value - 1.0)), interval.unwrap_or_default())
}

fn factor(ratio: f64) -> String {
    number::significant(ratio, 2)
}
