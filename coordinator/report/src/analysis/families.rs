//! The solvers as they are summed up: variants that differ only by their seed count as one.

use shared::solver::Solver;

use super::case::{Case, Run};

/// One solver, with all its seeds.
#[derive(Debug, Clone)]
pub struct Family<'a> {
    pub name: &'a str,
    /// Its first variant.
    pub solver: &'a Solver,
    /// The positions of its variants in the spec.
    pub seeds: Vec<usize>,
}

impl<'a> Family<'a> {
    /// In the spec's order.
    pub fn all(solvers: &'a [Solver]) -> Vec<Self> {
        let mut families = Vec::<Self>::new();
        for (index, solver) in solvers.iter().enumerate() {
            match families.iter_mut().find(|family| family.name == solver.family_name()) {
                Some(family) => family.seeds.push(index),
                None => families.push(Self { name: solver.family_name(), solver, seeds: vec![index] }),
            }
        }
        families
    }

    /// Its runs on `case`: one for each seed that has answered.
    pub fn runs<'b>(&self, case: &'b Case) -> impl Iterator<Item = &'b Run> + Clone {
        self.seeds.iter().filter_map(|&seed| case.run_at(seed))
    }
}
