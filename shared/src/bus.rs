//! The paper's Algorithm 1: max-min fair sharing of the memory bus, and the speeds that follow from it.

/// The most of the bus that any one job gets beside the others, in percent. Jobs that ask for less get what they ask.
///
/// A served job leaves the pool, which the printed step 1.2 omits.
pub fn fair_share(bus_percents: impl Iterator<Item = f64> + Clone) -> f64 {
    let jobs = bus_percents.clone().count();
    let mut share = 100.0 / jobs as f64;
    let mut served = 0;
    loop {
        let (count, taken) =
            bus_percents.clone().filter(|&asked| asked < share).fold((0, 0.0), |(n, sum), asked| (n + 1, sum + asked));
        if count <= served || count == jobs {
            return share;
        }
        served = count;
        share = (100.0 - taken) / (jobs - served) as f64;
    }
}

/// The speed of a job that asks for `bus_percent` when the [`fair_share`] is `share`. A job that asks for nothing has
/// speed 1, where the printed z / b is undefined.
pub fn speed(bus_percent: f64, share: f64) -> f64 {
    if bus_percent <= share { 1.0 } else { share / bus_percent }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn speeds(asked: &[f64]) -> Vec<f64> {
        let share = fair_share(asked.iter().copied());
        asked.iter().map(|&percent| speed(percent, share)).collect()
    }

    #[test]
    fn a_served_job_leaves_the_pool() {
        assert_eq!(speeds(&[10.0, 90.0, 60.0]), [1.0, 0.5, 0.75]);
        assert_eq!(speeds(&[10.0, 40.0, 100.0]), [1.0, 1.0, 0.5]);
    }

    #[test]
    fn a_job_that_needs_no_bus_runs_at_full_speed() {
        assert_eq!(speeds(&[0.0, 100.0, 100.0]), [1.0, 0.5, 0.5]);
    }

    #[test]
    fn nobody_slows_while_the_bus_has_room() {
        assert_eq!(speeds(&[30.0, 70.0]), [1.0, 1.0]);
        assert_eq!(speeds(&[100.0]), [1.0]);
    }
}
