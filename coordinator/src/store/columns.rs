//! How values that SQLite has no type for are kept in columns.

use std::error::Error;
use std::str::FromStr;

use rusqlite::types::Type;
use rusqlite::{Result, Row};
use serde::Serialize;
use serde::de::DeserializeOwned;
use shared::ids::JobId;
use shared::measurement::{Flags, Interval};
use shared::order::Order;

/// The error for a column whose value makes no sense.
pub(super) fn invalid(column: usize, error: impl Error + Send + Sync + 'static) -> rusqlite::Error {
    rusqlite::Error::FromSqlConversionFailure(column, Type::Text, Box::new(error))
}

pub(super) fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("plain data")
}

pub(super) fn joined<T: ToString>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

pub(super) fn flag_words(flags: &Flags) -> String {
    joined(flags, " ")
}

pub(super) trait Columns {
    fn text(&self, column: usize) -> Result<&str>;
    fn count(&self, column: usize) -> Result<usize>;
    /// The interval in `column` and the next.
    fn interval(&self, column: usize) -> Result<Option<Interval>>;

    fn word<T: FromStr<Err: Error + Send + Sync + 'static>>(&self, column: usize) -> Result<T> {
        self.text(column)?.parse().map_err(|error| invalid(column, error))
    }

    /// Words or numbers with spaces or commas between them.
    fn list<T: FromStr<Err: Error + Send + Sync + 'static>, C: FromIterator<T>>(&self, column: usize) -> Result<C> {
        self.text(column)?
            .split_terminator([' ', ','])
            .map(|item| item.parse().map_err(|error| invalid(column, error)))
            .collect()
    }

    fn json<T: DeserializeOwned>(&self, column: usize) -> Result<T> {
        serde_json::from_str(self.text(column)?).map_err(|error| invalid(column, error))
    }

    fn order(&self, jobs: usize, column: usize) -> Result<Order> {
        Order::new(jobs, self.json::<Vec<(JobId, JobId)>>(column)?).map_err(|error| invalid(column, error))
    }
}

impl Columns for Row<'_> {
    fn text(&self, column: usize) -> Result<&str> {
        self.get_ref(column)?.as_str().map_err(|error| invalid(column, error))
    }

    fn count(&self, column: usize) -> Result<usize> {
        self.get::<_, u32>(column).map(|count| count as usize)
    }

    fn interval(&self, column: usize) -> Result<Option<Interval>> {
        let ends: (Option<f64>, Option<f64>) = (self.get(column)?, self.get(column + 1)?);
        Ok(ends.0.zip(ends.1).map(|(low, high)| Interval { low, high }))
    }
}
