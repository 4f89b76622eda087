//! Typed reading of one table of a spec, with errors that name the place and the fix.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use shared::limits::MAX_CORES;
use shared::word::UnknownWord;
use toml::{Table, Value};

use super::SpecError;
use super::document::{Document, KeyPath};

/// In a command, this stands for the spec's folder. Commands run in scratch folders, so they need it to find files.
const SPEC_FOLDER: &str = "{spec_dir}";
const LONGEST_DURATION: Duration = Duration::from_secs(365 * 24 * 3600);

pub(super) struct Section<'a> {
    document: &'a Document<'a>,
    keys: KeyPath,
    table: &'a Table,
}

impl<'a> Section<'a> {
    pub(super) fn root(document: &'a Document<'a>, known: &[&str]) -> Result<Self, SpecError> {
        Self { document, keys: Vec::new(), table: &document.table }.with_only(known)
    }

    /// Refuses keys other than `known`.
    pub(super) fn with_only(self, known: &[&str]) -> Result<Self, SpecError> {
        match self.table.keys().find(|key| !known.contains(&key.as_str())) {
            Some(key) => Err(self.error(key, UnknownWord::new("key", key, known).to_string())),
            None => Ok(self),
        }
    }

    pub(super) fn error(&self, key: &str, complaint: impl Into<String>) -> SpecError {
        self.document.error(&self.path_to(key), complaint)
    }

    /// An error about the table as a whole.
    pub(super) fn own_error(&self, complaint: impl Into<String>) -> SpecError {
        self.document.error(&self.keys, complaint)
    }

    /// The error for a required key that is absent.
    pub(super) fn missing(&self, key: &str, example: &str) -> SpecError {
        self.own_error(format!("`{key}` is missing: add it, as in {key} = {example}"))
    }

    pub(super) fn has(&self, key: &str) -> bool {
        self.table.contains_key(key)
    }

    pub(super) fn is_list(&self, key: &str) -> bool {
        self.table.get(key).is_some_and(Value::is_array)
    }

    pub(super) fn key_names(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.table.keys().map(String::as_str)
    }

    fn path_to(&self, key: &str) -> KeyPath {
        [self.keys.as_slice(), &[key.to_owned()]].concat()
    }

    fn inner(&self, keys: KeyPath, value: &'a Value, header: &str) -> Result<Self, SpecError> {
        match value {
            Value::Table(table) => Ok(Self { document: self.document, keys, table }),
            _ => Err(self.document.error(&keys, format!("this should be a table: write its keys under {header}"))),
        }
    }

    /// The table at `key`.
    pub(super) fn section(&self, key: &str) -> Result<Option<Self>, SpecError> {
        let keys = self.path_to(key);
        let header = format!("[{}]", keys.join("."));
        self.table.get(key).map(|value| self.inner(keys, value, &header)).transpose()
    }

    /// The list of tables at `key`, each with only the `known` keys.
    pub(super) fn sections(&self, key: &str, known: &[&str]) -> Result<Vec<Self>, SpecError> {
        let header = format!("[[{key}]]");
        let section = |(index, item): (usize, &'a Value)| {
            self.inner([self.path_to(key), vec![index.to_string()]].concat(), item, &header)?.with_only(known)
        };
        match self.table.get(key) {
            None => Ok(Vec::new()),
            Some(Value::Array(items)) if !items.is_empty() => items.iter().enumerate().map(section).collect(),
            Some(_) => Err(self.error(key, format!("write each entry under a header {header}, with double brackets"))),
        }
    }

    fn one<T>(&self, key: &str, read: impl Fn(&Value) -> Result<T, String>) -> Result<Option<T>, SpecError> {
        self.table.get(key).map(|value| read(value).map_err(|complaint| self.error(key, complaint))).transpose()
    }

    /// A list, which may be empty. A single value is a list of one.
    fn list<T>(&self, key: &str, read: impl Fn(&Value) -> Result<T, String>) -> Result<Option<Vec<T>>, SpecError> {
        self.one(key, |value| match value {
            Value::Array(items) => items.iter().map(&read).collect(),
            single => Ok(vec![read(single)?]),
        })
    }

    /// A list with at least one entry and none twice.
    fn set<T: Ord + Display>(
        &self,
        key: &str,
        read: impl Fn(&Value) -> Result<T, String>,
    ) -> Result<Option<Vec<T>>, SpecError> {
        let Some(items) = self.list(key, read)? else { return Ok(None) };
        let mut seen = std::collections::BTreeSet::new();
        match items.iter().find(|&item| !seen.insert(item)) {
            Some(item) => Err(self.error(key, format!("{item} is listed twice: remove one"))),
            None if items.is_empty() => Err(self.error(key, "the list is empty: give at least one value")),
            None => Ok(Some(items)),
        }
    }

    pub(super) fn text(&self, key: &str) -> Result<Option<String>, SpecError> {
        self.one(key, text)
    }

    /// Any number of strings.
    pub(super) fn texts(&self, key: &str) -> Result<Vec<String>, SpecError> {
        Ok(self.list(key, text)?.unwrap_or_default())
    }

    /// At least one string, and none twice.
    pub(super) fn distinct_texts(&self, key: &str) -> Result<Option<Vec<String>>, SpecError> {
        self.set(key, text)
    }

    pub(super) fn word<T: FromStr<Err = UnknownWord>>(&self, key: &str) -> Result<Option<T>, SpecError> {
        self.one(key, word)
    }

    pub(super) fn words<T>(&self, key: &str) -> Result<Option<Vec<T>>, SpecError>
    where
        T: FromStr<Err = UnknownWord> + Ord + Display,
    {
        self.set(key, word)
    }

    pub(super) fn number<T>(&self, key: &str, range: RangeInclusive<T>) -> Result<Option<T>, SpecError>
    where
        T: TryFrom<i64> + Ord + Display,
    {
        self.one(key, |value| whole_number(value, &range))
    }

    pub(super) fn numbers<T>(&self, key: &str, range: RangeInclusive<T>) -> Result<Option<Vec<T>>, SpecError>
    where
        T: TryFrom<i64> + Ord + Display,
    {
        self.set(key, |value| whole_number(value, &range))
    }

    /// Numbers of cores, of which one may be `"all"`.
    pub(super) fn core_counts(&self, key: &str) -> Result<Option<Vec<usize>>, SpecError> {
        let is_all = |value: &Value| value.as_str().is_some_and(|text| text.trim().eq_ignore_ascii_case("all"));
        let Some(words) = self.set(key, |value| match is_all(value) {
            true => Ok("all".to_owned()),
            false => whole_number(value, &(1..=MAX_CORES))
                .map(|cores| cores.to_string())
                .map_err(|complaint| format!("{complaint}, or \"all\"")),
        })?
        else {
            return Ok(None);
        };
        let mut counts = Vec::new();
        for word in words {
            let unknown = || self.error(key, "this host's cores cannot be counted: give a number in place of \"all\"");
            let cores = word.parse().ok().or(self.document.all_cores).ok_or_else(unknown)?;
            // On some hosts, "all" is one of the numbers.
            if !counts.contains(&cores) {
                counts.push(cores);
            }
        }
        Ok(Some(counts))
    }

    pub(super) fn fraction(&self, key: &str, range: RangeInclusive<f64>) -> Result<Option<f64>, SpecError> {
        let advice = format!("give a fraction from {} to {}", range.start(), range.end());
        self.one(key, |value| {
            value.as_float().filter(|share| range.contains(share)).ok_or_else(|| unfit(value, &advice))
        })
    }

    pub(super) fn duration(&self, key: &str) -> Result<Option<Duration>, SpecError> {
        self.one(key, duration)
    }

    pub(super) fn durations(&self, key: &str) -> Result<Option<Vec<Duration>>, SpecError> {
        let read = |value: &Value| duration(value).map(|time| humantime::format_duration(time).to_string());
        self.set(key, read)?;
        self.list(key, duration)
    }

    /// Strings, numbers or switches as a program gets them: at least one, and none twice.
    pub(super) fn plain_values(&self, key: &str) -> Result<Option<Vec<String>>, SpecError> {
        self.set(key, |value| match value {
            Value::String(_) => written(value, "a value"),
            Value::Integer(_) | Value::Float(_) | Value::Boolean(_) => Ok(value.to_string()),
            _ => Err(unfit(value, "give a string, a number, true or false")),
        })
    }

    pub(super) fn bytes(&self, key: &str) -> Result<Option<u64>, SpecError> {
        self.one(key, |value| {
            let parsed = value.as_str().and_then(|text| text.trim().parse::<bytesize::ByteSize>().ok());
            parsed
                .map(|size| size.as_u64())
                .filter(|bytes| (1_000_000..1 << 50).contains(bytes))
                .ok_or_else(|| unfit(value, "give a size of at least 1 MB with its unit, as in \"200MB\" or \"2GiB\""))
        })
    }

    /// The folder that a relative path at `key` starts from.
    pub(super) fn base_of(&self, key: &str) -> PathBuf {
        self.document.base_of(&self.path_to(key))
    }

    /// Whether `--set` moved the start of a relative path at `key` away from the spec's folder.
    pub(super) fn is_rebased(&self, key: &str) -> bool {
        self.base_of(key) != self.document.folder()
    }

    pub(super) fn switch(&self, key: &str) -> Result<Option<bool>, SpecError> {
        self.one(key, |value| value.as_bool().ok_or_else(|| unfit(value, "write true or false, without quotes")))
    }

    /// A string that goes to a program as it is, except that [`SPEC_FOLDER`] is filled in.
    fn literal(&self, value: &Value, what: &str) -> Result<String, String> {
        written(value, what).map(|text| self.with_folder(&text))
    }

    /// `text` with [`SPEC_FOLDER`] filled in.
    pub(super) fn with_folder(&self, text: &str) -> String {
        // Finding the folder takes system calls, and a spec may have very many arguments.
        match text.contains(SPEC_FOLDER) {
            true => text.replace(SPEC_FOLDER, &self.document.folder().to_string_lossy()),
            false => text.to_owned(),
        }
    }

    fn file(&self, value: &Value) -> Result<String, String> {
        Some(self.literal(value, "a file's name")?)
            .filter(|name| !name.is_empty())
            .ok_or_else(|| unfit(value, "name a file"))
    }

    pub(super) fn file_name(&self, key: &str) -> Result<Option<String>, SpecError> {
        self.one(key, |value| self.file(value))
    }

    pub(super) fn file_names(&self, key: &str) -> Result<Vec<String>, SpecError> {
        Ok(self.list(key, |value| self.file(value))?.unwrap_or_default())
    }

    /// A table of environment variables.
    pub(super) fn environment(&self, key: &str) -> Result<BTreeMap<String, String>, SpecError> {
        let variable = |(name, value): (&String, &Value)| match name.is_empty() || name.contains(['=', '\0']) {
            true => Err(format!("`{name}` cannot name a variable: give a name without `=`")),
            false => Ok((name.clone(), self.literal(value, &format!("the value of `{name}`"))?)),
        };
        let table = |value: &Value| {
            value
                .as_table()
                .ok_or_else(|| unfit(value, "give a table, as in { LC_ALL = \"C\" }"))?
                .iter()
                .map(variable)
                .collect()
        };
        Ok(self.one(key, table)?.unwrap_or_default())
    }

    /// A program and its arguments. A program given by a relative path, and [`SPEC_FOLDER`], become absolute.
    pub(super) fn command(&self, key: &str) -> Result<Option<Vec<String>>, SpecError> {
        Ok(self.written_command(key)?.map(|written| self.resolved_command(key, &written)))
    }

    /// A program and its arguments as they stand in the spec.
    pub(super) fn written_command(&self, key: &str) -> Result<Option<Vec<String>>, SpecError> {
        let Some(arguments) = self.list(key, |value| written(value, "each argument"))? else { return Ok(None) };
        if !self.table[key].is_array() || arguments.first().is_none_or(String::is_empty) {
            let advice =
                "give the program and its arguments as a list, as in [\"gzip\", \"-c\", \"file\"]; there is no shell";
            return Err(self.error(key, advice));
        }
        Ok(Some(arguments))
    }

    /// What [`Self::command`] makes of the command that is `written` at `key`.
    pub(super) fn resolved_command(&self, key: &str, written: &[String]) -> Vec<String> {
        let mut arguments: Vec<_> = written.iter().map(|argument| self.with_folder(argument)).collect();
        if arguments[0].contains('/') {
            arguments[0] = self.base_of(key).join(&arguments[0]).to_string_lossy().into_owned();
        }
        arguments
    }
}

fn written(value: &Value, what: &str) -> Result<String, String> {
    let text = value.as_str().filter(|text| !text.contains('\0'));
    text.map(str::to_owned).ok_or_else(|| unfit(value, &format!("write {what} as a string, in quotes")))
}

fn duration(value: &Value) -> Result<Duration, String> {
    let parsed = value.as_str().and_then(|text| humantime::parse_duration(text.trim()).ok());
    parsed
        .filter(|duration| !duration.is_zero() && *duration <= LONGEST_DURATION)
        .ok_or_else(|| unfit(value, "give a time with its unit, up to a year, as in \"50ms\", \"30s\" or \"2h\""))
}

fn unfit(value: &Value, advice: &str) -> String {
    format!("{} does not fit here: {advice}", value.to_string().chars().take(60).collect::<String>())
}

fn text(value: &Value) -> Result<String, String> {
    value.as_str().map(|text| text.trim().to_owned()).ok_or_else(|| unfit(value, "give a string, in quotes"))
}

fn word<T: FromStr<Err = UnknownWord>>(value: &Value) -> Result<T, String> {
    text(value)?.parse().map_err(|error: UnknownWord| error.to_string())
}

fn whole_number<T: TryFrom<i64> + Ord + Display>(value: &Value, range: &RangeInclusive<T>) -> Result<T, String> {
    // People write ten million as 1e7, which TOML calls a float.
    let exact_float = value.as_float().filter(|float| float.fract() == 0.0 && float.abs() < 1e15);
    let whole = value.as_integer().or(exact_float.map(|float| float as i64));
    whole
        .and_then(|whole| T::try_from(whole).ok())
        .filter(|whole| range.contains(whole))
        .ok_or_else(|| unfit(value, &format!("give a whole number from {} to {}", range.start(), range.end())))
}
