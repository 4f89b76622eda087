//! Dolan and Moré's performance profile of the solvers' makespans.

use shared::plural::counted;
use worker::drawing::{self, Axis};

use super::{Figure, Heading, Legend, Mark, SIZE, colour, staircase};
use crate::analysis::statistics::Sample;
use crate::analysis::versus::Contest;

/// There are no more ways to draw a line that a reader can tell apart.
const MOST_CURVES: usize = 14;
/// The axis covers this share of all schedules, so that a few outliers do not squeeze the rest.
const SHOWN_SHARE: f64 = 0.98;

/// None unless there are two solvers, and instances that all were given.
pub fn figure(contest: &Contest<'_>, hosts: &str) -> Option<Figure> {
    contest.pairs.first()?;
    let ranked = Vec::from_iter(contest.ranked().into_iter().take(MOST_CURVES).map(|solver| &contest.solvers[solver]));
    let factors_at = |at: usize| {
        let ratios: Vec<_> = ranked.iter().map(|solver| Some(solver.outcomes[at]?.ratio)).collect::<Option<_>>()?;
        let best = ratios.iter().copied().fold(f64::INFINITY, f64::min);
        Some(Vec::from_iter(ratios.into_iter().map(|ratio| Some(ratio / best).filter(|it| it.is_finite()))))
    };
    let factors: Vec<_> = (0..contest.cases.len()).filter_map(factors_at).collect();
    let most = Sample::new(factors.iter().flatten().flatten().copied())?.quantile(SHOWN_SHARE).max(1.01);
    let curve = |rank: usize| {
        // Dashes let a curve show through where it lies on another.
        let mark = if rank.is_multiple_of(2) { Mark::Line(colour(rank)) } else { Mark::Dashes(colour(rank)) };
        let label = drawing::shortened(ranked[rank].family.name, 32);
        (mark, label, Sample::new(factors.iter().filter_map(|of_each| of_each[rank])))
    };
    let curves: Vec<_> = (0..ranked.len()).map(curve).collect();
    let (first, last) = (1.0 - 0.02 * (most - 1.0), most + 0.05 * (most - 1.0));
    let legend = Legend::new(SIZE.0, curves.iter().map(|curve| (curve.0, curve.1.clone())));
    let mut caption =
        "The higher a curve, the better its solver. It starts at the share of instances on which no other \
        solver had a shorter schedule, and never reaches those on which it gave none."
            .to_owned();
    if factors.len() < contest.cases.len() {
        caption += &format!(" Of {} instances, these are the ones that every solver was given.", contest.cases.len());
    }
    if contest.solvers.len() > MOST_CURVES {
        caption += &format!(" These are the best {MOST_CURVES} of {} solvers.", contest.solvers.len());
    }
    let heading = Heading {
        name: format!("profile_{}", contest.speeds),
        title: "Performance profile of the makespans".into(),
        subtitle: format!("{} replayed on {} speeds, {hosts}", counted(factors.len(), "instance"), contest.speeds),
        caption,
    };
    Some(Figure::draw(heading, (SIZE.0, SIZE.1 + legend.height()), |canvas| {
        let rest = legend.draw(canvas)?;
        let x = Axis::numbers("Replayed makespan over the shortest of any solver", first..last);
        let chart = drawing::chart(&rest, x, Axis::numbers("Instances within that factor (%)", 0.0..103.0))?;
        let lines_first = curves.iter().step_by(2).rev().chain(curves.iter().skip(1).step_by(2).rev());
        for (mark, _, ratios) in lines_first {
            mark.draw(canvas, ratios.as_ref().map_or(Vec::new(), |it| staircase(&chart, it, factors.len(), last)))?;
        }
        Ok(())
    }))
}
