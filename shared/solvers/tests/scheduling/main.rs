//! The solvers that run in-process: `greedy`, the baselines, `exact` and `search`.

mod awkward;
mod bounds;
mod data;
mod domains;
mod exact;
mod generate;
mod greedy;
mod known;
mod limits;
mod literal;
mod plain;
mod resources;
mod search;
mod threads;
