//! The simplex method for a linear program that covers some needs with the least total of columns, which come one by one.
//!
//! Its callers want the dual prices. They work out a bound from those themselves, so rounding here cannot make it false.

/// A smaller saving, or a smaller entry to divide by, is taken for rounding.
const TINY: f64 = 1e-7;

/// A basis: an amount of each of some columns, which together meet every row's need.
pub(super) struct Cover {
    /// `inverse[row][place]`, where a place is that of a column in the basis.
    inverse: Vec<Vec<f64>>,
    amounts: Vec<f64>,
    /// What one more unit of each row's need would cost.
    pub prices: Vec<f64>,
}

impl Cover {
    /// Each row is met by a column of its own, at a cost of 1. Each needs a hair less, so that the method does not cycle.
    pub fn new(needs: &[f64]) -> Self {
        let (rows, hair) = (needs.len(), |row: usize| 1e-7 * ((row + 2) as f64).sqrt().fract());
        Self {
            inverse: (0..rows).map(|row| (0..rows).map(|place| f64::from(place == row)).collect()).collect(),
            amounts: needs.iter().enumerate().map(|(row, need)| need * (1.0 - hair(row))).collect(),
            prices: vec![1.0; rows],
        }
    }

    /// The sum of the columns' amounts, which is the cost if each costs 1.
    pub fn total(&self) -> f64 {
        self.amounts.iter().sum()
    }

    /// One step, if a `column` of rows and entries saves anything at this `cost`. Returns whether it took one.
    #[inline(always)]
    pub fn take(&mut self, column: impl IntoIterator<Item = (usize, f64)>, cost: f64) -> bool {
        let (mut direction, mut saving) = (vec![0.0; self.amounts.len()], -cost);
        for (row, entry) in column {
            direction.iter_mut().zip(&self.inverse[row]).for_each(|(sum, inverse)| *sum += entry * inverse);
            saving += entry * self.prices[row];
        }
        let shrinking = (0..direction.len()).filter(|&place| direction[place] > TINY && saving > TINY);
        let reach = |&place: &usize| self.amounts[place] / direction[place];
        let Some(leaving) = shrinking.min_by(|a, b| reach(a).total_cmp(&reach(b))) else { return false };
        let scale = direction[leaving].recip();
        direction[leaving] -= 1.0;
        for (price, entries) in self.prices.iter_mut().zip(&self.inverse) {
            *price -= saving * scale * entries[leaving];
        }
        for entries in self.inverse.iter_mut().chain([&mut self.amounts]) {
            let factor = scale * entries[leaving];
            if factor != 0.0 {
                entries.iter_mut().zip(&direction).for_each(|(entry, change)| *entry -= factor * change);
            }
        }
        true
    }
}
