//! A bound for bus shares, where the jobs are too few to fill the bus both at a schedule's start and at its end.
//!
//! Cut a margin of t from each end. A job that keeps out of one margin leaves at least its solo time less t for the
//! middle. A job that runs in both margins runs all through the middle, and is never slower there than a job with a share
//! at least as high. So it does as much work there as the longest such job must: that one's solo time less 2t. The middle
//! lasts as long as the bus needs for all this work.

use shared::instance::Instance;

/// The margin at which the bound's slope changes, and by how much.
struct Bend {
    margin_ms: f64,
    slope: f64,
}

/// No schedule of `instance` is shorter, if its jobs have the bus shares `percents`.
pub(super) fn bound_ms(instance: &Instance, percents: &[f64]) -> f64 {
    // No job is ever slowed to less than an even part of the bus, so all below that are equally fast.
    let even_percent = 100.0 / instance.cores() as f64;
    let mut jobs: Vec<_> = percents.iter().copied().zip(instance.jobs().iter().map(|job| job.solo_ms)).collect();
    jobs.sort_unstable_by(|a, b| b.0.max(even_percent).total_cmp(&a.0.max(even_percent)).then(b.1.total_cmp(&a.1)));

    // With no margin, this is the bus's whole work. From there the bound is piecewise linear in the margin.
    let (mut bound_ms, mut slope, mut longest_ms, mut bends) = (0.0, 2.0, 0.0_f64, Vec::new());
    for (percent, solo_ms) in jobs {
        let share = percent / 100.0;
        longest_ms = longest_ms.max(solo_ms);
        bound_ms += share * solo_ms;
        slope -= share;
        if 2.0 * solo_ms <= longest_ms {
            bends.push(Bend { margin_ms: solo_ms, slope: share });
        } else {
            bends.push(Bend { margin_ms: longest_ms - solo_ms, slope: -share });
            bends.push(Bend { margin_ms: longest_ms / 2.0, slope: 2.0 * share });
        }
    }
    // No bend is past half of the longest job, so the margins never overlap.
    bends.sort_unstable_by(|a, b| a.margin_ms.total_cmp(&b.margin_ms));
    let (mut best_ms, mut margin_ms) = (bound_ms, 0.0);
    for bend in bends {
        bound_ms += slope * (bend.margin_ms - margin_ms);
        best_ms = bound_ms.max(best_ms);
        (margin_ms, slope) = (bend.margin_ms, slope + bend.slope);
    }
    best_ms
}
