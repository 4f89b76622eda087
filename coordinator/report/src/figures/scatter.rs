//! One solver's makespans against another's, instance by instance.

use std::collections::BTreeSet;

use plotters::style::text_anchor::HPos;
use shared::plural::counted;
use worker::drawing::{self, Axis, GREY, PALETTE};

use super::{Figure, Heading, Legend, Mark, SIZE};
use crate::analysis::versus::{Contest, Versus};

const PROVEN: Mark = Mark::Dot(PALETTE[0]);
const BOUNDED: Mark = Mark::Ring(PALETTE[1]);
const MISSING: Mark = Mark::Ring(PALETTE[3]);
const EQUAL: Mark = Mark::Dashes(GREY);

/// The best solver against the next one that differs from it, or else the next.
pub fn of_leaders(contest: &Contest<'_>, hosts: &str) -> Option<Figure> {
    let ranked = contest.ranked();
    let pairs = ranked[1..].iter().filter_map(|&other| contest.versus(ranked[0], other));
    Some(figure(contest, &pairs.min_by_key(|pair| pair.ties == pair.instances())?, hosts))
}

pub fn figure(contest: &Contest<'_>, pair: &Versus, hosts: &str) -> Figure {
    let [ours, theirs] = [pair.solver, pair.other].map(|solver| &contest.solvers[solver].outcomes);
    let points = contest.cases.iter().zip(ours.iter().zip(theirs)).filter_map(|(case, (ours, theirs))| {
        let (x, y) = (ours.as_ref()?.ratio, theirs.as_ref()?.ratio);
        let kind = if x.max(y).is_infinite() { 2 } else { usize::from(!case.reference.is_optimum) };
        Some((kind, x, y))
    });
    let ratios = points.clone().flat_map(|(_, x, y)| [x, y]).filter(|ratio| ratio.is_finite());
    let (least, most) = ratios.fold((1.0_f64, 1.01_f64), |ends, it| (ends.0.min(it), ends.1.max(it)));
    let (first, edge) = (least - 0.04 * (most - least), most + 0.06 * (most - least));
    let kinds = [(PROVEN, "Over the optimum"), (BOUNDED, "Over a bound"), (MISSING, "No schedule (at the edge)")];
    let present = kinds.iter().enumerate().filter(|(kind, _)| points.clone().any(|point| point.0 == *kind));
    let legend = Legend::new(SIZE.0, present.map(|(_, &(mark, label))| (mark, label.to_owned())));
    let [name, other] = [pair.solver, pair.other].map(|solver| drawing::shortened(contest.name(solver), 28));
    let heading = Heading {
        name: "scatter".into(),
        title: format!("{name} against {other}"),
        subtitle: format!("{} replayed on {} speeds, {hosts}", counted(pair.instances(), "instance"), contest.speeds),
        caption: format!(
            "Each point is an instance, with both makespans over its optimum or bound. Above the diagonal, {name} is \
             better. Points may cover each other: {} are ties.",
            pair.ties
        ),
    };
    Figure::draw(heading, (SIZE.0, SIZE.1 + 60), |canvas| {
        let rest = legend.draw(canvas)?;
        let [x, y] = [&name, &other].map(|name| Axis::numbers(&format!("Replayed ratio of {name}"), first..edge));
        let chart = drawing::chart(&rest, x, y)?;
        EQUAL.draw(canvas, [first, edge].map(|at| chart.backend_coord(&(at, at))).into())?;
        // One mark for each few pixels bounds the file's size.
        let mut drawn = BTreeSet::new();
        for (kind, x, y) in points.clone() {
            let at = chart.backend_coord(&(x.min(edge), y.min(edge)));
            if drawn.insert((kind, at.0 / 4, at.1 / 4)) {
                kinds[kind].0.draw(canvas, vec![at; 2])?;
            }
        }
        let origin = canvas.get_base_pixel();
        let along = |share: f64| first + share * (edge - first);
        for (name, count, at, side) in [
            (&name, pair.wins, (along(0.1), along(0.95)), HPos::Left),
            (&other, pair.losses, (along(0.97), along(0.1)), HPos::Right),
        ] {
            let (x, y) = chart.backend_coord(&at);
            let label = format!("{name} better on {count}");
            canvas.draw_text(&label, &drawing::label_text(side), (x - origin.0, y - origin.1))?;
        }
        Ok(())
    })
}
