//! The CSV files. Each is a list of named columns and a stream of rows.

mod aggregates;
mod fits;
mod growth;
mod quality;
mod records;
mod timing;

use std::borrow::Cow;
use std::fs::File;
use std::io::Write;

use shared::measurement::Flags;

pub use self::aggregates::write_aggregates;
pub use self::records::Records;
use super::ReportError;
use super::folder::{Draft, Folder};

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

/// A file that is being written.
struct Sheet {
    draft: Draft,
    writer: csv::Writer<File>,
    /// The field that is being written.
    text: Vec<u8>,
}

impl Sheet {
    fn start(folder: &Folder<'_>, name: &str, header: impl Iterator<Item: AsRef<[u8]>>) -> Result<Self, ReportError> {
        let (draft, file) = folder.draft(name)?;
        let mut writer = csv::WriterBuilder::new().buffer_capacity(1 << 16).from_writer(file);
        writer.write_record(header).map_err(|cause| draft.error(cause))?;
        Ok(Self { draft, writer, text: Vec::new() })
    }

    fn add<'a>(&mut self, fields: impl Iterator<Item = Field<'a>>) -> Result<(), ReportError> {
        let write = || {
            for field in fields {
                self.text.clear();
                field.write_to(&mut self.text)?;
                self.writer.write_field(&self.text)?;
            }
            self.writer.write_record(None::<&[u8]>)
        };
        write().map_err(|cause| self.draft.error(cause))
    }

    fn add_rows<Row>(
        &mut self,
        columns: &[Column<'_, Row>],
        rows: impl IntoIterator<Item = Row>,
    ) -> Result<(), ReportError> {
        rows.into_iter().try_for_each(|row| self.add(columns.iter().map(|(_, value)| value(&row))))
    }

    fn finish(mut self, folder: &mut Folder<'_>) -> Result<(), ReportError> {
        self.writer.flush().map_err(|cause| self.draft.error(cause))?;
        folder.keep(self.draft)
    }
}

fn write_table<Row>(
    folder: &mut Folder<'_>,
    name: &str,
    columns: &[Column<'_, Row>],
    rows: impl IntoIterator<Item = Row>,
) -> Result<(), ReportError> {
    let mut sheet = Sheet::start(folder, name, columns.iter().map(|column| column.0))?;
    sheet.add_rows(columns, rows)?;
    sheet.finish(folder)
}
