//! Keeps memory on the NUMA node of the core that uses it.
//!
//! Left alone, Linux turns to another node when the nearest is full, and may move pages later. Where it refuses these
//! calls, as in many containers, memory simply stays where it was first touched.

use std::sync::OnceLock;

use nix::errno::Errno;
use nix::libc::{self, c_ulong};

use super::files::SystemFiles;
use super::{CpuList, affinity, topology};

/// From `linux/mempolicy.h`: fail if a page is on another node, after trying to move it.
const MPOL_MF_STRICT: c_ulong = 1;
const MPOL_MF_MOVE: c_ulong = 2;

/// A forked keeper must not wait for another thread to fill this, so [`read_nodes`] does that beforehand.
static NODES: OnceLock<Vec<(u32, CpuList)>> = OnceLock::new();

/// Learns the machine's nodes. Until then, nothing is bound.
pub(super) fn read_nodes(files: &SystemFiles) {
    NODES.get_or_init(|| topology::nodes(files));
}

/// The node of all of `cpus`, if they have one and there are others.
fn common_node(nodes: &[(u32, CpuList)], cpus: &[u32]) -> Option<u32> {
    let common = nodes.iter().find(|(_, its)| cpus.iter().all(|&cpu| its.contains(cpu)));
    common.filter(|_| nodes.len() > 1).map(|(node, _)| *node)
}

/// The node that the calling thread is pinned to, on a machine with several.
pub(crate) fn own_node() -> Option<u32> {
    let nodes = NODES.get().filter(|nodes| nodes.len() > 1)?;
    common_node(nodes, &affinity::own_cpus().ok()?)
}

/// Moves the pages of a whole `mapping` to `node`, and keeps them there. Returns false if there is no room for them.
/// Binding them before they are touched would have the process killed in that case.
pub(crate) fn bind_to_node(mapping: &[f64], node: u32) -> bool {
    let mask = affinity::mask_of(&[node]);
    let (bits, flags) = (8 * size_of_val(&mask[..]), MPOL_MF_STRICT | MPOL_MF_MOVE);
    // SAFETY: the mask has that many bits, and the call changes no content.
    let result = unsafe {
        libc::syscall(
            libc::SYS_mbind,
            mapping.as_ptr(),
            size_of_val(mapping),
            libc::MPOL_BIND,
            mask.as_ptr(),
            bits,
            flags,
        )
    };
    Errno::result(result) != Err(Errno::EIO)
}

/// Makes the calling thread and its future children take memory from the node that they are pinned to, while it has
/// any.
pub(crate) fn prefer_local_memory() {
    let Some(mask) = own_node().map(|node| affinity::mask_of(&[node])) else { return };
    // SAFETY: the mask has that many bits.
    unsafe { libc::syscall(libc::SYS_set_mempolicy, libc::MPOL_PREFERRED, mask.as_ptr(), 8 * size_of_val(&mask[..])) };
}

/// What is free on `node`, with the caches that Linux would give up. None for a node without memory, whose cores use
/// the nearest.
pub(super) fn free_bytes(files: &SystemFiles, node: u32) -> Option<u64> {
    let path = format!("sys/devices/system/node/node{node}/meminfo");
    let bytes = |name| files.bytes(&path, &format!("Node {node} {name}"));
    bytes("MemTotal").filter(|&total| total > 0)?;
    let reclaimable: u64 = ["Active(file)", "Inactive(file)", "SReclaimable"].into_iter().filter_map(bytes).sum();
    Some(bytes("MemFree")? + reclaimable)
}

#[cfg(test)]
mod tests {
    use super::super::files::invented;
    use super::*;

    #[test]
    fn only_cpus_within_one_of_several_nodes_have_a_node() {
        let nodes = [(0, "0-3".parse().unwrap()), (2, "4-7".parse().unwrap())];
        assert_eq!([common_node(&nodes, &[4, 6]), common_node(&nodes, &[3, 4])], [Some(2), None]);
        assert_eq!(common_node(&nodes[..1], &[0]), None);
    }

    #[test]
    fn a_node_has_its_own_free_memory_unless_it_has_none_at_all() {
        let full = "Node 1 MemTotal: 900 kB\nNode 1 MemFree: 10 kB\nNode 1 Active: 800 kB\nNode 1 Inactive(file): 5 kB";
        let (_folder, files) = invented(&[
            ("sys/devices/system/node/node1/meminfo", full),
            ("sys/devices/system/node/node2/meminfo", "Node 2 MemTotal: 0 kB\nNode 2 MemFree: 0 kB"),
        ]);
        assert_eq!([0, 1, 2].map(|node| free_bytes(&files, node)), [None, Some(15 << 10), None]);
    }
}
