//! Every file format: known answers, files as people save them, errors, limits and properties.

mod as_kept;
mod as_saved;
mod errors;
mod known;
mod predicted;
mod properties;
mod samples;
