//! An ordered set of small numbers, as a tree of words: at 100,000 jobs it takes 13 kB, where a B-tree leaves the cache.

const WIDTH: usize = u64::BITS as usize;

/// A set of numbers below a fixed limit. Each operation reads a word or two on each level.
pub(super) struct RankSet {
    /// A bit for each number; then, level by level, a bit for each word below that is not zero.
    levels: Vec<Vec<u64>>,
}

impl RankSet {
    /// The empty set of numbers below `limit`.
    pub fn new(limit: usize) -> Self {
        let words = |&below: &usize| (below > 1).then(|| below.div_ceil(WIDTH));
        Self { levels: std::iter::successors(Some(limit.div_ceil(WIDTH)), words).map(|words| vec![0; words]).collect() }
    }

    pub fn insert(&mut self, mut number: usize) {
        for level in &mut self.levels {
            level[number / WIDTH] |= 1 << (number % WIDTH);
            number /= WIDTH;
        }
    }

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
    pub fn first_from(&self, number: usize) -> Option<usize> {
        self.first_on(0, number)
    }

    /// The highest member that is less than `number`, which is at most the limit.
    pub fn last_below(&self, number: usize) -> Option<usize> {
        self.last_on(0, number)
    }

    fn first_on(&self, level: usize, from: usize) -> Option<usize> {
        let (words, mut place) = (self.levels.get(level)?, from / WIDTH);
        let mut word = words.get(place)? & u64::MAX << (from % WIDTH);
        if word == 0 {
            place = self.first_on(level + 1, place + 1)?;
            word = words[place];
        }
        Some(place * WIDTH + word.trailing_zeros() as usize)
    }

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

    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn it_agrees_with_a_b_tree_at_every_depth() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(0);
        for limit in [1, 63, 64, 65, 4096, 4097, 300_000] {
            let (mut set, mut model) = (RankSet::new(limit), BTreeSet::new());
            for _ in 0..3000 {
                let number = random.random_range(0..=limit);
                let next = model.range(number..).next().copied();
                assert_eq!(set.first_from(number), next);
                assert_eq!(set.last_below(number), model.range(..number).next_back().copied());
                if let Some(next) = next.filter(|_| random.random()) {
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
