//! Which files may belong to a user's solver: those that its table lists, or else those that its command names.

use std::path::{Path, PathBuf};

use crate::spec::SpecError;
use crate::spec::section::Section;

/// A path in a solver's table.
#[derive(Debug, Clone, PartialEq)]
pub struct NamedFile {
    /// As the spec writes it.
    pub name: String,
    /// Where that leads on this host.
    pub path: PathBuf,
    /// Whether it is in `files`, and may be a folder. Otherwise it is a word of the command, which need not be a file.
    pub is_listed: bool,
}

pub(super) fn named(section: &Section<'_>, command: &[String]) -> Result<Vec<NamedFile>, SpecError> {
    let is_listed = section.has("files");
    // A local worker starts the command in the coordinator's working folder.
    let (names, base) = match is_listed {
        true => (section.texts("files")?, section.base_of("files")),
        false => (command[1..].iter().flat_map(|argument| paths_in(argument)).collect(), Path::new(".").to_owned()),
    };
    let file = |name: String| {
        let path = base.join(section.with_folder(&name));
        NamedFile { path: std::path::absolute(&path).unwrap_or(path), name, is_listed }
    };
    Ok(names.into_iter().filter(|name| !name.is_empty()).map(file).collect())
}

/// What may be a path in `argument`: itself, the value in `--option=value`, or a word of a shell's script that is not
/// the target of a redirection.
fn paths_in(argument: &str) -> Vec<String> {
    let mut words = vec![argument.to_owned()];
    let mut is_output = false;
    for word in shell_words::split(argument).unwrap_or_default() {
        if !is_output && !word.contains('>') {
            words.push(word.trim_matches(['<', '(', ')', ';', '&', '|']).to_owned());
        }
        is_output = word.ends_with('>');
    }
    let values: Vec<_> = words.iter().filter_map(|word| Some(word.split_once('=')?.1.to_owned())).collect();
    words.extend(values);
    words.sort();
    words.dedup();
    words
}
