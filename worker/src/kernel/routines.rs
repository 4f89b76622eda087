//! The code that a kernel's pass is to call.

use std::sync::Arc;

use super::blas::Blas;
use super::instruction_set::InstructionSet;

/// A back end, as a kernel sees it.
#[derive(Debug, Clone)]
pub(super) enum Routines {
    /// corun's own code, with these instructions.
    BuiltIn(InstructionSet),
    /// MKL or OpenBLAS.
    Blas(Arc<Blas>),
}
