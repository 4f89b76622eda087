//! One of the fitted formula's curves in short straight pieces, which are several times quicker than its powers and also
//! give slopes. A piece is worked out when it is needed, and kept until another takes its slot.

use shared::fitted::Curves;

/// An octave has 2 to this power of pieces.
const PIECE_BITS: u32 = 7;
/// Positive numbers sort as their bits do, so those that are left after this shift number the pieces.
const SHIFT: u32 = f64::MANTISSA_DIGITS - 1 - PIECE_BITS;
/// A smaller sum counts as this one, since a curve may be vertical at 0.
const LEAST_SUM: f64 = 1e-12;
/// The memory grows with the jobs, as a large instance may have thousands of small stages.
const SLOTS_PER_JOB: usize = 8;
const MOST_SLOTS: usize = 4096;

pub(super) struct Curve {
    curves: Curves,
    function: fn(Curves, f64) -> f64,
    /// A power of two of them.
    slots: Vec<Piece>,
}

#[derive(Clone, Copy, Default)]
struct Piece {
    /// No piece in use has the number 0.
    number: u64,
    at_zero: f64,
    slope: f64,
}

impl Curve {
    /// The load by demand, and the fill by footprint, for an instance of so many `jobs`.
    pub fn load_and_fill(curves: Curves, jobs: usize) -> [Self; 2] {
        let slots = (SLOTS_PER_JOB * jobs).min(MOST_SLOTS).next_power_of_two();
        let new = |function| Self { curves, function, slots: vec![Piece::default(); slots] };
        [new(|curves, demand| curves.crowding(demand, 1.0).load), new(|curves, sum| curves.crowding(1.0, sum).fill)]
    }

    /// The value and the slope at `sum`.
    #[inline(always)]
    pub fn at(&mut self, sum: f64) -> (f64, f64) {
        let sum = sum.max(LEAST_SUM);
        let number = sum.to_bits() >> SHIFT;
        let slot = number as usize & (self.slots.len() - 1);
        if self.slots[slot].number != number {
            self.slots[slot] = self.piece(number);
        }
        let Piece { at_zero, slope, .. } = self.slots[slot];
        (at_zero + slope * sum, slope)
    }

    #[cold]
    fn piece(&self, number: u64) -> Piece {
        let [from, to] = [number, number + 1].map(|number| f64::from_bits(number << SHIFT));
        let [low, high] = [from, to].map(|sum| (self.function)(self.curves, sum));
        let slope = (high - low) / (to - from);
        Piece { number, at_zero: low - slope * from, slope }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_follows_the_softest_and_the_sharpest_curves_over_all_valid_sums() {
        for (bus_sharpness, cache_sharpness) in [(1.0, 0.25), (50.0, 20.0)] {
            let curves = Curves { bus_sharpness, cache_sharpness };
            let [mut load, mut fill] = Curve::load_and_fill(curves, 1);
            for sum in (-2000..2000).map(|step| 1.01_f64.powi(step)).chain([0.0, -1e-17]) {
                let exact = curves.crowding(sum.max(0.0), sum.max(0.0));
                assert!((load.at(sum).0 / exact.load - 1.0).abs() < 2e-4, "load at {sum}");
                assert!((fill.at(sum).0 - exact.fill).abs() < 2e-3, "fill at {sum}");
            }
        }
    }

    #[test]
    fn it_gives_the_slopes() {
        let [mut load, mut fill] = Curve::load_and_fill(Curves { bus_sharpness: 2.0, cache_sharpness: 1.0 }, 100);
        assert!((load.at(0.75).1 - 0.6).abs() < 0.005 && (fill.at(1.0).1 - 0.25).abs() < 0.005);
    }
}
