//! What a job really runs: one of the paper's kernels, or a user's command.

use std::time::Duration;

use serde::{Deserialize, Serialize};

crate::word_enum! {
    /// The paper's four routines, on `f64`.
    pub enum KernelKind as "kernel" {
        /// Copies a vector.
        Copy = "copy",
        /// Sums a vector's magnitudes.
        Asum = "asum",
        /// Adds a multiple of one vector to another.
        Axpy = "axpy",
        /// Factorises a square matrix.
        Qr = "qr",
    }
}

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

impl Kernel {
    /// The bytes of data that the kernel works on: two vectors, one for `asum`, or a matrix and its pristine copy.
    pub fn data_bytes(&self) -> u64 {
        let elements = match self.kind {
            KernelKind::Asum => self.size,
            KernelKind::Copy | KernelKind::Axpy => self.size.saturating_mul(2),
            KernelKind::Qr => self.size.saturating_mul(self.size).saturating_mul(2),
        };
        elements.saturating_mul(size_of::<f64>() as u64)
    }
}

/// A user's program.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Command {
    /// The program and its arguments; no shell is involved.
    pub arguments: Vec<String>,
    /// The longest that one run may take.
    pub time_limit: Duration,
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
    /// The buffer that a core needs to run it. A command's memory is its own affair.
    pub fn buffer_bytes(&self) -> u64 {
        match self {
            Self::Kernel(kernel) => kernel.data_bytes(),
            Self::Command(_) => 0,
        }
    }
}

impl std::fmt::Display for Program {
    /// A short label such as `copy-10M`, `qr-1000x100` or the command line.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Command(command) => f.write_str(&command.arguments.join(" ")),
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
