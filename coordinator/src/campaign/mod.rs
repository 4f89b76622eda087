//! Runs a campaign to its end: starts the server, the engine and the launchers, and stops them in order.

mod options;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::Context as _;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;

pub use self::options::ServeOptions;
use crate::bad_input::BadInput;
use crate::console::Console;
use crate::credentials::{Credentials, TICKET};
use crate::dispatch::LeasePolicy;
use crate::engine::{Ending, Engine, Event, QUEUED_EVENTS, WorkerSources};
use crate::launch::{Context, Launcher, Process, RemoteWorker, Slurm};
use crate::listen::{self, Address};
use crate::plan::Plan;
use crate::status::Status;
use crate::store::{Registration, Store};
use crate::{folder, live, open_files, server};

const LONGEST_TICK: Duration = Duration::from_millis(500);
/// Heartbeats also say what a worker is doing, so they come more often than a lease needs.
const LONGEST_HEARTBEAT: Duration = Duration::from_secs(2);
/// How often the ticket is looked for, which Slurm's jobs read as they start.
const TICKET_CHECK: Duration = Duration::from_secs(2);
/// How long the last replies get to reach the workers.
const LAST_REPLIES_TIMEOUT: Duration = Duration::from_secs(2);

/// Serves `plan` from `folder` until it is complete, stuck, interrupted or out of time. Returns its last status too.
pub async fn serve(
    (plan, registration): (Plan, Registration),
    store: Store,
    mut credentials: Credentials,
    folder: &Path,
    options: &ServeOptions,
    console: &Console,
    started: Instant,
) -> anyhow::Result<(Ending, Status)> {
    let stop_request = worker::signals::stop_request()?;
    let address = options
        .listen
        .clone()
        .unwrap_or_else(|| if options.has_remote_launcher() { Address::everywhere() } else { Address::loopback() });
    let listener = address
        .bind(credentials.port)
        .await
        .with_context(|| BadInput(format!("cannot listen on {address}; choose another --listen")))?;
    let bound = listener.local_addr()?;
    let advertised = address.advertised(bound, options.advertise.as_ref())?;
    credentials.port = Some(bound.port());
    credentials.save(folder, &advertised)?;
    let ticket = folder.join(TICKET);
    console.note(format!(
        "listening on {bound}; add workers with: worker join {}",
        shell_words::quote(&ticket.to_string_lossy())
    ));

    let launchers =
        launchers(options, folder, &credentials, &listen::from_here(bound).to_string(), &advertised, console)?;
    let welcome = proto::Welcome {
        campaign: plan.spec.name.clone(),
        backend: plan.spec.measure.backend.map(|backend| backend.to_string()),
        heartbeat_seconds: LONGEST_HEARTBEAT.min(options.lease / 5).as_secs_f64(),
    };
    let sources = WorkerSources {
        listening: options.listen.is_some(),
        launchers: launchers.iter().map(|launcher| launcher.name().to_owned()).collect(),
        remote: options.has_remote_launcher(),
    };
    let policy = LeasePolicy { lease: options.lease, max_failures: options.max_attempts };
    // The engine ends an adaptive run itself, at a moment when its tables are whole.
    let time_budget = plan.spec.time_budget.filter(|_| !plan.spec.is_adaptive);
    let engine = Engine::new(plan, registration, policy, sources, console.clone(), started);
    let (events, inbox) = mpsc::channel(QUEUED_EVENTS);
    let (stop_workers, stop) = watch::channel(false);
    let status = engine.watch_status();
    let context = Context {
        events: events.clone(),
        roster: engine.watch_roster(),
        status: status.clone(),
        stop,
        console: console.clone(),
    };

    let mut background = JoinSet::new();
    background.spawn(tick(events.clone(), LONGEST_TICK.min(options.lease / 10)));
    background.spawn(console.clone().show(status.clone()));
    background.spawn(folder::publish_status(folder.to_owned(), status.clone()));
    // It ends by itself after the engine, once open pages have the final results.
    let mut live = JoinSet::new();
    if let Some(address) = options.web_address() {
        live.spawn(live_view(&address, folder, status.clone(), console).await?);
    }
    let (stop_server, server_stopped) = tokio::sync::oneshot::channel::<()>();
    let server = tokio::spawn(server::serve(listener, &credentials, welcome, events.clone(), async {
        _ = server_stopped.await
    })?);
    background.spawn(keep_ticket(credentials, folder.to_owned(), advertised));
    let mut engine = tokio::task::spawn_blocking(move || engine.run(store, inbox));
    let launchers: JoinSet<()> = launchers.into_iter().map(|launcher| launcher.run(context.clone())).collect();

    let mut stop_as = Ending::Stopped;
    let ended = tokio::select! {
        ended = &mut engine => Some(ended),
        () = stop_request => None,
        Some(budget) = budget_ends(time_budget) => {
            stop_as = Ending::OutOfTime(budget);
            None
        }
    };
    if ended.is_none() {
        console.note("stopping the workers");
    }
    // The workers stop while the engine still runs, so that their last results are stored.
    stop_workers.send_replace(true);
    launchers.join_all().await;
    let _ = events.send(Event::Stop(stop_as)).await;
    let ended = match ended {
        Some(ended) => ended,
        None => engine.await,
    };
    drop(stop_server);
    let _ = tokio::time::timeout(LAST_REPLIES_TIMEOUT, server).await;
    background.shutdown().await;
    live.join_all().await;
    console.finish();
    Ok((ended??, status.borrow().clone()))
}

/// Returns the time budget, if there is one, once it has passed.
async fn budget_ends(budget: Option<Duration>) -> Option<Duration> {
    tokio::time::sleep(budget?).await;
    budget
}

async fn tick(events: mpsc::Sender<Event>, interval: Duration) {
    while events.send(Event::Tick).await.is_ok() {
        tokio::time::sleep(interval).await;
    }
}

/// Writes the ticket again if it is deleted, as with the whole folder.
async fn keep_ticket(credentials: Credentials, folder: PathBuf, address: String) {
    loop {
        tokio::time::sleep(TICKET_CHECK).await;
        if folder.join(TICKET).try_exists().is_ok_and(|exists| !exists) && credentials.save(&folder, &address).is_ok() {
            tracing::warn!("the ticket was deleted, and is written again");
        }
    }
}

async fn live_view(
    address: &Address,
    folder: &Path,
    status: watch::Receiver<Status>,
    console: &Console,
) -> anyhow::Result<impl Future<Output = ()> + use<>> {
    let listener = address
        .bind(None)
        .await
        .with_context(|| BadInput(format!("cannot serve on {address}; choose another --web-listen")))?;
    console.note(format!("live view at http://{}/", listen::from_here(listener.local_addr()?)));
    let folder = folder.to_owned();
    Ok(async move { _ = live::serve(listener, folder, status).await })
}

fn launchers(
    options: &ServeOptions,
    folder: &Path,
    credentials: &Credentials,
    local_address: &str,
    remote_address: &str,
    console: &Console,
) -> anyhow::Result<Vec<Launcher>> {
    let executable = std::env::current_exe().context("cannot find this program's own file")?;
    let mut launchers = Vec::new();
    if !options.no_local_worker {
        let mut arguments = options.host.to_arguments();
        arguments.extend((0..options.verbosity.verbose).map(|_| "--verbose".into()));
        launchers.push(Launcher::Process(Process::local(&executable, arguments, credentials.ticket(local_address))));
    }
    let allow_commands = options.allow_commands.then(|| "--allow-commands".to_owned());
    let arguments = options.worker_arg.iter().cloned().chain(allow_commands).collect();
    let worker = RemoteWorker { command: options.worker_command.clone(), executable, arguments };
    let (hosts, left_out) = options.ssh.split_at(options.ssh.len().min(open_files::room_for_children()));
    if !left_out.is_empty() {
        console.note(open_files::complaint(&format!("these hosts are left out: {}", left_out.join(", "))));
    }
    for (index, host) in hosts.iter().enumerate() {
        let ticket = credentials.ticket(remote_address);
        launchers.push(Launcher::Process(Process::ssh(
            index,
            host.clone(),
            options.ssh_arg.clone(),
            worker.clone(),
            ticket,
        )));
    }
    if let Some(allocations) = options.slurm {
        launchers.push(Launcher::Slurm(Slurm {
            allocations: allocations.get(),
            arguments: options.sbatch_arguments.clone(),
            job_name: credentials.job_name.clone(),
            former_job_name: credentials.former_job_name.clone(),
            folder: folder.canonicalize()?,
            worker,
        }));
    }
    Ok(launchers)
}
