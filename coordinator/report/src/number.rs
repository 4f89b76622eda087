//! Numbers as people read them.

use shared::measurement::Interval;

/// Stands where there is no figure.
pub const NONE: &str = "–";

/// A duration to three digits, in the unit that suits it.
pub fn duration(seconds: f64) -> String {
    let (value, unit) = match seconds {
        ..=0.0 => return "0 s".into(),
        ..1e-3 => (seconds * 1e6, "µs"),
        ..0.1 => (seconds * 1e3, "ms"),
        ..90.0 => (seconds, "s"),
        ..5400.0 => (seconds / 60.0, "min"),
        _ => (seconds / 3600.0, "h"),
    };
    format!("{} {unit}", significant(value, 3))
}

/// A positive value to at least `digits` digits, without zeros at the end of its fraction.
pub fn significant(value: f64, digits: i32) -> String {
    let decimals = (f64::from(digits - 1) - value.log10().floor()).clamp(0.0, 12.0) as usize;
    let text = format!("{value:.decimals$}");
    if decimals == 0 { text } else { text.trim_end_matches('0').trim_end_matches('.').to_owned() }
}

/// A makespan. All are in one unit, so that columns of them compare at a glance.
pub fn milliseconds(ms: f64) -> String {
    if ms >= 100.0 { format!("{ms:.1} ms") } else { format!("{} ms", significant(ms, 4)) }
}

pub fn percent(value: f64) -> String {
    format!("{:.1}%", if value.abs() < 0.05 { 0.0 } else { value }).replace('-', "−")
}

pub fn ratio(value: f64) -> String {
    format!("{value:.3}")
}

pub fn p_value(value: f64) -> String {
    if value < 0.001 { "< 0.001".into() } else { significant(value, 2) }
}

pub fn interval(ends: Interval, show: fn(f64) -> String) -> String {
    format!("{} to {}", show(ends.low), show(ends.high))
}

/// A confidence level such as `95%`.
pub fn level(confidence: f64) -> String {
    format!("{}%", significant(100.0 * confidence, 5))
}

pub fn or_none<T>(value: Option<T>, show: impl FnOnce(T) -> String) -> String {
    value.map_or_else(|| NONE.to_owned(), show)
}

/// Longer lists end in a count.
pub const MOST_LISTED: usize = 5;

/// The first few items, and how many more there are.
pub fn listed(items: impl ExactSizeIterator<Item = String>) -> String {
    let more = items.len().checked_sub(MOST_LISTED).filter(|&more| more > 0).map(|more| format!("and {more} more"));
    items.take(MOST_LISTED).chain(more).collect::<Vec<_>>().join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_read_as_the_paper_prints_them() {
        let shown = [2.5e-6, 0.012345, 0.4, 30.0, 90.0, 930.0, 1e-4, 7200.0, 0.0].map(duration);
        assert_eq!(shown, ["2.5 µs", "12.3 ms", "0.4 s", "30 s", "1.5 min", "15.5 min", "100 µs", "2 h", "0 s"]);
    }
}
