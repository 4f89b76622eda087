//! What a co-run timing is of: programs, whichever jobs run them.

use shared::program::Program;

/// Programs that run side by side, sorted; one may occur several times. Configurations with the same mix share speeds.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Mix(Vec<Program>);

impl Mix {
    pub fn new<'a>(programs: impl IntoIterator<Item = &'a Program>) -> Self {
        let mut programs: Vec<_> = programs.into_iter().cloned().collect();
        programs.sort();
        Self(programs)
    }

    /// `program` on one of `cores` cores, and `other` on all the rest.
    pub fn one_beside(program: &Program, other: &Program, cores: usize) -> Self {
        Self::new(std::iter::repeat_n(other, cores - 1).chain([program]))
    }

    pub fn programs(&self) -> &[Program] {
        &self.0
    }
}
