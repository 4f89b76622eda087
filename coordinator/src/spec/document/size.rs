//! Refuses a spec that is too large to parse, before the parser takes memory for it.

use std::path::Path;

use crate::spec::SpecError;

/// The parser keeps about 100 bytes for each token: a key, a value, a comma, a run of spaces or a line's end.
const MAX_TOKENS: usize = 1_000_000;
/// The lexer and the parser each go through every byte, and the spec is stored with the results.
const MAX_BYTES: usize = 16 << 20;

pub(super) fn check(path: &Path, text: &str) -> Result<(), SpecError> {
    let excess = if text.len() > MAX_BYTES {
        format!("{} MiB", MAX_BYTES >> 20)
    } else if text.len() > MAX_TOKENS && toml_parser::Source::new(text).lex().nth(MAX_TOKENS).is_some() {
        format!("{MAX_TOKENS} keys, values and separators")
    } else {
        return Ok(());
    };
    let fix = "name files by a pattern, move long commands into scripts, or split the campaign";
    Err(SpecError::Invalid {
        place: path.display().to_string(),
        complaint: format!("the spec has more than the limit of {excess}: {fix}"),
    })
}
