//! Every solver through `solve`, and `worker solve` as users run it.

mod command_line;
mod conformance;
mod cplex;
mod files;
mod fixture;
mod limits;
mod own_solver;
mod published;
mod workflows;
