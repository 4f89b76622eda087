//! Counts in messages, with the right form of their noun.

/// `count` with a noun that takes an s in the plural.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
