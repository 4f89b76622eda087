//! One core's buffers, and the kernels' runs on them.

use std::collections::BTreeMap;
use std::hint::black_box;

use shared::program::{Kernel, KernelKind};

use super::buffer::Buffer;
use super::pass::Pass;
use super::routines::Routines;
use super::{Ended, KernelError, Library, data_bytes, descriptor};
use crate::host;

/// A run of this size makes a back end allocate its packing buffers, which larger sizes do not grow.
const SIZE_THAT_ALLOCATES: u64 = 1500;
/// A run of this size only loads a routine's code.
const SIZE_THAT_LOADS_CODE: u64 = 16;

/// The buffers of one core, shared by every job that runs there.
pub struct Workspace {
    routines: Routines,
    pub(super) data: Option<Buffer>,
    scratch: Option<Buffer>,
    /// For each kind that needs `scratch`, the largest size that it serves.
    scratch_sizes: BTreeMap<KernelKind, u64>,
    /// The result of the last pass that only read.
    pub(super) sum: f64,
}

impl Workspace {
    /// A workspace without buffers.
    pub fn new(library: &Library) -> Self {
        Self { routines: library.0.clone(), data: None, scratch: None, scratch_sizes: BTreeMap::new(), sum: 0.0 }
    }

    /// Keeps the data but changes the back end, so that back ends can be compared on the same pages. Prepare again.
    pub fn switch_to(&mut self, library: &Library) {
        *self = Self { data: self.data.take(), ..Self::new(library) };
    }

    /// Allocates and touches what `kernel` needs. Kernels that were prepared before stay so, unless this fails.
    ///
    /// Call it on the pinned thread that will run the kernel, and for the largest kernel first, as growing starts anew.
    pub fn prepare(&mut self, kernel: &Kernel) -> Result<(), KernelError> {
        if !descriptor(kernel.kind).runs_on(&self.routines) {
            return Err(KernelError::OnlyBuiltIn(kernel.kind));
        }
        if !self.holds_data_of(kernel) {
            self.data = None;
            self.data = Some(allocate(kernel, half_len(kernel).saturating_mul(2))?);
        }
        if let Some(scratch_len) = descriptor(kernel.kind).scratch_len.filter(|_| !self.holds_scratch_of(kernel)) {
            let len = scratch_len(&self.routines, kernel.size as usize);
            let len = len.max(self.scratch.as_ref().map_or(1, |scratch| scratch.len()));
            self.scratch = Some(allocate(kernel, len as u64)?);
            self.scratch_sizes.insert(kernel.kind, kernel.size);
            self.warm_up(kernel, SIZE_THAT_ALLOCATES)?;
        }
        self.warm_up(kernel, SIZE_THAT_LOADS_CODE)
    }

    /// Libraries load code and allocate packing buffers on first use, which must not fall into a timing.
    fn warm_up(&mut self, kernel: &Kernel, largest_size: u64) -> Result<(), KernelError> {
        self.run(&Kernel { size: kernel.size.min(largest_size), passes: 1, ..*kernel }, &|| false).map(drop)
    }

    fn holds_data_of(&self, kernel: &Kernel) -> bool {
        self.data.as_ref().is_some_and(|data| data.len() as u64 / 2 >= half_len(kernel))
    }

    fn holds_scratch_of(&self, kernel: &Kernel) -> bool {
        descriptor(kernel.kind).scratch_len.is_none()
            || self.scratch_sizes.get(&kernel.kind).is_some_and(|&size| size >= kernel.size)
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
        let scratch = self.scratch.as_deref_mut().unwrap_or_default();
        (descriptor(kind).pass)(Pass { routines: &self.routines, size, data, scratch, sum: &mut self.sum, stop })
    }
}

/// The numbers in each half of the data, in whole pages.
fn half_len(kernel: &Kernel) -> u64 {
    const PAGE: u64 = 4096 / size_of::<f64>() as u64;
    data_bytes(kernel).div_ceil(2 * size_of::<f64>() as u64).max(1).next_multiple_of(PAGE)
}

/// Linux grants more memory than it has and kills whoever touches it, so ask first.
fn allocate(kernel: &Kernel, len: u64) -> Result<Buffer, KernelError> {
    let refusal = |reason| KernelError::Memory { kernel: *kernel, reason };
    let node = host::own_node();
    let on_node = node.and_then(|node| Some((host::free_bytes_on_node(node)?, format!(" on NUMA node {node}"))));
    let least_free = host::free_memory_bytes().map(|free| (free, String::new())).into_iter().chain(on_node).min();
    if let Some((free, place)) = least_free.filter(|(free, _)| len > free / size_of::<f64>() as u64) {
        return Err(refusal(format!("only {} MiB are free{place}", free >> 20)));
    }
    let buffer =
        Buffer::new(len.try_into().unwrap_or(usize::MAX)).map_err(|errno| refusal(errno.desc().to_lowercase()))?;
    match node.filter(|&node| !host::bind_to_node(&buffer, node)) {
        Some(full) => Err(refusal(format!("NUMA node {full} has no room for it"))),
        None => Ok(buffer),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_buffer_is_bound_to_a_real_node_and_survives_an_imaginary_one() {
        let buffer = Buffer::new(1 << 16).unwrap();
        let mapping = || {
            let (maps, start) = (std::fs::read_to_string("/proc/self/numa_maps").ok()?, buffer.as_ptr().addr());
            maps.lines().find(|line| line.starts_with(&format!("{start:x} "))).map(str::to_owned)
        };
        assert!(host::bind_to_node(&buffer, 999) && host::bind_to_node(&buffer, 0));
        // SAFETY: with no place for an answer, the call only shows whether this system allows such calls.
        let is_allowed = unsafe { nix::libc::syscall(nix::libc::SYS_get_mempolicy, 0, 0, 0, 0, 0) } == 0;
        assert_eq!(mapping().is_some_and(|line| line.contains(" bind:0 ")), is_allowed, "{:?}", mapping());
    }
}
