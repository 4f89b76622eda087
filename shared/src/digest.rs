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

    /// The digest of all the bytes of `stream`.
    pub fn of_stream(mut stream: impl std::io::Read) -> std::io::Result<Self> {
        let (mut hasher, mut chunk) = (Sha256::new(), vec![0; 1 << 16]);
        loop {
            match stream.read(&mut chunk)? {
                0 => return Ok(Self(hasher.finalize().into())),
                count => hasher.update(&chunk[..count]),
            }
        }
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
