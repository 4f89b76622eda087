//! Limits on input, well above real use. Past them corun refuses quickly and within bounded memory.

/// The largest file that is read: an instance, a bus table, a matrix or a solver's answer.
pub const MAX_FILE_BYTES: u64 = 64 << 20;

/// The most jobs in an instance.
pub const MAX_JOBS: usize = 1_000_000;

/// The most links in an order, once its milestones have handed theirs on. No file can list more.
pub const MAX_LINKS: usize = MAX_FILE_BYTES as usize / 2;

/// The most cores in an instance.
pub const MAX_CORES: usize = 4096;

/// The most configurations in a speed table.
pub const MAX_CONFIGURATIONS: usize = 1_000_000;

/// The most jobs in an instance that has a speed table, whose configurations have to be listed.
pub const MAX_TABLE_JOBS: usize = 4096;

/// The most tasks in a campaign.
pub const MAX_TASKS: usize = 1_000_000;

/// The largest gRPC message, in either direction.
pub const MAX_MESSAGE_BYTES: usize = 64 << 20;
