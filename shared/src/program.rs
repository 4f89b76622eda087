//! What a job really runs: one of the paper's kernels, or a user's command.

use std::collections::BTreeMap;
use std::path::{Component, Path};
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub use crate::kernel_kinds::KernelKind;

crate::word_enum! {
    /// Whose code runs the kernels.
    pub enum Backend as "kernel back end" {
        /// corun's own, with the widest instruction set that the host has.
        BuiltIn = "built-in",
        /// Intel's Math Kernel Library, as in the paper.
        Mkl = "mkl",
        /// OpenBLAS.
        OpenBlas = "openblas",
    }
}

/// A routine at one size, repeated.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Kernel {
    /// The routine.
    pub kind: KernelKind,
    /// The vector's length, or the matrix's side.
    pub size: u64,
    /// How often one job repeats the routine.
    pub passes: u32,
}

/// A user's program.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Command {
    /// The program and its arguments; no shell is involved.
    pub arguments: Vec<String>,
    /// The longest that one run may take.
    pub time_limit: Duration,
    /// What it runs with.
    #[serde(default, skip_serializing_if = "Setup::is_empty")]
    pub setup: Setup,
}

impl Command {
    /// A command that needs no set-up.
    pub fn new(arguments: Vec<String>, time_limit: Duration) -> Self {
        Self { arguments, time_limit, setup: Setup::default() }
    }

    /// What makes it the same command. Its time limit does not.
    pub fn identity(&self) -> serde_json::Value {
        match self.setup.is_empty() {
            true => serde_json::json!(self.arguments),
            false => serde_json::json!([self.arguments, self.setup]),
        }
    }
}

impl std::fmt::Display for Command {
    /// A label in the manner of a shell, although none reads it.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.setup.env.iter().try_for_each(|(name, value)| write!(f, "{name}={value} "))?;
        f.write_str(&self.arguments.join(" "))?;
        self.setup.stdin.iter().try_for_each(|file| write!(f, " < {file}"))?;
        self.setup.stdout.iter().try_for_each(|file| write!(f, " > {file}"))
    }
}

/// What a command runs with. Relative paths start from the job's folder.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Setup {
    /// Variables that are added to the worker's environment.
    pub env: BTreeMap<String, String>,
    /// The file that it reads as standard input.
    pub stdin: Option<String>,
    /// The file that its standard output is written to.
    pub stdout: Option<String>,
    /// The files and folders that its time depends on.
    pub inputs: Vec<Input>,
    /// If jobs share their files: a digest of the job's name and of the jobs before it, which decide what it is handed.
    pub lineage: Option<String>,
    /// A digest of how its program and inputs differ from when the campaign first saw them, if they do.
    pub revision: Option<String>,
    /// How many cores it takes, if the spec says.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub threads: Option<usize>,
    /// Its peak memory, if the spec says.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub memory_bytes: Option<u64>,
}

impl Setup {
    /// Whether there is nothing to set up.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// Whether the job's folder holds what its predecessors wrote.
    pub fn shares_files(&self) -> bool {
        self.lineage.is_some()
    }
}

/// A file or folder that a command reads.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Input {
    /// Where it is.
    pub path: String,
    /// Its path in the job's folder; none if the job reads it where it is.
    pub name: Option<String>,
}

impl Input {
    /// Whether `path` names something below the folder that it starts from.
    pub fn stays_inside(path: &str) -> bool {
        let mut parts = Path::new(path).components().filter(|part| *part != Component::CurDir).peekable();
        parts.peek().is_some() && parts.all(|part| matches!(part, Component::Normal(_)))
    }
}

/// What a job runs. Jobs with equal programs share their measurements on a host.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Program {
    /// One of the paper's kernels.
    Kernel(Kernel),
    /// A user's command.
    Command(Command),
}

impl Program {
    /// The command, if it is one.
    pub fn command(&self) -> Option<&Command> {
        if let Self::Command(command) = self { Some(command) } else { None }
    }
}

impl std::fmt::Display for Program {
    /// A short label such as `copy-10M`, `qr-1000x100` or the command line.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Command(command) => command.fmt(f),
            Self::Kernel(Kernel { kind, size, passes }) => {
                match size % 1_000_000 {
                    0 => write!(f, "{kind}-{}M", size / 1_000_000)?,
                    _ => write!(f, "{kind}-{size}")?,
                }
                if *passes > 1 { write!(f, "x{passes}") } else { Ok(()) }
            }
        }
    }
}
