//! The live view's panel: progress, time left and workers.

use minijinja::{Environment, UndefinedBehavior, Value, context};

use crate::status::{Status, rough_duration};

/// The panel as HTML, with every value escaped.
pub fn panel(status: &Status) -> Result<String, minijinja::Error> {
    let workers = status.workers.iter().map(|worker| {
        context! {
            host => worker.host.as_str(),
            cores => worker.cores,
            connected => worker.connected,
            doing => worker.doing.clone(),
        }
    });
    let waits =
        status.waits.iter().map(|wait| context! { instances => wait.instances, reason => wait.reason.as_str() });
    let values = context! {
        active => status.active,
        instances => status.instances,
        done => status.done,
        failed => status.failed,
        running => status.running,
        waiting => status.waiting,
        left => status.eta_seconds.map(rough_duration),
        workers => workers.collect::<Value>(),
        waits => waits.collect::<Value>(),
    };
    let mut environment = Environment::new();
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    environment.render_named_str("progress.html", include_str!("progress.html"), values)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_left_is_shown_only_if_there_is_an_estimate_and_the_run_goes_on() {
        let shown = |active, eta_seconds| {
            panel(&Status { active, eta_seconds, instances: 2, running: 2, ..Status::default() }).unwrap()
        };
        assert!(shown(true, Some(240.0)).contains("About 4 min left."));
        assert!(!shown(true, None).contains("left") && !shown(false, Some(240.0)).contains("left"));
    }
}
