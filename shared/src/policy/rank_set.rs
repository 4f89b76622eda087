//! An ordered set of small numbers, as a tree of words: at 100,000 jobs it takes 13 kB, where a B-tree leaves the cache.

const WIDTH: usize = u64::BITS as usize;

/// A set of numbers below a fixed limit. Each operation reads a word or two on each level.
#[derive(Debug, Clone)]
pub struct RankSet {
    /// A bit for each number; then, level by level, a bit for each word below that is not zero.
    levels: Vec<Vec<u64>>,
}

impl RankSet {
    /// The empty set of numbers below `limit`.
    pub fn new(limit: usize) -> Self {
        let words = |&below: &usize| (below > 1).then(|| below.div_ceil(WIDTH));
        Self { levels: std::iter::successors(Some(limit.div_ceil(WIDTH)), words).map(|words| vec![0; words]).collect() }
    }

    /// Whether `number`, which is below the limit, is a member.
    #[inline]
    pub fn contains(&self, number: usize) -> bool {
        self.levels[0][number / WIDTH] >> (number % WIDTH) & 1 == 1
    }

    /// Adds `number`.
    #[inline]
    pub fn insert(&mut self, mut number: usize) {
        for level in &mut self.levels {
            level[number / WIDTH] |= 1 << (number % WIDTH);
            number /= WIDTH;
        }
    }

    /// Takes `number` out.
    #[inline]
    pub fn remove(&mut self, mut number: usize) {
        for level in &mut self.levels {
            level[number / WIDTH] &= !(1 << (number % WIDTH));
            number /= WIDTH;
            if level[number] != 0 {
                return;
            }
        }
    }

    /// The lowest member that is at least `number`.
    #[inline]
    pub fn first_from(&self, number: usize) -> Option<usize> {
        self.first_on(0, number)
    }

    /// The highest member that is less than `number`, which is at most the limit.
    #[inline]
    pub fn last_below(&self, number: usize) -> Option<usize> {
        self.last_on(0, number)
    }

    #[inline]
    fn first_on(&self, level: usize, from: usize) -> Option<usize> {
        let (words, mut place) = (self.levels.get(level)?, from / WIDTH);
        let mut word = words.get(place)? & u64::MAX << (from % WIDTH);
        if word == 0 {
            place = self.first_on(level + 1, place + 1)?;
            word = words[place];
        }
        Some(place * WIDTH + word.trailing_zeros() as usize)
    }

    #[inline]
    fn last_on(&self, level: usize, below: usize) -> Option<usize> {
        let (words, last) = (self.levels.get(level)?, below.checked_sub(1)?);
        let mut place = last / WIDTH;
        let mut word = words[place] & u64::MAX >> (WIDTH - 1 - last % WIDTH);
        if word == 0 {
            place = self.last_on(level + 1, place)?;
            word = words[place];
        }
        Some(place * WIDTH + word.ilog2() as usize)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn it_agrees_with_a_b_tree_at_every_depth(
            limit in proptest::sample::select(&[1_usize, 63, 64, 65, 4096, 4097, 300_000][..]),
            steps in proptest::collection::vec(any::<(usize, bool)>(), 200),
        ) {
            let (mut set, mut model) = (RankSet::new(limit), BTreeSet::new());
            for (number, removes) in steps {
                let number = number % (limit + 1);
                let next = model.range(number..).next().copied();
                prop_assert_eq!(set.first_from(number), next);
                prop_assert_eq!(set.last_below(number), model.range(..number).next_back().copied());
                prop_assert_eq!(set.contains(number % limit), model.contains(&(number % limit)));
                if let Some(next) = next.filter(|_| removes) {
                    set.remove(next);
                    model.remove(&next);
                } else {
                    set.insert(number % limit);
                    model.insert(number % limit);
                }
            }
        }
    }
}
