//! The solvers that come with corun. Each has a file with its [`Descriptor`], and a line in the list at the end.

use std::fmt;
use std::str::FromStr;

use shared::instance::Instance;
use shared::solver::{Method, Solver};
use shared::word::UnknownWord;

use super::descriptor::Descriptor;

/// Declares each solver's module, and its variant of [`BuiltIn`].
macro_rules! built_in_solvers {
    ($($module:ident as $variant:ident,)+) => {
        $(mod $module;)+

        /// A solver that comes with corun. Tables list them in this order.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[allow(missing_docs, reason = "each one's module says it")]
        pub enum BuiltIn {
            $($variant),+
        }

        impl BuiltIn {
            /// All of them, in order.
            pub const ALL: &'static [Self] = &[$(Self::$variant),+];

            /// What there is to know about it.
            pub fn descriptor(self) -> &'static Descriptor {
                match self {
                    $(Self::$variant => &$module::DESCRIPTOR),+
                }
            }
        }
    };
}

impl BuiltIn {
    /// The one that `solver` runs. There is none for a user's program, or for a solver of a newer release.
    pub fn of(solver: &Solver) -> Option<Self> {
        let Method::BuiltIn(name) = &solver.method else { return None };
        Self::ALL.iter().copied().find(|built_in| built_in.as_str() == name)
    }

    /// Whether `solver` runs this one.
    pub fn is(self, solver: &Solver) -> bool {
        Self::of(solver) == Some(self)
    }

    /// Those that stand for what people do without corun.
    pub fn baselines() -> impl Iterator<Item = Self> {
        Self::ALL.iter().copied().filter(|built_in| built_in.descriptor().is_baseline)
    }

    /// Its name.
    pub fn as_str(self) -> &'static str {
        self.descriptor().name
    }

    /// It with its default settings.
    pub fn solver(self) -> Solver {
        let time_limit = self.descriptor().time_limit;
        Solver { time_limit, ..Solver::new(self.to_string(), Method::BuiltIn(self.to_string())) }
    }

    /// Whether `solver` is built in, and its descriptor passes `test`.
    pub fn matches(solver: &Solver, test: impl FnOnce(&Descriptor) -> bool) -> bool {
        Self::of(solver).is_some_and(|built_in| test(built_in.descriptor()))
    }

    /// Refuses an instance whose jobs' threads or memory can bind, for a solver that would ignore them.
    pub fn check_resources(solver: &Solver, instance: &Instance) -> Result<(), String> {
        if instance.binding_resources().is_some() && Self::matches(solver, |its| !its.takes_resources) {
            return Err(format!("`{}` cannot keep to the jobs' threads and memory: use `search`", solver.name));
        }
        Ok(())
    }

    /// Refuses several threads for a solver that runs on one, and names those that take them.
    pub fn check_threads(solver: &Solver) -> Result<(), String> {
        if solver.threads == 1 || Self::matches(solver, |its| its.takes_threads) {
            return Ok(());
        }
        let threaded = Self::ALL.iter().filter(|built_in| built_in.descriptor().takes_threads);
        let names: Vec<_> = threaded.map(|built_in| format!("`{built_in}`")).collect();
        Err(format!("`{}` runs on one thread: leave this out, or use {}", solver.name, names.join(" or ")))
    }
}

impl fmt::Display for BuiltIn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// It ignores letter case and surrounding spaces, and takes `_` for `-`.
impl FromStr for BuiltIn {
    type Err = UnknownWord;

    fn from_str(text: &str) -> Result<Self, UnknownWord> {
        let name = text.trim().replace('_', "-");
        let names: Vec<_> = Self::ALL.iter().map(|built_in| built_in.as_str()).collect();
        let index = names.iter().position(|known| known.eq_ignore_ascii_case(&name));
        index.map(|index| Self::ALL[index]).ok_or_else(|| UnknownWord::new("solver", text, &names))
    }
}

built_in_solvers! {
    greedy as Greedy,
    milp as Milp,
    milp_compact as MilpCompact,
    exact as Exact,
    search as Search,
    serial as Serial,
    list as List,
    first_ready as FirstReady,
    longest_chain as LongestChain,
}
