//! A spec's TOML with `--set` applied, which can still say where each key came from.

mod size;

use std::path::{Path, PathBuf};

use shared::format::printable;
use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

use super::SpecError;

/// No key of a spec is nearly this deep. Much deeper tables would overflow the stack.
const MAX_KEY_PARTS: usize = 16;

/// The keys that lead to a value. A position in a list is its number, from 0.
pub(super) type KeyPath = Vec<String>;

pub(super) struct Document<'a> {
    path: &'a Path,
    pub(super) text: &'a str,
    overrides: Vec<(KeyPath, &'a str)>,
    pub(super) table: Table,
    /// What `cores = "all"` stands for, if that is known.
    pub(super) all_cores: Option<usize>,
}

impl<'a> Document<'a> {
    pub(super) fn parse(path: &'a Path, text: &'a str, overrides: &'a [String]) -> Result<Self, SpecError> {
        size::check(path, text)?;
        let mut document = Self { path, text, overrides: Vec::new(), table: Table::new(), all_cores: None };
        let table = text.parse::<Table>().map_err(|error| document.syntax_error(&error))?;
        document.table = document.normalise_table(table, &mut Vec::new())?;
        for argument in overrides {
            document.apply(argument)?;
        }
        Ok(document)
    }

    pub(super) fn to_toml(&self) -> String {
        self.table.to_string()
    }

    /// An error at the value that `keys` lead to, or at the nearest table around it if there is no such value.
    pub(super) fn error(&self, keys: &[String], complaint: impl Into<String>) -> SpecError {
        let place = match (self.override_of(keys), self.line_of(keys)) {
            (Some(argument), _) => place_of(argument),
            (None, _) if keys.is_empty() => self.path.display().to_string(),
            (None, Some(line)) => format!("{}, line {line}, `{}`", self.path.display(), keys.join(".")),
            (None, None) => format!("{}, `{}`", self.path.display(), keys.join(".")),
        };
        SpecError::Invalid { place, complaint: complaint.into() }
    }

    /// The folder that a relative path at `keys` starts from: the working directory for `--set`, else the spec's.
    pub(super) fn base_of(&self, keys: &[String]) -> PathBuf {
        if self.override_of(keys).is_some() { absolute(Path::new(".")) } else { self.folder() }
    }

    pub(super) fn folder(&self) -> PathBuf {
        absolute(&Path::new(".").join(self.path.parent().unwrap_or(Path::new(""))))
    }

    fn override_of(&self, keys: &[String]) -> Option<&str> {
        let created_by = |set: &KeyPath| !keys.is_empty() && set.starts_with(keys) && !self.is_in_file(keys);
        let found = self.overrides.iter().rev().find(|(set, _)| keys.starts_with(set) || created_by(set));
        found.map(|&(_, argument)| argument)
    }

    fn is_in_file(&self, keys: &[String]) -> bool {
        self.offsets(keys).len() == keys.len()
    }

    fn line_of(&self, keys: &[String]) -> Option<usize> {
        self.offsets(keys).last().map(|&offset| self.line_at(offset))
    }

    /// Where each of `keys` stands in the text, as far as they are there.
    fn offsets(&self, keys: &[String]) -> Vec<usize> {
        let Ok(root) = DeTable::parse(self.text) else { return Vec::new() };
        let root = DeValue::Table(root.into_inner());
        let mut value = &root;
        let mut offsets = Vec::new();
        for key in keys {
            let found = match value {
                DeValue::Table(table) => table
                    .iter()
                    .find(|(name, _)| normal_key(name.get_ref()) == normal_key(key))
                    .map(|(name, value)| (name.span().start, value)),
                DeValue::Array(items) => {
                    key.parse::<usize>().ok().and_then(|index| items.get(index)).map(|item| (item.span().start, item))
                }
                _ => None,
            };
            let Some((offset, inner)) = found else { break };
            offsets.push(offset);
            value = inner.get_ref();
        }
        offsets
    }

    fn line_at(&self, offset: usize) -> usize {
        1 + self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
    }

    fn syntax_error(&self, error: &toml::de::Error) -> SpecError {
        let line = self.line_at(error.span().map_or(0, |span| span.start));
        let quoted: String = self.text.lines().nth(line - 1).unwrap_or_default().trim().chars().take(80).collect();
        let hint = if quoted.contains(['“', '”', '‘', '’']) { "; use straight quotes" } else { "" };
        SpecError::Invalid {
            place: format!("{}, line {line}", self.path.display()),
            complaint: format!("`{quoted}` is not valid TOML: {}{hint}", error.message().trim()),
        }
    }

    fn normalise_table(&self, table: Table, keys: &mut KeyPath) -> Result<Table, SpecError> {
        let mut normal = Table::new();
        for (key, value) in table {
            keys.push(key_in(keys, &key));
            let value = self.normalise(value, keys)?;
            if normal.insert(keys[keys.len() - 1].clone(), value).is_some() {
                return Err(self.error(keys, "this key is given twice, in different spellings: remove one"));
            }
            keys.pop();
        }
        Ok(normal)
    }

    fn normalise(&self, value: Value, keys: &mut KeyPath) -> Result<Value, SpecError> {
        Ok(match value {
            Value::Table(table) => Value::Table(self.normalise_table(table, keys)?),
            Value::Array(items) => {
                let item = |(index, item): (usize, Value)| {
                    self.normalise(item, &mut [keys.as_slice(), &[index.to_string()]].concat())
                };
                Value::Array(items.into_iter().enumerate().map(item).collect::<Result<_, _>>()?)
            }
            plain => plain,
        })
    }

    fn apply(&mut self, argument: &'a str) -> Result<(), SpecError> {
        let invalid = |complaint: String| SpecError::Invalid { place: place_of(argument), complaint };
        let Some((dotted, text)) = argument.split_once('=') else {
            return Err(invalid("write KEY=VALUE, as in --set grid.replicates=2".into()));
        };
        if dotted.split('.').count() > MAX_KEY_PARTS {
            return Err(invalid(format!(
                "the key has more than {MAX_KEY_PARTS} parts: write it as in grid.replicates"
            )));
        }
        let mut keys = KeyPath::new();
        for key in dotted.split('.') {
            keys.push(key_in(&keys, key));
        }
        // A shell strips the quotes of `time_limit="5s"`, so what is not TOML is a string.
        let value = match text.trim().parse::<Value>() {
            Ok(value) => value,
            Err(error) if text.trim().starts_with(['[', '{']) => {
                return Err(invalid(format!(
                    "{}; quote it for the shell, as in 'KEY=[\"a\", \"b\"]'",
                    error.message().trim()
                )));
            }
            Err(_) => Value::String(text.to_owned()),
        };
        self.overrides.push((keys.clone(), argument));
        let value = self.normalise(value, &mut keys.clone())?;
        let mut slot = self.table.entry(&keys[0]).or_insert(Table::new().into());
        for pair in keys.windows(2) {
            let (outer, key) = (&pair[0], &pair[1]);
            slot = match slot {
                Value::Table(table) => table.entry(key).or_insert(Table::new().into()),
                Value::Array(items) => {
                    let last = items.len().saturating_sub(1);
                    let item = key.parse::<usize>().ok().and_then(|index| items.get_mut(index));
                    item.ok_or_else(|| {
                        invalid(format!("`{outer}` is a list: follow it with a position from 0 to {last}"))
                    })?
                }
                _ => return Err(invalid(format!("`{outer}` is a plain value, with no key `{key}` inside"))),
            };
        }
        *slot = value;
        Ok(())
    }
}

/// A `--set` argument as the place of an error.
fn place_of(argument: &str) -> String {
    format!("--set {}", printable::excerpt(argument, 200))
}

/// Keys are read whatever their letter case, with `-` or `_`.
fn normal_key(key: &str) -> String {
    key.trim().to_lowercase().replace('-', "_")
}

/// The spelling of `key` inside the table at `outer`. Users' solvers, parameters and variables keep their names.
fn key_in(outer: &[String], key: &str) -> String {
    if matches!(outer, [list, _, table] if [("jobs", "env"), ("solvers", "parameters")].contains(&(list, table))) {
        return key.to_owned();
    }
    if outer != ["solvers"] {
        return normal_key(key);
    }
    key.parse::<worker::solve::BuiltIn>().map_or_else(|_| key.trim().to_owned(), |built_in| built_in.to_string())
}

fn absolute(path: &Path) -> PathBuf {
    path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or_else(|_| path.to_owned())
}
