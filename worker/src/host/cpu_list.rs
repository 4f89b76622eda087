//! Sets of CPUs in Linux's notation, such as `0-3,8`.

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

/// Well above the most CPUs that Linux supports; it bounds the memory of a mistyped range.
pub(super) const MOST_CPUS: u32 = 1 << 16;

/// A set of CPU numbers. One that was parsed is never empty.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CpuList(BTreeSet<u32>);

/// Text that is not a list of CPUs.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{0}` is not a CPU number or an ascending range; write a list such as `0,2` or `4-7`")]
pub struct BadCpuList(String);

impl CpuList {
    /// The CPUs, ascending.
    pub fn iter(&self) -> impl Iterator<Item = u32> + '_ {
        self.0.iter().copied()
    }

    pub(super) fn contains(&self, cpu: u32) -> bool {
        self.0.contains(&cpu)
    }
}

impl FromIterator<u32> for CpuList {
    fn from_iter<I: IntoIterator<Item = u32>>(cpus: I) -> Self {
        Self(cpus.into_iter().collect())
    }
}

impl FromStr for CpuList {
    type Err = BadCpuList;

    fn from_str(text: &str) -> Result<Self, BadCpuList> {
        let mut cpus = BTreeSet::new();
        for part in text.split(',') {
            let (first, last) = part.split_once('-').unwrap_or((part, part));
            match (first.trim().parse::<u32>(), last.trim().parse()) {
                (Ok(first), Ok(last)) if first <= last && last < MOST_CPUS => cpus.extend(first..=last),
                _ => return Err(BadCpuList(part.trim().to_owned())),
            }
        }
        Ok(Self(cpus))
    }
}

impl fmt::Display for CpuList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cpus: Vec<u32> = self.iter().collect();
        let ranges = cpus.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
            [first, .., last] => format!("{first}-{last}"),
            _ => run[0].to_string(),
        });
        f.write_str(&ranges.collect::<Vec<_>>().join(","))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn lists_are_sorted_and_merged() {
        assert_eq!(" 8, 0-2,3 ,8".parse::<CpuList>().unwrap().to_string(), "0-3,8");
    }

    #[test]
    fn nonsense_is_refused() {
        for text in ["", "1,", "3-1", "-1", "a", "0-4000000000", "1-2-3"] {
            assert!(text.parse::<CpuList>().is_err(), "{text}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_list_survives_printing(cpus in prop::collection::btree_set(0..64u32, 1..40)) {
            let list = CpuList(cpus);
            prop_assert_eq!(list.to_string().parse(), Ok(list));
        }

        #[test]
        fn damaged_text_is_refused_or_gives_cpus(text in "[0-9, é-]{0,12}") {
            prop_assert!(text.parse::<CpuList>().ok().is_none_or(|list| list.iter().next().is_some()));
        }
    }
}
