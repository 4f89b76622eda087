//! Robust nonlinear least squares by Levenberg and Marquardt's method, in time that is linear in the observations.
//!
//! Every speed in a configuration depends on every job in it, but only through a sum or two. So a row of the Jacobian
//! refers to those sums, and is never written out. The crates for this method need a dense Jacobian, whose cost would
//! grow with the cube of the jobs.

/// Errors beyond this many standard deviations count only linearly (the pseudo-Huber loss).
const ROBUST_FROM: f64 = 1.5;
/// A step that gains less than this share of the cost, with little damping, ends the search.
const SMALLEST_GAIN: f64 = 2e-4;
/// No parameter moves further in one step. They are logarithms, so this is a factor of e.
const LONGEST_STEP: f64 = 1.0;
const FIRST_DAMPING: f64 = 10.0;
const LITTLE_DAMPING: f64 = 1.0;
/// With this much damping a step is a short one down the gradient. If that gains nothing, the point is a minimum.
const MOST_DAMPING: f64 = 1e7;
/// Each step is solved by conjugate gradients, until the residual has fallen to this share or the iterations run out.
const STEP_TOLERANCE: f64 = 0.02;
const STEP_ITERATIONS: usize = 40;

/// Rows of `(column, value)` entries.
#[derive(Default)]
struct SparseRows {
    entries: Vec<(u32, f64)>,
    ends: Vec<usize>,
}

impl SparseRows {
    fn push(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        self.entries.extend(entries.into_iter().map(|(column, value)| (column as u32, value)));
        self.ends.push(self.entries.len());
    }

    fn iter(&self) -> impl Iterator<Item = &[(u32, f64)]> {
        self.ends.iter().scan(0, |start, &end| Some(&self.entries[std::mem::replace(start, end)..end]))
    }
}

fn row_times(row: &[(u32, f64)], vector: &[f64]) -> f64 {
    row.iter().map(|&(column, value)| value * vector[column as usize]).sum()
}

fn add_row(vector: &mut [f64], row: &[(u32, f64)], factor: f64) {
    row.iter().for_each(|&(column, value)| vector[column as usize] += factor * value);
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// A problem's errors at one point, with their slopes. Columns are the parameters, followed by the sums.
pub(super) struct Errors {
    parameters: usize,
    sums: SparseRows,
    rows: SparseRows,
    residuals: Vec<f64>,
    cost: f64,
}

impl Errors {
    /// Declares a quantity with these slopes in the parameters, and returns its column.
    pub fn sum(&mut self, slopes: impl IntoIterator<Item = (usize, f64)>) -> usize {
        self.sums.push(slopes);
        self.parameters + self.sums.ends.len() - 1
    }

    /// Adds an error that is usually about `spread`, but may be wild.
    pub fn observe(&mut self, error: f64, spread: f64, slopes: impl IntoIterator<Item = (usize, f64)>) {
        let stretch = (error / spread / ROBUST_FROM).hypot(1.0);
        self.cost += 2.0 * ROBUST_FROM.powi(2) * (stretch - 1.0);
        self.push(error, 1.0 / (spread * stretch.sqrt()), slopes);
    }

    /// Adds a pull of `distance` toward 0, as from a normal prior with the standard deviation `spread`.
    pub fn pull(&mut self, distance: f64, spread: f64, slopes: impl IntoIterator<Item = (usize, f64)>) {
        self.cost += (distance / spread).powi(2);
        self.push(distance, 1.0 / spread, slopes);
    }

    fn push(&mut self, error: f64, weight: f64, slopes: impl IntoIterator<Item = (usize, f64)>) {
        self.residuals.push(error * weight);
        self.rows.push(slopes.into_iter().map(|(column, slope)| (column, slope * weight)));
    }

    /// The transposed Jacobian times the vector whose entry for each row `factor` gives.
    fn gather(&self, factor: impl Fn(usize, &[(u32, f64)]) -> f64) -> Vec<f64> {
        let mut result = vec![0.0; self.parameters + self.sums.ends.len()];
        self.rows.iter().enumerate().for_each(|(index, row)| add_row(&mut result, row, factor(index, row)));
        let through_sums = result.split_off(self.parameters);
        self.sums.iter().zip(through_sums).for_each(|(sum, factor)| add_row(&mut result, sum, factor));
        result
    }

    /// (JᵀJ + damping) · `vector`.
    fn curvature_times(&self, vector: &[f64], damping: f64) -> Vec<f64> {
        let extended: Vec<_> =
            vector.iter().copied().chain(self.sums.iter().map(|sum| row_times(sum, vector))).collect();
        let mut result = self.gather(|_, row| row_times(row, &extended));
        result.iter_mut().zip(vector).for_each(|(result, value)| *result += damping * value);
        result
    }

    /// Nearly the diagonal of JᵀJ + damping: it leaves out the products of a direct slope with one through a sum.
    fn diagonal(&self, damping: f64) -> Vec<f64> {
        let mut diagonal = vec![0.0; self.parameters + self.sums.ends.len()];
        self.rows.entries.iter().for_each(|&(column, value)| diagonal[column as usize] += value * value);
        let of_sums = diagonal.split_off(self.parameters);
        for (sum, weight) in self.sums.iter().zip(of_sums) {
            sum.iter().for_each(|&(column, value)| diagonal[column as usize] += weight * value * value);
        }
        diagonal.into_iter().map(|value| value + damping).collect()
    }

    /// The damped Gauss-Newton step, by conjugate gradients with the diagonal as preconditioner.
    fn step(&self, damping: f64) -> Vec<f64> {
        let diagonal = self.diagonal(damping);
        let scaled = |left: &[f64]| Vec::from_iter(left.iter().zip(&diagonal).map(|(left, scale)| left / scale));
        let (mut step, mut left) = (vec![0.0; self.parameters], self.gather(|index, _| -self.residuals[index]));
        let mut direction = scaled(&left);
        let mut size = dot(&left, &direction);
        let small_enough = size * STEP_TOLERANCE.powi(2);
        for _ in 0..STEP_ITERATIONS {
            if size <= small_enough {
                break;
            }
            let bent = self.curvature_times(&direction, damping);
            let length = size / dot(&direction, &bent);
            step.iter_mut().zip(&direction).for_each(|(step, direction)| *step += length * direction);
            left.iter_mut().zip(&bent).for_each(|(left, bent)| *left -= length * bent);
            let next = scaled(&left);
            let before = std::mem::replace(&mut size, dot(&left, &next));
            direction.iter_mut().zip(next).for_each(|(direction, next)| *direction = next + size / before * *direction);
        }
        step
    }
}

/// Where a search ended.
#[derive(Debug, Clone)]
pub(super) struct Minimum {
    pub point: Vec<f64>,
    pub cost: f64,
    /// Whether it came to rest, as opposed to running out of steps.
    pub converged: bool,
}

/// Goes downhill from `start` for at most `most_steps` steps. `describe` adds the errors at a point.
pub(super) fn minimise(start: Vec<f64>, most_steps: usize, describe: impl Fn(&[f64], &mut Errors)) -> Minimum {
    let errors_at = |point: &[f64]| {
        let (sums, rows, residuals) = Default::default();
        let mut errors = Errors { parameters: point.len(), sums, rows, residuals, cost: 0.0 };
        describe(point, &mut errors);
        errors
    };
    let (mut errors, mut point, mut damping) = (errors_at(&start), start, FIRST_DAMPING);
    for _ in 0..most_steps {
        let moved = |(from, step): (&f64, f64)| from + step.clamp(-LONGEST_STEP, LONGEST_STEP);
        let trial: Vec<f64> = point.iter().zip(errors.step(damping)).map(moved).collect();
        let at_trial = errors_at(&trial);
        let gain = errors.cost - at_trial.cost;
        // A cost that is not a number is no gain.
        let is_at_rest = if gain > 0.0 {
            (point, errors, damping) = (trial, at_trial, damping / 3.0);
            gain < SMALLEST_GAIN * errors.cost.max(1.0) && damping < LITTLE_DAMPING
        } else {
            damping = damping.max(LITTLE_DAMPING / 10.0) * 5.0;
            damping > MOST_DAMPING
        };
        if is_at_rest {
            return Minimum { point, cost: errors.cost, converged: errors.cost.is_finite() };
        }
    }
    Minimum { point, cost: errors.cost, converged: false }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// x + y = 3 as a sum, observed many times with one wild value, and x = 2 · y.
    fn describe(point: &[f64], errors: &mut Errors) {
        let sum = errors.sum([(0, 1.0), (1, 1.0)]);
        for observed in [3.0; 99].into_iter().chain([300.0]) {
            errors.observe(point[0] + point[1] - observed, 0.01, [(sum, 1.0)]);
        }
        errors.pull(point[0] - 2.0 * point[1], 0.001, [(0, 1.0), (1, -2.0)]);
    }

    #[test]
    fn it_finds_a_known_minimum_despite_a_wild_observation() {
        let Minimum { point, converged, .. } = minimise(vec![0.0, 0.0], 100, describe);
        assert!(converged && (point[0] - 2.0).abs() < 1e-3 && (point[1] - 1.0).abs() < 1e-3, "{point:?}");
    }

    #[test]
    fn it_says_when_it_has_run_out_of_steps() {
        assert!(!minimise(vec![-20.0, 0.0], 5, describe).converged);
    }
}
