//! Conversions to and from the gRPC messages. Whatever arrives is checked on its way into a valid type.

mod checks;
mod command;
mod field;
mod fitted;
mod message;
mod problem;
mod task;

use std::time::Duration;

pub use crate::record::WireError;

fn required<T>(field: Option<T>, what: &'static str) -> Result<T, WireError> {
    field.ok_or(WireError::Missing(what))
}

fn check(valid: bool, what: &'static str) -> Result<(), WireError> {
    if valid { Ok(()) } else { Err(WireError::Invalid(what)) }
}

fn is_positive(number: f64) -> bool {
    number.is_finite() && number > 0.0
}

fn is_non_negative(number: f64) -> bool {
    number.is_finite() && number >= 0.0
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
