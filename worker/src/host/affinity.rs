//! Reads and sets which CPUs a thread may run on.

use nix::errno::Errno;
use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::unistd::Pid;

use super::{CpuList, HostError};

const THIS_THREAD: Pid = Pid::from_raw(0);

/// The CPUs of the process's main thread, since the calling thread may be pinned already.
pub(super) fn allowed() -> Result<CpuList, HostError> {
    let mask = sched_getaffinity(Pid::this()).map_err(HostError::Mask)?;
    Ok((0..CpuSet::count()).filter(|&cpu| mask.is_set(cpu) == Ok(true)).map(|cpu| cpu as u32).collect())
}

/// Binds the calling thread, and the threads and processes that it starts later, to one CPU.
pub fn pin(cpu: u32) -> Result<(), HostError> {
    pin_among(&[cpu])
}

/// As [`pin`], but to any of `cpus`, of which there is at least one.
pub fn pin_among(cpus: &[u32]) -> Result<(), HostError> {
    let bind = || {
        let mut mask = CpuSet::new();
        cpus.iter().try_for_each(|&cpu| mask.set(cpu as usize))?;
        sched_setaffinity(THIS_THREAD, &mask)?;
        // Some sandboxes accept the call and ignore it.
        if sched_getaffinity(THIS_THREAD)? == mask { Ok(()) } else { Err(Errno::ENOTSUP) }
    };
    bind().map_err(|cause| HostError::Pin { cpu: cpus[0], cause })
}
