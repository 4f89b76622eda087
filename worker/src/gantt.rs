//! One schedule as an SVG Gantt chart.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;
use shared::domains::Domains;
use shared::ids::CoreId;
use shared::instance::Instance;
use shared::schedule::{Schedule, Slot};

use crate::drawing::{self, Axis, Chart, Drawn, HEADING_HEIGHT, LABEL_CHARACTER_WIDTH, PALETTE};

const WIDTH: u32 = 900;
const ROW_HEIGHT: usize = 36;
/// With more cores than this the rows get thinner, and the bars lose their names.
const MOST_FULL_ROWS: usize = 48;
const AXIS_HEIGHT: u32 = 56;
/// Half a bar's height, in rows.
const HALF_BAR: f64 = 0.4;

/// Draws the verified `schedule` of `instance`, with a row for each core up to the last that it uses.
pub fn svg(instance: &Instance, schedule: &Schedule, title: &str) -> String {
    let bars: Vec<_> = instance.jobs().iter().map(|job| &job.name).zip(schedule.slots.iter().copied()).collect();
    let subtitle = format!("A plan, not a measurement. Makespan {:.3} ms.", schedule.makespan_ms());
    of_bars(&bars, instance.domains(), [title, &subtitle, "Planned time (ms)"])
}

/// Draws any named slots, under a title and a subtitle and above the title of the time axis.
pub fn of_bars(
    bars: &[(impl AsRef<str>, Slot)],
    domains: Option<&Domains>,
    [title, subtitle, time_title]: [&str; 3],
) -> String {
    let rows = bars.iter().map(|(_, slot)| slot.core.index() + 1).max().unwrap_or(1);
    let end_ms = bars.iter().map(|(_, slot)| slot.end_ms).reduce(f64::max).filter(|&ms| ms >= 1e-9).unwrap_or(1.0);
    let height = HEADING_HEIGHT + AXIS_HEIGHT + (rows.min(MOST_FULL_ROWS) * ROW_HEIGHT) as u32;
    drawing::svg((WIDTH, height), title, subtitle, |canvas| {
        let time = Axis::numbers(time_title, 0.0..end_ms);
        let name = |core| match domains {
            Some(domains) => format!("{}: {core}", domains.of(CoreId::new(core))),
            None => core.to_string(),
        };
        let heading = if domains.is_some() { "Memory domain: core" } else { "Core" };
        let cores = Axis::categories(heading, (0..rows).map(name).collect(), MOST_FULL_ROWS);
        let chart = drawing::chart(canvas, time, cores.reversed())?;
        draw_borders(&chart, domains, rows, end_ms)?;
        draw_bars(&chart, bars, rows <= MOST_FULL_ROWS)
    })
}

/// A line between each two domains.
fn draw_borders(chart: &Chart<'_, '_>, domains: Option<&Domains>, rows: usize, makespan_ms: f64) -> Drawn {
    let Some(domains) = domains else { return Ok(()) };
    for first in (1..domains.count()).map(|domain| domains.cores_of(domain).start).filter(|&first| first < rows) {
        let border = [0.0, makespan_ms].map(|time_ms| (time_ms, first as f64 - 0.5));
        chart.plotting_area().draw(&PathElement::new(border, BLACK.stroke_width(2)))?;
    }
    Ok(())
}

fn draw_bars(chart: &Chart<'_, '_>, bars: &[(impl AsRef<str>, Slot)], with_names: bool) -> Drawn {
    let area = chart.plotting_area();
    for ((name, slot), colour) in bars.iter().zip(PALETTE.iter().cycle()) {
        let row = slot.core.index() as f64;
        let corners = [(slot.start_ms, row - HALF_BAR), (slot.end_ms, row + HALF_BAR)];
        let pixels = area.map_coordinate(&corners[1]).0 - area.map_coordinate(&corners[0]).0;
        // Leaving out what cannot be seen bounds the file's size, however many jobs there are.
        if pixels == 0 {
            continue;
        }
        area.draw(&Rectangle::new(corners, colour.mix(0.45).filled()))?;
        area.draw(&Rectangle::new(corners, colour))?;
        let room = (f64::from(pixels - 2) / LABEL_CHARACTER_WIDTH) as usize;
        if with_names && room >= name.as_ref().chars().count().min(3) {
            let middle = ((slot.start_ms + slot.end_ms) / 2.0, row);
            area.draw(&Text::new(drawing::shortened(name.as_ref(), room), middle, drawing::label_text(HPos::Center)))?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use shared::instance::Job;
    use shared::order::Order;

    use super::*;

    /// Jobs of `solo_ms` each, one after another.
    fn chain(names: impl IntoIterator<Item = String>, solo_ms: f64) -> String {
        let jobs: Vec<_> = names.into_iter().map(|name| Job { name, solo_ms, bus_percent: Some(0.0) }).collect();
        let times: Vec<_> = (0..jobs.len()).map(|n| (n as f64 * solo_ms, (n + 1) as f64 * solo_ms)).collect();
        let instance = Instance::new(2, jobs, Order::none(times.len()), None).unwrap();
        svg(&instance, &Schedule::from_times(&times), "a & b")
    }

    #[test]
    fn names_stay_text() {
        let chart = chain(["<script>\u{1}".to_owned(), "b".to_owned()], 10.0);
        assert!(chart.contains("&lt;script&gt;\u{fffd}") && chart.contains("a &amp; b"), "{chart}");
        assert!(chart.contains("Planned time (ms)") && chart.contains("Makespan 20.000 ms"));
    }

    #[test]
    fn the_shortest_and_longest_jobs_get_their_bars() {
        for solo_ms in [1e-9, 1e15] {
            assert!(chain(["only".to_owned()], solo_ms).contains("\nonly\n"));
        }
    }

    #[test]
    fn a_huge_schedule_makes_a_small_file() {
        assert!(chain((0..50_000).map(|n| format!("job{n}")), 1.0).len() < 300_000);
    }
}
