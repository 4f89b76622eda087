//! The machine under a worker: its description, the cores to use and the lock on them.
