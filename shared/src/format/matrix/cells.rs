//! What a matrix's cells can be, and what they look like when the user has not said.

use crate::format::Fault;

crate::word_enum! {
    /// What the cells of a co-run matrix are. Each example is a job of 10 ms that takes 12.5 ms beside another.
    pub enum Cells as "kind of cell" {
        /// Run times: 12.5.
        Times = "times",
        /// The solo time over the run time: 0.8.
        Speeds = "speeds",
        /// Slowdown factors, the run time over the solo time: 1.25.
        Factors = "factors",
        /// Relative changes of the run time: 0.25.
        Changes = "changes",
    }
}

crate::word_enum! {
    /// What the diagonal of a co-run matrix is.
    pub enum Diagonal as "meaning of the diagonal" {
        /// Each job's time alone.
        Solo = "solo",
        /// Each job beside a copy of itself, which is not used.
        Itself = "self",
    }
}

/// A run time over its solo time is believable in this range. Noise and shared caches make some jobs a little faster.
const BELIEVABLE_SLOWDOWN: std::ops::RangeInclusive<f64> = 0.8..=20.0;

/// One cell off the diagonal, as it is written, and what it would mean as a time.
pub(super) struct Pair {
    pub(super) cell: f64,
    pub(super) slowdown_as_time: f64,
}

impl Cells {
    /// The speed that a cell stands for. A time is in the unit of `solo`.
    pub(super) fn speed(self, cell: f64, solo: f64) -> f64 {
        match self {
            Self::Times => solo / cell,
            Self::Speeds => cell,
            Self::Factors => 1.0 / cell,
            Self::Changes => 1.0 / (1.0 + cell),
        }
    }

    /// What a cell must be, for messages.
    pub(super) fn valid_cell(self) -> &'static str {
        match self {
            Self::Times => "a positive time",
            Self::Speeds => "a positive speed",
            Self::Factors => "a positive factor",
            Self::Changes => "a change above -1",
        }
    }

    fn plural(self) -> &'static str {
        match self {
            Self::Times => "times",
            Self::Speeds => "speeds",
            Self::Factors => "slowdown factors",
            Self::Changes => "relative changes",
        }
    }

    /// Whether nearly all cells lie where this kind's do.
    fn fits(self, pairs: &[Pair]) -> bool {
        let usual = match self {
            Self::Times => return false,
            Self::Speeds => 0.05..=1.1,
            Self::Factors => 0.9..=20.0,
            Self::Changes => -0.2..=5.0,
        };
        share(pairs, |pair| usual.contains(&pair.cell)) >= 0.9
    }
}

fn share(pairs: &[Pair], holds: impl Fn(&Pair) -> bool) -> f64 {
    pairs.iter().filter(|pair| holds(pair)).count() as f64 / pairs.len().max(1) as f64
}

/// Refuses a solo column that only repeats the value of "no slowdown", as it does where all is relative to the solo time.
pub(super) fn check_solos(solos: &[f64], pairs: &[Pair], said: Option<Cells>) -> Result<(), Fault> {
    let all_are = |value: f64| !pairs.is_empty() && solos.iter().all(|&solo| solo == value);
    let mostly_below = |value: f64| share(pairs, |pair| pair.cell < value) > 0.5;
    let kind = match said {
        Some(Cells::Times) => return Ok(()),
        _ if all_are(0.0) => said.unwrap_or(Cells::Changes),
        _ if all_are(1.0) => said.unwrap_or(if mostly_below(1.0) { Cells::Speeds } else { Cells::Factors }),
        None if all_are(100.0) && mostly_below(100.0) => Cells::Speeds,
        _ => return Ok(()),
    };
    let otherwise = if solos[0] == 0.0 { "" } else { "; if they are times after all, give `--cells times`" };
    Err(Fault::new(format!(
        "the cells look like {}, and the solo times are missing, as every job has {} alone: put each job's time alone \
         there, and give {}{otherwise}",
        kind.plural(),
        solos[0],
        option(kind),
    )))
}

fn option(kind: Cells) -> String {
    format!("`--cells {kind}` (`cells = \"{kind}\"` under `[import]`)")
}

/// Refuses cells that do not look like times. `titled` is the kind that the header's words suggest.
pub(super) fn check_times(pairs: &[Pair], titled: Option<Cells>) -> Result<(), Fault> {
    let fitting = [Cells::Speeds, Cells::Factors].into_iter().find(|kind| kind.fits(pairs));
    let fitting = fitting.or(Some(Cells::Changes).filter(|kind| kind.fits(pairs)));
    let unbelievable = share(pairs, |pair| !BELIEVABLE_SLOWDOWN.contains(&pair.slowdown_as_time));
    let (kind, reason) = match (titled, fitting) {
        (Some(kind), _) => (kind, "the header says so"),
        (None, Some(kind)) if unbelievable > 0.25 => (kind, "as times they would be far from the solo times"),
        (None, Some(kind)) if ignore_solo_times(pairs) => (kind, "they do not grow with the solo times"),
        _ if share(pairs, |pair| pair.slowdown_as_time < *BELIEVABLE_SLOWDOWN.start()) > 0.5 => {
            return Err(Fault::new(
                "most cells are far below their row's solo time, so they look like rates, percentages or added times: \
                 convert them to run times, or write `%` after each and say what they are with `--cells`; if they are \
                 run times, give `--cells times`",
            ));
        }
        _ => return Ok(()),
    };
    let others = Cells::ALL.iter().filter(|&&other| other != kind).map(|other| format!("`{other}`"));
    Err(Fault::new(format!(
        "the cells look like {}, since {reason}: if they are, give {}; the other kinds are {}",
        kind.plural(),
        option(kind),
        others.collect::<Vec<_>>().join(", "),
    )))
}

/// Times vary with their rows' solo times, and ratios do not. This tells them apart where solo times are near 1.
fn ignore_solo_times(pairs: &[Pair]) -> bool {
    /// The variance of the logarithms of two values that differ by a factor of 2.
    const WIDE: f64 = 0.12;
    let log_variance = |value: fn(&Pair) -> f64| {
        let logs = || pairs.iter().map(|pair| value(pair).ln());
        let mean = logs().sum::<f64>() / pairs.len() as f64;
        logs().map(|log| (log - mean).powi(2)).sum::<f64>() / pairs.len() as f64
    };
    let as_times = log_variance(|pair| pair.slowdown_as_time);
    as_times > WIDE && log_variance(|pair| pair.cell) < as_times / 4.0
}

/// The kind, other than times, that a word of the header's corner names.
pub(super) fn titled(word: &str) -> Option<Cells> {
    match word {
        "speed" | "speeds" => Some(Cells::Speeds),
        "slowdown" | "slowdowns" | "factor" | "factors" => Some(Cells::Factors),
        _ => None,
    }
}
