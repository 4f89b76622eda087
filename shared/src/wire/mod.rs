//! Conversions to and from the gRPC messages. Whatever arrives is checked on its way into a valid type.

mod command;
mod fitted;
mod message;
mod observation;
mod problem;
mod task;

use std::time::Duration;

use crate::instance::InstanceError;
use crate::order::OrderError;
use crate::word::UnknownWord;

/// Why a message is not valid.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum WireError {
    #[error("the message lacks its {0}")]
    Missing(&'static str),
    #[error("the message has an invalid {0}")]
    Invalid(&'static str),
    #[error(transparent)]
    Word(#[from] UnknownWord),
    #[error(transparent)]
    Order(#[from] OrderError),
    #[error(transparent)]
    Instance(#[from] InstanceError),
}

fn required<T>(field: Option<T>, what: &'static str) -> Result<T, WireError> {
    field.ok_or(WireError::Missing(what))
}

fn check(valid: bool, what: &'static str) -> Result<(), WireError> {
    if valid { Ok(()) } else { Err(WireError::Invalid(what)) }
}

fn duration(seconds: f64, what: &'static str) -> Result<Duration, WireError> {
    Duration::try_from_secs_f64(seconds).map_err(|_| WireError::Invalid(what))
}

fn each<'a, T: 'a, U: From<&'a T>>(items: impl IntoIterator<Item = &'a T>) -> Vec<U> {
    items.into_iter().map(U::from).collect()
}

fn try_each<T, U: TryFrom<T, Error = WireError>>(items: Vec<T>) -> Result<Vec<U>, WireError> {
    items.into_iter().map(U::try_from).collect()
}
