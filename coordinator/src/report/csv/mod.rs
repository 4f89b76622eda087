//! The CSV files. Each is a list of named columns and a stream of rows.

mod aggregates;
mod records;

use std::borrow::Cow;
use std::io::Write;

use shared::measurement::Flags;

pub use self::aggregates::write_aggregates;
pub use self::records::write_records;
use super::ReportError;
use super::folder::Folder;

/// One value of a row.
#[derive(Debug)]
enum Field<'a> {
    Empty,
    Count(u64),
    Number(f64),
    Text(Cow<'a, str>),
}

/// A column's name, and how to get its value from a row.
type Column<'a, Row> = (&'static str, fn(&Row) -> Field<'a>);

impl Field<'_> {
    fn write_to(&self, out: &mut Vec<u8>) -> std::io::Result<()> {
        match self {
            Self::Empty => Ok(()),
            Self::Count(count) => write!(out, "{count}"),
            Self::Number(number) => write!(out, "{number}"),
            // A spreadsheet would take this for a formula; the apostrophe makes it text.
            Self::Text(text)
                if text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']) =>
            {
                write!(out, "'{text}")
            }
            Self::Text(text) => out.write_all(text.as_bytes()),
        }
    }
}

/// Implements `From` for each type with the given conversion.
macro_rules! field_from {
    ($($type:ty => $convert:expr),+ $(,)?) => {
        $(impl<'a> From<$type> for Field<'a> {
            fn from(value: $type) -> Self {
                $convert(value)
            }
        })+
    };
}

field_from! {
    f64 => Field::Number,
    u64 => Field::Count,
    u32 => |count| Field::Count(u64::from(count)),
    usize => |count| Field::Count(count as u64),
    bool => |yes| Field::from(if yes { "true" } else { "false" }),
    &'a str => |text| Field::Text(Cow::Borrowed(text)),
    String => |text| Field::Text(Cow::Owned(text)),
    &Flags => |flags: &Flags| Field::from(flags.iter().map(|flag| flag.as_str()).collect::<Vec<_>>().join(" ")),
}

impl<'a, T: Into<Field<'a>>> From<Option<T>> for Field<'a> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Empty, Into::into)
    }
}

fn write_table<'a, Row>(
    folder: &mut Folder<'_>,
    name: &str,
    columns: &[Column<'a, Row>],
    rows: impl Iterator<Item = Row>,
) -> Result<(), ReportError> {
    let fields = rows.map(|row| columns.iter().map(move |(_, value)| value(&row)));
    write_fields(folder, name, columns.iter().map(|column| column.0), fields)
}

fn write_fields<'a>(
    folder: &mut Folder<'_>,
    name: &str,
    header: impl Iterator<Item: AsRef<[u8]>>,
    rows: impl Iterator<Item: Iterator<Item = Field<'a>>>,
) -> Result<(), ReportError> {
    folder.write(name, |out| {
        let mut writer = csv::Writer::from_writer(out);
        writer.write_record(header)?;
        let mut text = Vec::new();
        for row in rows {
            for field in row {
                text.clear();
                field.write_to(&mut text)?;
                writer.write_field(&text)?;
            }
            writer.write_record(None::<&[u8]>)?;
        }
        writer.flush()
    })
}
