//! Units of time, as headers and cells name them.

/// Each unit's spellings, with its length in milliseconds.
const UNITS: [(&[&str], f64); 6] = [
    (&["ns", "nsec", "nanosecond", "nanoseconds"], 1e-6),
    (&["us", "µs", "μs", "usec", "microsecond", "microseconds"], 1e-3),
    (&["ms", "msec", "msecs", "millis", "millisecond", "milliseconds"], 1.0),
    (&["s", "sec", "secs", "second", "seconds"], 1e3),
    (&["min", "mins", "minute", "minutes"], 6e4),
    (&["h", "hr", "hrs", "hour", "hours"], 3.6e6),
];

/// The words for a time that may stand beside a unit or beside `solo`.
pub(super) const TIME_WORDS: [&str; 9] =
    ["time", "times", "runtime", "runtimes", "duration", "elapsed", "run", "wall", "in"];

/// The names that people give to a job's time alone.
pub(super) const SOLO_WORDS: [&str; 7] =
    ["nothing", "solo", "alone", "baseline", "isolated", "isolation", "standalone"];

/// The milliseconds in the unit that `word` spells.
pub(super) fn milliseconds(word: &str) -> Option<f64> {
    let word = word.trim().to_lowercase();
    UNITS.iter().find(|(spellings, _)| spellings.contains(&word.as_str())).map(|&(_, ms)| ms)
}

/// A title's words, in lower case.
pub(super) fn words(title: &str) -> impl Iterator<Item = String> {
    title.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_lowercase)
}

/// Splits a title such as `pack (s)` into its name and its unit's milliseconds.
pub(super) fn in_brackets(title: &str) -> Option<(&str, f64)> {
    let (name, unit) = title.strip_suffix([')', ']'])?.rsplit_once(['(', '['])?;
    // In `job(s)` the letter is a plural.
    let is_plural =
        unit == "s" && ["job", "workload", "program", "task"].iter().any(|noun| name.to_lowercase().ends_with(noun));
    if is_plural {
        return None;
    }
    Some((name.trim_end(), milliseconds(unit.trim_start_matches("in "))?))
}

/// The milliseconds in the unit of a title such as `run time (s)`, `solo_ms` or `Times in seconds, on Tuesday`. A short
/// word such as `s` or `min` counts only in brackets or after a word for a time, since `ops/s` is no time.
pub(super) fn in_title(title: &str) -> Option<f64> {
    let bracketed = title.split_inclusive([')', ']']).find_map(in_brackets).map(|(_, ms)| ms);
    let words: Vec<_> = words(title).collect();
    let is_time = |word: &str| TIME_WORDS.contains(&word) || SOLO_WORDS.contains(&word);
    bracketed.or_else(|| match &words[..] {
        [only] => milliseconds(only),
        _ => words.windows(2).filter(|pair| is_time(&pair[0])).find_map(|pair| milliseconds(&pair[1])),
    })
}

/// Splits a cell such as `12.5 ms` or `80%` into its number and what follows.
pub(super) fn split_suffix(cell: &str) -> (&str, &str) {
    let number = cell.trim_end_matches(|c: char| c.is_alphabetic() || "%×".contains(c));
    (number.trim_end(), &cell[number.len()..])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_title_names_a_unit_only_where_it_is_one() {
        for title in ["run time (s)", "solo_s", "Times in seconds, on Tuesday", "seconds", "t [sec] by job", "time/s"] {
            assert_eq!(in_title(title), Some(1e3), "{title}");
        }
        for title in ["job", "ops/s", "job(s) of Ann's", "min of three", "rate (MB/s)"] {
            assert_eq!(in_title(title), None, "{title}");
        }
    }
}
