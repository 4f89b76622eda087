//! Reads and sets which CPUs a thread may run on, with masks as long as the system needs.

use nix::errno::Errno;
use nix::libc::{self, c_ulong};
use nix::unistd::Pid;

use super::cpu_list::MOST_CPUS;
use super::{CpuList, HostError};

const THIS_THREAD: Pid = Pid::from_raw(0);
const WORD_BITS: u32 = c_ulong::BITS;
/// The size of the C library's own mask, which is enough for most systems.
const USUAL_CPUS: u32 = 1024;

/// A bit for each of `numbers`, as Linux takes sets of CPUs and of NUMA nodes.
pub(super) fn mask_of(numbers: &[u32]) -> Vec<c_ulong> {
    let bits = numbers.iter().map(|&number| number + 1).fold(USUAL_CPUS, u32::max);
    let mut mask = vec![0; bits.div_ceil(WORD_BITS) as usize];
    numbers.iter().for_each(|number| mask[(number / WORD_BITS) as usize] |= 1 << (number % WORD_BITS));
    mask
}

/// The CPUs that `fill` puts in a mask. Linux refuses one that is too short for all the CPUs that it could ever have.
fn read_mask(fill: impl Fn(&mut [c_ulong]) -> Result<(), Errno>) -> Result<Vec<u32>, Errno> {
    let mut bits = USUAL_CPUS;
    loop {
        let mut mask = vec![0; (bits / WORD_BITS) as usize];
        match fill(&mut mask) {
            Err(Errno::EINVAL) if bits < MOST_CPUS => bits *= 2,
            filled => {
                let is_set = |cpu: &u32| mask[(cpu / WORD_BITS) as usize] >> (cpu % WORD_BITS) & 1 == 1;
                return filled.map(|()| (0..bits).filter(is_set).collect());
            }
        }
    }
}

fn cpus_of(thread: Pid) -> Result<Vec<u32>, Errno> {
    read_mask(|mask| {
        // SAFETY: the size is that of the mask.
        let result = unsafe { libc::sched_getaffinity(thread.as_raw(), size_of_val(mask), mask.as_mut_ptr().cast()) };
        Errno::result(result).map(drop)
    })
}

fn set_cpus_of(thread: Pid, cpus: &[u32]) -> Result<(), Errno> {
    let mask = mask_of(cpus);
    // SAFETY: the size is that of the mask.
    let result = unsafe { libc::sched_setaffinity(thread.as_raw(), size_of_val(&mask[..]), mask.as_ptr().cast()) };
    Errno::result(result).map(drop)
}

/// The CPUs of the process's main thread, since the calling thread may be pinned already.
pub(super) fn allowed() -> Result<CpuList, HostError> {
    Ok(cpus_of(Pid::this()).map_err(HostError::Mask)?.into_iter().collect())
}

/// The CPUs of the calling thread.
pub(super) fn own_cpus() -> Result<Vec<u32>, Errno> {
    cpus_of(THIS_THREAD)
}

/// Gives `process` the CPUs of the calling thread.
pub(crate) fn pin_like_this_thread(process: Pid) -> Result<(), Errno> {
    set_cpus_of(process, &own_cpus()?)
}

/// Calls `work`, and undoes any pinning of the calling thread that it has done.
pub(crate) fn keeping_cpus<T>(work: impl FnOnce() -> T) -> T {
    let (before, result) = (own_cpus(), work());
    if let Some(before) = before.ok().filter(|before| own_cpus().as_ref() != Ok(before)) {
        _ = set_cpus_of(THIS_THREAD, &before);
    }
    result
}

/// Binds the calling thread, and the threads and processes that it starts later, to one CPU.
pub fn pin(cpu: u32) -> Result<(), HostError> {
    pin_among(&[cpu])
}

/// As [`pin`], but to any of `cpus`, of which there is at least one.
pub fn pin_among(cpus: &[u32]) -> Result<(), HostError> {
    let bind = || {
        set_cpus_of(THIS_THREAD, cpus)?;
        // Some sandboxes accept the call and ignore it.
        if mask_of(&own_cpus()?) == mask_of(cpus) { Ok(()) } else { Err(Errno::ENOTSUP) }
    };
    bind().map_err(|cause| HostError::Pin { cpu: cpus[0], cause })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_system_with_thousands_of_possible_cpus_is_read() {
        let cpus = [0, 63, 64, 1500, 8191];
        let large_system = |mask: &mut [c_ulong]| {
            let true_mask = mask_of(&cpus);
            mask.get_mut(..true_mask.len()).map(|start| start.copy_from_slice(&true_mask)).ok_or(Errno::EINVAL)
        };
        assert_eq!(read_mask(large_system), Ok(cpus.into()));
        assert_eq!(read_mask(|_| Err(Errno::EINVAL)), Err(Errno::EINVAL));
    }

    #[test]
    fn pinning_by_a_library_is_undone() {
        let before = own_cpus().unwrap();
        assert_eq!(keeping_cpus(|| pin(before[0]).map(|()| own_cpus())).unwrap(), Ok(vec![before[0]]));
        assert_eq!(own_cpus(), Ok(before));
    }
}
