//! `growth.csv`: greedy against the certified bound, by job count.

use super::{Column, write_table};
use crate::ReportError;
use crate::analysis::growth::Size;
use crate::folder::Folder;

/// Writes the file if there are any `sizes`.
pub(super) fn write(sizes: &[Size], folder: &mut Folder<'_>, name: &str) -> Result<(), ReportError> {
    let columns: &[Column<'_, &Size>] = &[
        ("jobs", |size| size.jobs.into()),
        ("speeds", |size| size.speeds.as_str().into()),
        ("instances", |size| size.brackets.len().into()),
        ("proven", |size| size.proven().into()),
        ("median_over_bound", |size| size.most().median().into()),
        ("max_over_bound", |size| size.most().most().into()),
        ("median_over_best", |size| size.least().median().into()),
        ("max_over_best", |size| size.least().most().into()),
        ("within_5_percent", |size| size.surely_close().percent().into()),
        ("beyond_5_percent", |size| size.surely_far().percent().into()),
    ];
    if sizes.is_empty() { Ok(()) } else { write_table(folder, name, columns, sizes) }
}
