//! Carries out tasks on this host: measure, solve, execute.
