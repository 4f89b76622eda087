//! Tells the user when fitted speeds should not be trusted, and for which jobs.

pub(crate) use crate::fitted::TOLERATED_PERCENT;
use crate::ids::JobId;
use crate::instance::Instance;
use crate::measurement::Measurement;
use crate::statistics::mean;

impl Measurement {
    /// Why its fitted speeds should not be trusted, if there is a reason, with the jobs that fit worst and what to do.
    pub fn fit_warning(&self) -> Option<String> {
        let fit = self.fit.as_ref()?;
        let mut reasons = Vec::new();
        if let Some(percent) = fit.held_out_percent.filter(|&percent| percent > TOLERATED_PERCENT) {
            reasons.push(format!("it misses held-out speeds by a median of {percent:.1}%"));
        }
        if let Some(percent) = fit.checks.last().map(|check| check.miss_percent().abs())
            && percent > TOLERATED_PERCENT
        {
            reasons.push(format!("it missed the makespan of the last checked plan by {percent:.1}%"));
        }
        reasons.extend((!fit.converged).then(|| "its fit did not converge".to_owned()));
        let predictions = self.configurations.iter().filter_map(|evidence| {
            Some((&evidence.jobs[..], &evidence.predicted[..], self.instance.listed_speeds()?.get(&evidence.jobs)?))
        });
        (!reasons.is_empty()).then(|| {
            format!(
                "the speed model does not fit this host, or the host is too noisy for it: {}. The worst jobs are {}. \
                 Raise `measure.min_rounds`, `measure.configurations_per_job` or `measure.max_checks`",
                reasons.join(", and "),
                worst_jobs(&self.instance, predictions)
            )
        })
    }
}

/// The names of the few jobs whose speeds are predicted worst, in the mean, from `(jobs, predicted, timed)` entries.
pub(crate) fn worst_jobs<'a>(
    instance: &Instance,
    speeds: impl Iterator<Item = (&'a [JobId], &'a [f64], &'a [f64])>,
) -> String {
    const NAMED: usize = 3;
    let mut errors = vec![Vec::new(); instance.jobs().len()];
    for (jobs, predicted, timed) in speeds {
        for ((job, predicted), timed) in jobs.iter().zip(predicted).zip(timed).filter(|(_, timed)| !timed.is_nan()) {
            errors[job.index()].push((predicted / timed - 1.0).abs());
        }
    }
    let means = errors.into_iter().zip(instance.jobs()).filter_map(|(errors, job)| Some((mean(errors)?, &job.name)));
    let mut means: Vec<_> = means.collect();
    means.sort_by(|a, b| b.0.total_cmp(&a.0));
    means.iter().take(NAMED).map(|(_, name)| format!("`{name}`")).collect::<Vec<_>>().join(", ")
}
