//! A command's set-up on the wire.

use super::{WireError, check};
use crate::program::{Input, Setup};

impl From<&Setup> for proto::Setup {
    fn from(setup: &Setup) -> Self {
        let Setup { env, stdin, stdout, inputs, lineage, revision } = setup.clone();
        let inputs = inputs.into_iter().map(|Input { path, name }| proto::Input { path, name }).collect();
        Self { env: env.into_iter().collect(), stdin, stdout, inputs, lineage, revision }
    }
}

impl TryFrom<proto::Setup> for Setup {
    type Error = WireError;

    fn try_from(wire: proto::Setup) -> Result<Self, WireError> {
        let proto::Setup { env, stdin, stdout, inputs, lineage, revision } = wire;
        check(inputs.iter().filter_map(|input| input.name.as_deref()).all(Input::stays_inside), "input")?;
        let inputs = inputs.into_iter().map(|proto::Input { path, name }| Input { path, name }).collect();
        Ok(Self { env: env.into_iter().collect(), stdin, stdout, inputs, lineage, revision })
    }
}
