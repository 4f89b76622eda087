//! Input that is very large, endless or unprintable: it is handled or refused, within bounded time and memory.

mod names;
#[allow(dead_code, reason = "the campaigns' tests use the rest")]
#[path = "../campaign/process.rs"]
mod process;
#[allow(dead_code, reason = "the campaigns' tests use the rest")]
#[path = "../campaign/site.rs"]
mod site;
mod sizes;
mod solver_output;
