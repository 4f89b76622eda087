//! The kernels, single-threaded, from corun's own code or from a BLAS library.

mod blas;
mod buffer;
#[cfg(test)]
mod conformance;
mod descriptor;
mod instruction_set;
mod kinds;
mod library;
mod pass;
mod routines;
mod workspace;

use std::path::PathBuf;

use shared::program::{Backend, Kernel, KernelKind, Program};

pub use descriptor::{Data, Descriptor, Work};
pub use instruction_set::InstructionSet;
pub use kinds::descriptor;
pub use library::Library;
pub use workspace::Workspace;

/// Nominal rates of one core, for a rough time before anything is measured. They also decide how many passes a
/// shortened timing has, stored ones too.
const BYTES_PER_SECOND: f64 = 15e9;
const FLOPS: f64 = 25e9;

/// How long one pass of `kernel` takes alone at the nominal rates.
pub fn nominal_pass_seconds(kernel: &Kernel) -> f64 {
    match descriptor(kernel.kind).work {
        work @ Work::Operations(_) => work.amount(kernel.size) / FLOPS,
        Work::BytesPerElement(_) => data_bytes(kernel) as f64 / BYTES_PER_SECOND,
    }
}

/// The bytes of data that `kernel` works on.
pub fn data_bytes(kernel: &Kernel) -> u64 {
    descriptor(kernel.kind).data.bytes(kernel.size)
}

/// The buffer that a core needs to run `program`. A command allocates its own memory.
pub fn buffer_bytes(program: &Program) -> u64 {
    match program {
        Program::Kernel(kernel) => data_bytes(kernel),
        Program::Command(_) => 0,
    }
}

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
    /// The back end is a library, which has no such routine.
    #[error("MKL and OpenBLAS have no `{0}`; use the back end `built-in`")]
    OnlyBuiltIn(KernelKind),
    /// The kernel's data does not fit.
    #[error(
        "`{}` needs {} MiB on each core: {reason}; use smaller sizes or fewer cores",
        Program::Kernel(*kernel),
        data_bytes(kernel).div_ceil(1 << 20)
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
