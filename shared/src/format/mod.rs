//! The files that hold instances: our JSON, WfFormat, the authors' published formats, Standard Task Graphs and co-run matrices.

mod bus_table;
mod error;
mod job_list;
pub mod json;
mod matrix;
mod milestones;
mod names;
mod number;
mod predict;
pub mod printable;
mod published;
mod rows;
mod stg;
pub mod text;
mod unit;
mod workflow;

use std::path::Path;

pub use bus_table::BusTable;
pub use error::{Fault, FormatError};
pub use matrix::{Cells, Diagonal};
pub use milestones::MILESTONE_ADVICE;

use crate::instance::Instance;
use crate::measurement::Origin;
use crate::order::OrderKind;

/// What the user says beside an instance's file.
#[derive(Debug, Clone, Copy, Default)]
pub struct ReadOptions<'a> {
    /// Replaces the file's core count.
    pub cores: Option<usize>,
    /// Replaces the memory that its jobs share.
    pub memory_bytes: Option<u64>,
    /// Bus shares for jobs whose file has none.
    pub bus_table: Option<&'a BusTable>,
    /// What a matrix's cells are. Without it they are times, and are refused if they look like anything else.
    pub cells: Option<Cells>,
    /// What a matrix's diagonal is.
    pub diagonal: Option<Diagonal>,
    /// Whether to fill the gaps in a JSON file's or a matrix's speeds with a fitted model.
    pub predict: bool,
}

/// An instance from a file.
#[derive(Debug, Clone, PartialEq)]
pub struct Loaded {
    /// The instance.
    pub instance: Instance,
    /// The kind of order that a published file's name states; else `given`, or `none` if no job waits.
    pub order: OrderKind,
    /// `predicted` if some speeds come from a fitted model or from adding up pairs; else `imported`.
    pub origin: Origin,
    /// What the user should know about how the file was read.
    pub warnings: Vec<String>,
}

impl Loaded {
    fn imported(instance: Instance) -> Self {
        let order = if instance.order().edges().next().is_some() { OrderKind::Given } else { OrderKind::None };
        let origin = if instance.fitted().is_some() { Origin::Predicted } else { Origin::Imported };
        Self { instance, order, origin, warnings: Vec::new() }
    }
}

/// Reads an instance in any of the formats.
pub fn read_instance(path: &Path, options: &ReadOptions<'_>) -> Result<Loaded, FormatError> {
    parse_instance(path, &text::read(path)?, options).map_err(|fault| fault.in_file(path))
}

fn parse_instance(path: &Path, text: &str, options: &ReadOptions<'_>) -> Result<Loaded, Fault> {
    match Format::detect(path, text)? {
        Format::Published | Format::JobList | Format::Stg | Format::Workflow if options.predict => {
            Err(Fault::new("`--predict` takes only corun's JSON and co-run matrices: leave it out"))
        }
        Format::Json => json::parse(text, options),
        Format::Workflow => workflow::parse(text, options),
        Format::Published => published::parse(&path.file_stem().unwrap_or_default().to_string_lossy(), text, options),
        Format::JobList => job_list::parse(text, options),
        Format::Stg => stg::parse(text, options).map(Loaded::imported),
        Format::Matrix => matrix::parse(text, options),
    }
}

enum Format {
    Json,
    Workflow,
    Published,
    JobList,
    Stg,
    Matrix,
}

impl Format {
    /// The extension decides; a file with another one, or a pipe, is known by its content.
    fn detect(path: &Path, text: &str) -> Result<Self, Fault> {
        let Some((_, first_line)) = text::lines(text).next() else {
            return Err(Fault::new("the file is empty: give a file that holds an instance"));
        };
        let json = || if workflow::is_in(text) { Self::Workflow } else { Self::Json };
        match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            "json" => Ok(json()),
            "stg" => Ok(Self::Stg),
            "csv" | "tsv" => Ok(Self::Matrix),
            _ if first_line.starts_with(['{', '[']) => Ok(json()),
            _ if published::is_in(text) => Ok(Self::Published),
            _ if job_list::is_in(text) => Ok(Self::JobList),
            _ if first_line.parse::<usize>().is_ok() => Ok(Self::Stg),
            _ if matrix::is_in(text) => Ok(Self::Matrix),
            _ => Err(Fault::new(
                "this is no instance: give corun's JSON, WfFormat, a published GAMS file or job list, a Standard Task Graph or a co-run matrix",
            )),
        }
    }
}
