//! Reads a campaign's TOML spec into valid types.

mod document;
mod section;
mod settings;
mod solvers;
mod source;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::time::Duration;

use shared::format::FormatError;
use shared::limits::MAX_TASKS;
pub use shared::shapes::Shapes;
use shared::task::MeasureSettings;

use self::document::Document;
use self::section::Section;
pub use self::solvers::SolverChoice;
pub use self::source::{DEFAULT_TIME_LIMIT, Fixed, Grid, Import, Source};

const KEYS: [&str; 13] = [
    "name",
    "seed",
    "time_budget",
    "adaptive",
    "every_host",
    "grid",
    "import",
    "workload",
    "kernels",
    "jobs",
    "measure",
    "execute",
    "solvers",
];

/// Why a spec cannot be run.
#[derive(Debug, thiserror::Error)]
pub enum SpecError {
    /// The spec, or a file that it imports, cannot be read.
    #[error(transparent)]
    File(#[from] FormatError),
    /// It says something invalid.
    #[error("{place}: {complaint}")]
    Invalid {
        /// The file, line and key, or the `--set` argument.
        place: String,
        /// What is wrong, and the fix.
        complaint: String,
    },
}

/// A campaign as its user described it.
#[derive(Debug, Clone, PartialEq)]
pub struct Spec {
    /// The file that it was read from.
    pub path: PathBuf,
    /// Its name, which is also its default folder.
    pub name: String,
    /// The seed of every random choice.
    pub seed: u64,
    /// How long one `coordinator run` may take.
    pub time_budget: Option<Duration>,
    /// Whether the time budget is the goal: the run then makes the best tables that it allows.
    pub is_adaptive: bool,
    /// If every host is to do all the instances, the fewest hosts to wait for.
    pub every_host: Option<usize>,
    /// Where its instances come from.
    pub source: Source,
    /// How carefully to measure.
    pub measure: MeasureSettings,
    /// How often to execute each schedule.
    pub repeats: u32,
    /// Its solvers.
    pub solvers: Vec<SolverChoice>,
    /// The spec as TOML, with `--set` applied.
    pub toml: String,
    /// The file as it was read.
    pub text: String,
}

impl Spec {
    /// Reads the spec at `path` and applies each `KEY=VALUE` in `overrides`.
    pub fn read(path: &Path, overrides: &[String]) -> Result<Self, SpecError> {
        Self::read_for(path, overrides, None)
    }

    /// As [`Self::read`], for a host on which `cores = "all"` stands for `all_cores`.
    pub fn read_for(path: &Path, overrides: &[String], all_cores: Option<usize>) -> Result<Self, SpecError> {
        let text = shared::format::text::read(path)?;
        let mut document = Document::parse(path, &text, overrides)?;
        document.all_cores = all_cores;
        Self::from_document(path, &document)
    }

    /// As [`Self::read`], on the file's text.
    pub fn parse(path: &Path, text: &str, overrides: &[String]) -> Result<Self, SpecError> {
        Self::from_document(path, &Document::parse(path, text, overrides)?)
    }

    fn from_document(path: &Path, document: &Document<'_>) -> Result<Self, SpecError> {
        let root = Section::root(document, &KEYS)?;
        let seed = root.number("seed", 0..=i64::MAX as u64)?.unwrap_or(0);
        let source = Source::read(&root)?;
        source::check_job_count(&root)?;
        let time_budget = root.duration("time_budget")?;
        let is_adaptive = root.switch("adaptive")?.unwrap_or(false);
        if is_adaptive && time_budget.is_none() {
            return Err(root.error("adaptive", "say how long a run may take, with a line such as time_budget = \"1h\""));
        }
        Ok(Self {
            path: path.to_owned(),
            name: name(&root, path)?,
            seed,
            time_budget,
            is_adaptive,
            every_host: every_host(&root)?,
            measure: settings::measure(&root)?,
            repeats: settings::repeats(&root, &source)?,
            solvers: solvers::read(&root, seed, source.has_commands())?,
            source,
            toml: document.to_toml(),
            text: document.text.to_owned(),
        })
    }

    /// An error about the spec's `key` that shows only once it is expanded.
    pub(crate) fn error(&self, key: &str, complaint: impl Into<String>) -> SpecError {
        SpecError::Invalid { place: format!("{}, `{key}`", self.path.display()), complaint: complaint.into() }
    }
}

/// Only the name and the jobs of the spec in `text`, for a run that measures and solves nothing.
pub fn read_jobs(path: &Path, text: &str, overrides: &[String]) -> Result<(String, Source), SpecError> {
    let document = Document::parse(path, text, overrides)?;
    let root = Section::root(&document, &KEYS)?;
    Ok((name(&root, path)?, Source::read(&root)?))
}

fn every_host(root: &Section<'_>) -> Result<Option<usize>, SpecError> {
    let from_switch = root.switch("every_host").map(|is_on| is_on.and_then(|is_on| is_on.then_some(1)));
    from_switch
        .or_else(|_| root.number("every_host", 1..=MAX_TASKS))
        .map_err(|_| root.error("every_host", "write true, false, or the number of hosts to wait for"))
}

fn name(root: &Section<'_>, path: &Path) -> Result<String, SpecError> {
    let name =
        root.text("name")?.unwrap_or_else(|| path.file_stem().unwrap_or_default().to_string_lossy().into_owned());
    if name.is_empty()
        || name.len() > 200
        || name.starts_with('.')
        || name.contains(|c: char| c == '/' || c.is_control())
    {
        return Err(
            root.error("name", "the name is also a folder's: give 1 to 200 characters, with no `/` or leading `.`")
        );
    }
    Ok(name)
}
