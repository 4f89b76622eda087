//! A command's set-up on the wire.

use super::{WireError, check};
use crate::limits::MAX_CORES;
use crate::program::{Input, Setup};

impl From<&Setup> for proto::Setup {
    fn from(setup: &Setup) -> Self {
        let Setup { env, stdin, stdout, inputs, lineage, revision, threads, memory_bytes } = setup.clone();
        let threads = threads.map(|threads| threads as u32);
        let inputs = inputs.into_iter().map(|Input { path, name }| proto::Input { path, name }).collect();
        Self { env: env.into_iter().collect(), stdin, stdout, inputs, lineage, revision, threads, memory_bytes }
    }
}

impl TryFrom<proto::Setup> for Setup {
    type Error = WireError;

    fn try_from(wire: proto::Setup) -> Result<Self, WireError> {
        let proto::Setup { env, stdin, stdout, inputs, lineage, revision, threads, memory_bytes } = wire;
        let threads = threads.map(|threads| threads as usize);
        check(threads.is_none_or(|threads| (1..=MAX_CORES).contains(&threads)), "number of threads")?;
        check(inputs.iter().filter_map(|input| input.name.as_deref()).all(Input::stays_inside), "input")?;
        let inputs = inputs.into_iter().map(|proto::Input { path, name }| Input { path, name }).collect();
        Ok(Self { env: env.into_iter().collect(), stdin, stdout, inputs, lineage, revision, threads, memory_bytes })
    }
}
