//! Text from users and their programs, made safe for a terminal or a log.
//!
//! A control code is shown as JSON would write it, so JSON that passes through here still means the same.

use std::borrow::Cow;
use std::fmt::Write;

/// `text` on one line.
pub fn line(text: &str) -> Cow<'_, str> {
    escaped(text, steers_display)
}

/// `text` with its line ends and tabs.
pub fn lines(text: &str) -> Cow<'_, str> {
    escaped(text, |c| steers_display(c) && !matches!(c, '\n' | '\t'))
}

/// As [`lines`], but a text of over `most` characters keeps only that many, from its two ends.
pub fn excerpt(text: &str, most: usize) -> String {
    let starts = || text.char_indices().map(|(start, _)| start);
    if starts().nth(most).is_none() {
        return lines(text).into_owned();
    }
    let head_end = starts().nth(most / 2).unwrap_or_default();
    let tail_start = starts().rev().take(most / 2).last().unwrap_or(text.len());
    format!("{}…{}", lines(&text[..head_end]), lines(&text[tail_start..]))
}

/// Control codes, Unicode's own line ends, and the marks that reverse the text after them.
fn steers_display(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

fn escaped(text: &str, is_escaped: impl Fn(char) -> bool) -> Cow<'_, str> {
    if !text.contains(&is_escaped) {
        return Cow::Borrowed(text);
    }
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            _ if !is_escaped(c) => shown.push(c),
            '\n' => shown.push_str("\\n"),
            '\t' => shown.push_str("\\t"),
            _ => write!(shown, "\\u{:04x}", u32::from(c)).expect("a string takes any text"),
        }
    }
    Cow::Owned(shown)
}

#[cfg(test)]
mod tests {
    use super::*;

    const NAME: &str = "é中\n\t\r\u{1b}[2J\u{9b}\u{7f}\u{202e}";

    #[test]
    fn control_codes_are_spelt_out() {
        assert_eq!(line(NAME), r"é中\n\t\u000d\u001b[2J\u009b\u007f\u202e");
        assert_eq!(lines("a\n\tb\u{7}"), "a\n\tb\\u0007");
    }

    #[test]
    fn json_keeps_its_meaning() {
        let json = serde_json::to_string_pretty(&[NAME]).unwrap();
        assert_eq!(serde_json::from_str::<[String; 1]>(&lines(&json)).unwrap(), [NAME]);
    }

    #[test]
    fn an_excerpt_keeps_both_ends() {
        assert_eq!([excerpt("éabc中", 5), excerpt("éabc中", 4), excerpt("", 0)], ["éabc中", "éa…c中", ""]);
    }
}
