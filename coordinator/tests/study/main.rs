//! Studies from end to end: variants of solvers, comparisons and bundles.

mod bundle;
mod compare;
#[allow(dead_code, reason = "the campaigns' tests use the rest")]
#[path = "../campaign/process.rs"]
mod process;
#[allow(dead_code, reason = "the campaigns' tests use the rest")]
#[path = "../campaign/site.rs"]
mod site;
mod solvers;
