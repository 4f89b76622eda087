//! The paper's four kernels, single-threaded, from corun's own code or from a BLAS library.

mod blas;
mod buffer;
#[cfg(test)]
mod conformance;
mod library;
mod qr;
mod vector;
mod workspace;

use std::path::PathBuf;

use shared::program::{Backend, Kernel, Program};

pub use library::Library;
pub use vector::InstructionSet;
pub use workspace::Workspace;

/// How a kernel's run ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ended {
    /// Every pass is done.
    Finished,
    /// It was asked to stop, and left work undone.
    Stopped,
}

/// Why kernels cannot run.
#[derive(Debug, thiserror::Error)]
pub enum KernelError {
    /// The worker and the campaign name different back ends.
    #[error(
        "this worker has `--backend {worker}`, but the campaign's `measure.backend` is `{campaign}`; drop one of them"
    )]
    Conflict {
        /// The worker's.
        worker: Backend,
        /// The campaign's.
        campaign: Backend,
    },
    /// A library file is given, but the kernels are the built-in ones.
    #[error("`--library {}` needs `--backend mkl` or `--backend openblas`", .0.display())]
    UnusedLibrary(PathBuf),
    /// The library is missing or is not what it should be.
    #[error("cannot load the `{backend}` kernels: {reason}. {advice}, or name its file with --library")]
    Load {
        /// The back end that was asked for.
        backend: Backend,
        /// What went wrong.
        reason: String,
        /// How to get the library.
        advice: &'static str,
    },
    /// The kernel's data does not fit.
    #[error(
        "`{}` needs {} MiB on each core: {reason}; use smaller sizes or fewer cores",
        Program::Kernel(*kernel),
        kernel.data_bytes().div_ceil(1 << 20)
    )]
    Memory {
        /// The kernel.
        kernel: Kernel,
        /// What refused.
        reason: String,
    },
    /// The kernel was run on a workspace that is not ready for it.
    #[error("`{}` was run before its buffers were prepared; this is a bug in corun", Program::Kernel(*.0))]
    Unprepared(Kernel),
}
