//! Writes a struct as a row and reads it back, with each field in the column of the same name.
//!
//! So a new field needs only a migration that adds its column. A list is kept as JSON, except for flags and CPUs.

use rusqlite::types::{Value as Sql, ValueRef};
use rusqlite::{Connection, Result, Row, ToSql, params_from_iter};
use serde::Serialize;
use serde::de::value::MapDeserializer;
use serde::de::{DeserializeOwned, Deserializer, Error as _, IntoDeserializer, Visitor};
use serde_json::{Error, Value};

use super::columns::{invalid, joined};

/// The columns of a row that is about to be inserted.
pub(super) struct NewRow(Vec<(String, Sql)>);

impl NewRow {
    pub fn of(record: &impl Serialize) -> Self {
        let Ok(Value::Object(fields)) = serde_json::to_value(record) else { panic!("a record is a plain struct") };
        Self(fields.into_iter().map(|(name, value)| (name.clone(), column_value(&name, value))).collect())
    }

    /// Leaves out a field that has a table of its own.
    pub fn without(mut self, field: &str) -> Self {
        self.0.retain(|(name, _)| name != field);
        self
    }

    /// Sets a column, in place of any field of that name.
    pub fn with(self, column: &str, value: impl Into<Sql>) -> Self {
        let mut row = self.without(column);
        row.0.push((column.to_owned(), value.into()));
        row
    }

    pub fn insert(self, connection: &Connection, table: &str) -> Result<()> {
        let (columns, places) = (joined(self.0.iter().map(|(name, _)| name), ", "), vec!["?"; self.0.len()].join(", "));
        let mut insert = connection.prepare_cached(&format!("INSERT INTO {table} ({columns}) VALUES ({places})"))?;
        insert.execute(params_from_iter(self.0.iter().map(|(_, value)| value as &dyn ToSql))).map(drop)
    }
}

fn column_value(name: &str, value: Value) -> Sql {
    match value {
        Value::Null => Sql::Null,
        Value::Bool(yes) => yes.into(),
        Value::Number(number) => number.as_i64().map_or(number.as_f64().into(), Sql::Integer),
        Value::String(text) => text.into(),
        Value::Array(words) if name == "flags" => joined(words.iter().filter_map(Value::as_str), " ").into(),
        Value::Array(numbers) if name == "cpus" => joined(numbers, ",").into(),
        nested => nested.to_string().into(),
    }
}

/// The struct in `row`. Columns that are none of its fields are ignored.
pub(super) fn read<T: DeserializeOwned>(row: &Row<'_>) -> Result<T> {
    let names = row.as_ref().column_names();
    let columns = names.into_iter().enumerate().map(|(index, name)| (name, Column(row.get_ref_unwrap(index))));
    T::deserialize(MapDeserializer::new(columns)).map_err(|error: Error| invalid(0, error))
}

/// One value of a row, which takes the form that its field asks for.
struct Column<'a>(ValueRef<'a>);

impl<'de> Deserializer<'de> for Column<'de> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.0 {
            ValueRef::Null => visitor.visit_unit(),
            ValueRef::Integer(number) => visitor.visit_i64(number),
            ValueRef::Real(number) => visitor.visit_f64(number),
            text => visitor.visit_str(text.as_str().map_err(Error::custom)?),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        if self.0 == ValueRef::Null { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_bool(self.0.as_i64().map_err(Error::custom)? != 0)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let text = self.0.as_str().map_err(Error::custom)?;
        let number_or_word = |item: &str| item.parse::<u64>().map_or_else(|_| item.into(), Value::from);
        let list: Value = match text.starts_with('[') {
            true => serde_json::from_str(text)?,
            false => text.split_terminator([' ', ',']).map(number_or_word).collect(),
        };
        list.deserialize_seq(visitor)
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf unit unit_struct newtype_struct tuple
        tuple_struct map struct enum identifier ignored_any
    }
}

impl<'de> IntoDeserializer<'de, Error> for Column<'de> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

#[cfg(test)]
mod tests {
    use shared::host::Host;

    use super::*;
    use crate::store::format::{MIGRATIONS, migrate};

    #[test]
    fn a_record_comes_back_as_it_was_and_its_lists_keep_their_released_form() {
        let mut connection = Connection::open_in_memory().unwrap();
        migrate(&mut connection, 0, MIGRATIONS).unwrap();
        let warnings = vec!["turbo, and SMT".into()];
        let host =
            Host { cpus: vec![0, 12], memory_bytes: Some(1 << 40), smt: Some(true), warnings, ..Host::default() };
        NewRow::of(&host).with("key", String::new()).insert(&connection, "hosts").unwrap();
        assert_eq!(connection.query_row("SELECT * FROM hosts", [], read::<Host>).unwrap(), host);
        let lists: (String, String) =
            connection.query_row("SELECT cpus, warnings FROM hosts", [], |row| row.try_into()).unwrap();
        assert_eq!(lists, ("0,12".into(), r#"["turbo, and SMT"]"#.into()));

        connection.execute("UPDATE hosts SET cpus = '0,x'", []).unwrap();
        connection.query_row("SELECT * FROM hosts", [], read::<Host>).unwrap_err();
    }
}
