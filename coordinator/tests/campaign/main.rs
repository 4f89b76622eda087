//! Campaigns from end to end, on the real programs.

mod bad_input;
mod command_line;
mod faults;
mod gate;
mod hosts;
mod imported;
mod log;
mod many_cores;
mod measured;
mod own_programs;
mod process;
mod protocol;
mod released;
mod resources;
mod rig;
mod salvage;
mod security;
mod separate_steps;
mod site;
mod slurm;
mod ssh;
mod storage;
mod time_budget;
mod users;
mod workers;
