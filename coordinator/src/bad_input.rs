//! Marks an error as the user's to mend.

/// Something that the user has to change. As an error or its context, it makes the exit status 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct BadInput(pub(crate) String);
