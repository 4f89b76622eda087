//! Identity by content: the same on every machine and in every release.

use serde::Serialize;
use sha2::{Digest as _, Sha256};

/// The SHA-256 of a value's JSON.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Digest(pub [u8; 32]);

impl Digest {
    /// The digest of `value`.
    pub fn of(value: &impl Serialize) -> Self {
        Self(Sha256::digest(serde_json::to_vec(value).expect("plain data")).into())
    }

    /// The first 128 bits in hexadecimal, as a key in the database.
    pub fn key(self) -> String {
        hex::encode(&self.0[..16])
    }

    /// The first 64 bits, as a seed.
    pub fn seed(self) -> u64 {
        u64::from_le_bytes(self.0[..8].try_into().expect("eight bytes"))
    }
}
