//! Dolan and Moré's performance profile of the solvers' makespans.

use shared::plural::counted;
use worker::drawing::{self, Axis};

use super::{Figure, Heading, Legend, Mark, SIZE, colour, staircase};
use crate::analysis::statistics::Sample;
use crate::analysis::versus::Contest;

/// There are no more ways to draw a line that a reader can tell apart.
const MOST_CURVES: usize = 14;
/// The axis covers this share of each curve's schedules, so that one outlier does not flatten them all.
const SHOWN_SHARE: f64 = 0.99;

/// None unless there are two solvers.
pub fn figure(contest: &Contest<'_>, hosts: &str) -> Option<Figure> {
    contest.pairs.first()?;
    let best_at = |at: usize| {
        let outcomes = contest.solvers.iter().filter_map(|solver| solver.outcomes[at]);
        outcomes.map(|outcome| outcome.ratio).fold(f64::INFINITY, f64::min)
    };
    let best: Vec<_> = (0..contest.cases.len()).map(best_at).collect();
    let curve = |(rank, solver): (usize, usize)| {
        let entrant = &contest.solvers[solver];
        let ratios =
            entrant.outcomes.iter().zip(&best).filter_map(|(outcome, best)| Some(outcome.as_ref()?.ratio / best));
        // Dashes let a curve show through where it lies on another.
        let mark = if rank % 2 == 0 { Mark::Line(colour(rank)) } else { Mark::Dashes(colour(rank)) };
        let label = format!("{} ({})", drawing::shortened(entrant.family.name, 32), entrant.quality.instances);
        (mark, label, Sample::new(ratios.filter(|ratio| ratio.is_finite())), entrant.quality.instances)
    };
    let curves: Vec<_> = contest.ranked().into_iter().take(MOST_CURVES).enumerate().map(curve).collect();
    let most = curves.iter().filter_map(|curve| Some(curve.2.as_ref()?.quantile(SHOWN_SHARE))).fold(1.01, f64::max);
    let (first, last) = (1.0 - 0.02 * (most - 1.0), most + 0.05 * (most - 1.0));
    let legend = Legend::new(SIZE.0, curves.iter().map(|curve| (curve.0, curve.1.clone())));
    let mut caption =
        "The higher a curve, the better its solver. It starts at the share of instances on which no other \
        solver had a shorter schedule, and never reaches those on which it gave none. In brackets is the number of \
        instances that it was given."
            .to_owned();
    if contest.solvers.len() > MOST_CURVES {
        caption += &format!(" These are the best {MOST_CURVES} of {} solvers.", contest.solvers.len());
    }
    let heading = Heading {
        name: format!("profile_{}", contest.speeds),
        title: "Performance profile of the makespans".into(),
        subtitle: format!("{} replayed on {} speeds, {hosts}", counted(best.len(), "instance"), contest.speeds),
        caption,
    };
    Some(Figure::draw(heading, (SIZE.0, SIZE.1 + legend.height()), |canvas| {
        let rest = legend.draw(canvas)?;
        let x = Axis::numbers("Replayed makespan over the shortest of any solver", first..last);
        let chart = drawing::chart(&rest, x, Axis::numbers("Instances within that factor (%)", 0.0..103.0))?;
        let lines_first = curves.iter().step_by(2).rev().chain(curves.iter().skip(1).step_by(2).rev());
        for (mark, _, ratios, instances) in lines_first {
            mark.draw(canvas, ratios.as_ref().map_or(Vec::new(), |it| staircase(&chart, it, *instances, last)))?;
        }
        Ok(())
    }))
}
