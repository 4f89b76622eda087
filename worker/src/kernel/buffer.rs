//! Page-aligned, touched memory for a kernel's data.

use std::num::NonZeroUsize;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

use nix::errno::Errno;
use nix::sys::mman::{MapFlags, MmapAdvise, ProtFlags, madvise, mmap_anonymous, munmap};

/// A mapping of its own, so that dropping it gives the memory back at once and it can be kept out of forks.
pub(super) struct Buffer {
    start: NonNull<f64>,
    len: usize,
}

// SAFETY: the buffer owns its mapping, as a `Box<[f64]>` owns its allocation.
unsafe impl Send for Buffer {}

impl Buffer {
    /// Maps `len` numbers and writes each, which places their pages on the calling thread's NUMA node if it has room.
    pub(super) fn new(len: usize) -> Result<Self, Errno> {
        let bytes = len.checked_mul(size_of::<f64>()).and_then(NonZeroUsize::new).ok_or(Errno::ENOMEM)?;
        let access = ProtFlags::PROT_READ | ProtFlags::PROT_WRITE;
        // SAFETY: a new anonymous mapping at an address of the system's choice overlaps nothing.
        let start = unsafe { mmap_anonymous(None, bytes, access, MapFlags::MAP_PRIVATE) }?;
        let mut buffer = Self { start: start.cast(), len };
        // SAFETY: the range is the mapping above, and no forked child reads it.
        unsafe {
            // After a fork, the first write to every shared page would fault, in the middle of a timing.
            madvise(start, bytes.get(), MmapAdvise::MADV_DONTFORK)?;
            // With small pages a kernel waits for address translation, not for the bus. Not every system has huge ones.
            let _ = madvise(start, bytes.get(), MmapAdvise::MADV_HUGEPAGE);
        }
        for (index, value) in buffer.iter_mut().enumerate() {
            *value = scattered(index as u64);
        }
        Ok(buffer)
    }
}

/// A pseudo-random number of either sign with a magnitude in [1, 2), so that any square of them has full rank.
///
/// The mixing is that of SplitMix64 (Steele, Lea and Flood, 2014).
fn scattered(index: u64) -> f64 {
    const SIGN_AND_FRACTION: u64 = 0x800f_ffff_ffff_ffff;
    let mut bits = index.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    f64::from_bits(bits & SIGN_AND_FRACTION | 1f64.to_bits())
}

impl Deref for Buffer {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        // SAFETY: the mapping holds `len` numbers, and every bit pattern is a valid one.
        unsafe { std::slice::from_raw_parts(self.start.as_ptr(), self.len) }
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [f64] {
        // SAFETY: as in `deref`, and `&mut self` excludes other borrows.
        unsafe { std::slice::from_raw_parts_mut(self.start.as_ptr(), self.len) }
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        // SAFETY: this is the mapping made in `new`, and no borrow of it outlives `self`.
        let _ = unsafe { munmap(self.start.cast(), self.len * size_of::<f64>()) };
    }
}
