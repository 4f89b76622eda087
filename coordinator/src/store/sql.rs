//! Runs the statements of `queries.sql` and `study.sql` by name.

use std::collections::HashMap;
use std::sync::LazyLock;

use rusqlite::{CachedStatement, Connection, OptionalExtension, Params, Result, Row};

static STATEMENTS: LazyLock<HashMap<&str, &str>> =
    LazyLock::new(|| [include_str!("queries.sql"), include_str!("study.sql")].into_iter().flat_map(sections).collect());

/// The name and the text of each statement in a `.sql` file.
pub(super) fn sections(file: &str) -> impl Iterator<Item = (&str, &str)> {
    let named = file.split("\n-- name: ").skip(1);
    named.filter_map(|section| section.split_once('\n')).map(|(name, sql)| (name, sql.trim()))
}

pub(super) trait Named {
    fn named(&self, name: &str) -> Result<CachedStatement<'_>>;

    fn run(&self, name: &str, params: impl Params) -> Result<()> {
        self.named(name)?.execute(params).map(drop)
    }

    fn one<T>(&self, name: &str, params: impl Params, read: impl FnOnce(&Row<'_>) -> Result<T>) -> Result<T> {
        self.named(name)?.query_row(params, read)
    }

    fn maybe<T>(&self, name: &str, params: impl Params, read: impl FnOnce(&Row<'_>) -> Result<T>) -> Result<Option<T>> {
        self.one(name, params, read).optional()
    }

    fn all<T>(&self, name: &str, params: impl Params, read: impl FnMut(&Row<'_>) -> Result<T>) -> Result<Vec<T>> {
        self.named(name)?.query_map(params, read)?.collect()
    }
}

impl Named for Connection {
    fn named(&self, name: &str) -> Result<CachedStatement<'_>> {
        self.prepare_cached(STATEMENTS[name])
    }
}

/// Lets `connection` keep every statement prepared: the named ones, and those that insert records.
pub(super) fn keep_prepared(connection: &Connection) {
    connection.set_prepared_statement_cache_capacity(2 * STATEMENTS.len());
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::format::{MIGRATIONS, migrate};

    #[test]
    fn every_statement_fits_the_schema() {
        let mut connection = Connection::open_in_memory().unwrap();
        migrate(&mut connection, 0, MIGRATIONS).unwrap();
        let broken: Vec<_> = STATEMENTS.keys().filter_map(|name| connection.named(name).err()).collect();
        assert!(broken.is_empty(), "{broken:#?}");
    }
}
