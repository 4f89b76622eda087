//! One of the fitted formula's curves as a table, which is several times quicker than its powers and also gives slopes.

/// The table begins at 2 to this power, and covers this many octaves. Beyond either end its last piece goes on.
const FIRST_OCTAVE: i32 = -16;
const OCTAVES: usize = 32;
/// An octave has 2 to this power of straight pieces.
const PIECE_BITS: u32 = 7;
/// Positive numbers sort as their bits do, so those that are left after this shift number the pieces.
const SHIFT: u32 = f64::MANTISSA_DIGITS - 1 - PIECE_BITS;
const FIRST_PIECE: u64 = ((f64::MAX_EXP - 1 + FIRST_OCTAVE) as u64) << PIECE_BITS;

/// For each piece, its line's value at 0 and its slope.
pub(super) struct Curve(Vec<(f64, f64)>);

impl Curve {
    pub fn new(function: impl Fn(f64) -> f64) -> Self {
        let corners = (FIRST_PIECE..).take((OCTAVES << PIECE_BITS) + 1).map(|piece| f64::from_bits(piece << SHIFT));
        let corners: Vec<(f64, f64)> = corners.map(|x| (x, function(x))).collect();
        let line = |&[(x, y), (next_x, next_y)]: &[(f64, f64); 2]| {
            let slope = (next_y - y) / (next_x - x);
            (y - slope * x, slope)
        };
        Self(corners.array_windows().map(line).collect())
    }

    /// The value and the slope at `x`. A sum that rounding has left below 0 counts as 0.
    #[inline(always)]
    pub fn at(&self, x: f64) -> (f64, f64) {
        let x = if x > 0.0 { x } else { 0.0 };
        let (at_zero, slope) =
            self.0[((x.to_bits() >> SHIFT).saturating_sub(FIRST_PIECE) as usize).min(self.0.len() - 1)];
        (at_zero + slope * x, slope)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_follows_a_curve_and_its_slope() {
        let curve = Curve::new(|x| (1.0 + x * x).sqrt());
        for x in [-1e-17, 0.0, 1e-9, 0.003, 0.5, 1.0, 1.37, 900.0, 1e7_f64] {
            let ((value, slope), exact) = (curve.at(x), (1.0 + x * x).sqrt());
            assert!((value / exact - 1.0).abs() < 1e-5 && (slope - x / exact).abs() < 2e-3, "{x}: {value}, {slope}");
        }
    }
}
