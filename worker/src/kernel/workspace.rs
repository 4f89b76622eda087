//! One core's buffers, and the kernels' passes over them.
//!
//! The data is one buffer in two halves. Nothing writes to the first, so it is always fit to be the source vector
//! or the pristine matrix, whatever ran before. The second half takes every result. `asum` reads across both.

use std::hint::black_box;

use shared::program::{Kernel, KernelKind};

use super::buffer::Buffer;
use super::library::Routines;
use super::{Ended, KernelError, Library, qr};
use crate::host;

/// axpy's factor. Sums of its multiples of the data are never subnormal, and grow too slowly to overflow.
pub(super) const ALPHA: f64 = 1.0 / 1024.0;

/// The numbers that a built-in vector kernel handles between two looks at `stop`.
const CHUNK: usize = 1 << 18;

/// The largest matrix that is factorised just to make a back end allocate its packing buffers.
const WARM_SIDE: u64 = 1500;
/// A run of this size only loads a routine's code.
const WARM_SIZE: u64 = 16;

/// The buffers of one core, shared by every job that runs there.
pub struct Workspace {
    routines: Routines,
    pub(super) data: Option<Buffer>,
    scratch: Option<Buffer>,
    /// The largest matrix that `scratch` serves.
    scratch_side: u64,
    /// The result of the last `asum` pass.
    pub(super) sum: f64,
}

impl Workspace {
    /// A workspace without buffers.
    pub fn new(library: &Library) -> Self {
        Self { routines: library.0.clone(), data: None, scratch: None, scratch_side: 0, sum: 0.0 }
    }

    /// Keeps the data but changes the back end, so that back ends can be compared on the same pages. Prepare again.
    pub fn switch_to(&mut self, library: &Library) {
        *self = Self { data: self.data.take(), ..Self::new(library) };
    }

    /// Allocates and touches what `kernel` needs. Kernels that were prepared before stay so, unless this fails.
    ///
    /// Call it on the pinned thread that will run the kernel, and for the largest kernel first, as growing starts anew.
    pub fn prepare(&mut self, kernel: &Kernel) -> Result<(), KernelError> {
        if !self.holds_data_of(kernel) {
            self.data = None;
            self.data = Some(allocate(kernel, half_len(kernel).saturating_mul(2))?);
        }
        if !self.holds_scratch_of(kernel) {
            let side = kernel.size as usize;
            let len = match &self.routines {
                Routines::BuiltIn(_) => qr::scratch(side),
                Routines::Blas(blas) => blas.qr_scratch(side),
            };
            let len = len.max(self.scratch.as_ref().map_or(1, |scratch| scratch.len()));
            self.scratch = Some(allocate(kernel, len as u64)?);
            self.scratch_side = kernel.size;
            self.warm_up(kernel, WARM_SIDE)?;
        }
        self.warm_up(kernel, WARM_SIZE)
    }

    /// Libraries load code and allocate packing buffers on first use, which must not fall into a timing.
    fn warm_up(&mut self, kernel: &Kernel, largest_size: u64) -> Result<(), KernelError> {
        self.run(&Kernel { size: kernel.size.min(largest_size), passes: 1, ..*kernel }, &|| false).map(drop)
    }

    fn holds_data_of(&self, kernel: &Kernel) -> bool {
        self.data.as_ref().is_some_and(|data| data.len() as u64 / 2 >= half_len(kernel))
    }

    fn holds_scratch_of(&self, kernel: &Kernel) -> bool {
        kernel.kind != KernelKind::Qr || (self.scratch.is_some() && self.scratch_side >= kernel.size)
    }

    /// Runs all passes of a prepared kernel, unless `stop` says otherwise.
    ///
    /// The built-in kernels ask `stop` every few megabytes or matrix panel. A library is asked between passes only,
    /// since it picks its algorithm by the size of the call.
    pub fn run(&mut self, kernel: &Kernel, stop: &dyn Fn() -> bool) -> Result<Ended, KernelError> {
        if !self.holds_data_of(kernel) || !self.holds_scratch_of(kernel) {
            return Err(KernelError::Unprepared(*kernel));
        }
        if let Routines::Blas(blas) = &self.routines {
            blas.use_one_thread();
        }
        for _ in 0..kernel.passes {
            if stop() || self.pass(kernel.kind, kernel.size as usize, stop) == Ended::Stopped {
                return Ok(Ended::Stopped);
            }
            black_box(&mut *self);
        }
        Ok(Ended::Finished)
    }

    fn pass(&mut self, kind: KernelKind, size: usize, stop: &dyn Fn() -> bool) -> Ended {
        let data = self.data.as_deref_mut().unwrap_or_default();
        let Self { routines, sum, .. } = self;
        let whole = match routines {
            Routines::BuiltIn(_) => CHUNK,
            Routines::Blas(_) => size.max(1),
        };
        if kind == KernelKind::Asum {
            *sum = 0.0;
            return each(data[..size].chunks(whole), stop, |x| *sum += routines.asum(x));
        }
        let (source, target) = data.split_at_mut(data.len() / 2);
        if kind == KernelKind::Qr {
            let matrix = &mut target[..size * size];
            matrix.copy_from_slice(&source[..size * size]);
            return routines.qr(matrix, size, self.scratch.as_deref_mut().unwrap_or_default(), stop);
        }
        let chunks = source[..size].chunks(whole).zip(target[..size].chunks_mut(whole));
        match kind {
            KernelKind::Copy => each(chunks, stop, |(x, y)| routines.copy(x, y)),
            _ => each(chunks, stop, |(x, y)| routines.axpy(ALPHA, x, y)),
        }
    }
}

fn each<T>(chunks: impl Iterator<Item = T>, stop: &dyn Fn() -> bool, mut work: impl FnMut(T)) -> Ended {
    for chunk in chunks {
        if stop() {
            return Ended::Stopped;
        }
        work(chunk);
    }
    Ended::Finished
}

/// The numbers in each half of the data, in whole pages.
fn half_len(kernel: &Kernel) -> u64 {
    const PAGE: u64 = 4096 / size_of::<f64>() as u64;
    kernel.data_bytes().div_ceil(2 * size_of::<f64>() as u64).max(1).next_multiple_of(PAGE)
}

/// Linux grants more memory than it has and kills whoever touches it, so ask first.
fn allocate(kernel: &Kernel, len: u64) -> Result<Buffer, KernelError> {
    let refusal = |reason| KernelError::Memory { kernel: *kernel, reason };
    match host::free_memory_bytes() {
        Some(free) if len > free / size_of::<f64>() as u64 => Err(refusal(format!("only {} MiB are free", free >> 20))),
        _ => Buffer::new(len.try_into().unwrap_or(usize::MAX)).map_err(|errno| refusal(errno.desc().to_lowercase())),
    }
}
