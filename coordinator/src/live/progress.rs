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
