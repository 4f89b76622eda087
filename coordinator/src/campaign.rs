//! Runs a campaign to its end: starts the server, the engine and the launchers, and stops them in order.

use std::path::Path;
use std::time::Duration;

use anyhow::Context as _;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;

use crate::cli::{BadInput, RunOptions};
use crate::console::Console;
use crate::credentials::{Credentials, TICKET};
use crate::dispatch::Policy;
use crate::engine::{Ending, Engine, Event, QUEUED_EVENTS, Staffing};
use crate::launch::{Context, Launcher, Process, RemoteWorker, Slurm};
use crate::listen::{self, Address};
use crate::plan::Plan;
use crate::status::Status;
use crate::store::{Registration, Store};
use crate::{folder, report, server};

const LONGEST_TICK: Duration = Duration::from_millis(500);
/// Heartbeats also say what a worker is doing, so they come more often than a lease needs.
const LONGEST_HEARTBEAT: Duration = Duration::from_secs(2);
/// How long the last replies get to reach the workers.
const FAREWELL: Duration = Duration::from_secs(2);

/// Serves `plan` from `folder` until it is complete, stuck or interrupted. Returns its last status too.
pub async fn serve(
    plan: Plan,
    store: Store,
    registration: Registration,
    folder: &Path,
    options: &RunOptions,
    console: &Console,
) -> anyhow::Result<(Ending, Status)> {
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    let mut credentials = Credentials::load(folder)?;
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

    let launchers = launchers(options, folder, &credentials, &listen::from_here(bound).to_string(), &advertised)?;
    let welcome = proto::Welcome {
        campaign: plan.spec.name.clone(),
        backend: plan.spec.measure.backend.map(|backend| backend.to_string()),
        heartbeat_seconds: LONGEST_HEARTBEAT.min(options.lease / 5).as_secs_f64(),
    };
    let staffing = Staffing {
        listening: options.listen.is_some(),
        launchers: launchers.iter().map(|launcher| launcher.name().to_owned()).collect(),
        remote: options.has_remote_launcher(),
    };
    let policy = Policy { lease: options.lease, max_failures: options.max_attempts };
    let engine = Engine::new(plan, registration, policy, staffing, console.clone());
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
    if let Some(address) = options.web_address() {
        background.spawn(live_view(&address, folder, status.clone(), console).await?);
    }
    let (stop_server, server_stopped) = tokio::sync::oneshot::channel::<()>();
    let server = tokio::spawn(server::serve(listener, &credentials, welcome, events.clone(), async {
        _ = server_stopped.await
    })?);
    let mut engine = tokio::task::spawn_blocking(move || engine.run(store, inbox));
    let launchers: JoinSet<()> = launchers.into_iter().map(|launcher| launcher.run(context.clone())).collect();

    let ended = tokio::select! {
        ended = &mut engine => Some(ended),
        _ = interrupt.recv() => None,
        _ = terminate.recv() => None,
    };
    if ended.is_none() {
        console.note("stopping the workers");
    }
    // The workers stop while the engine still runs, so that their last results are stored.
    stop_workers.send_replace(true);
    launchers.join_all().await;
    let _ = events.send(Event::Stop).await;
    let ended = match ended {
        Some(ended) => ended,
        None => engine.await,
    };
    drop(stop_server);
    let _ = tokio::time::timeout(FAREWELL, server).await;
    background.shutdown().await;
    console.finish();
    Ok((ended??, status.borrow().clone()))
}

async fn tick(events: mpsc::Sender<Event>, interval: Duration) {
    while events.send(Event::Tick).await.is_ok() {
        tokio::time::sleep(interval).await;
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
    Ok(async move { _ = report::live::serve(listener, folder, status).await })
}

fn launchers(
    options: &RunOptions,
    folder: &Path,
    credentials: &Credentials,
    local_address: &str,
    remote_address: &str,
) -> anyhow::Result<Vec<Launcher>> {
    let executable = std::env::current_exe().context("cannot find this program's own file")?;
    let mut launchers = Vec::new();
    if !options.no_local_worker {
        launchers.push(Launcher::Process(Process::local(
            &executable,
            options.host.to_arguments(),
            credentials.ticket(local_address),
        )));
    }
    let allow_commands = options.allow_commands.then(|| "--allow-commands".to_owned());
    let arguments = options.worker_arg.iter().cloned().chain(allow_commands).collect();
    let worker = RemoteWorker { command: options.worker_command.clone(), executable, arguments };
    for (index, host) in options.ssh.iter().enumerate() {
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
            job_name: format!("corun-{}", credentials.fingerprint()),
            folder: folder.canonicalize()?,
            worker,
        }));
    }
    Ok(launchers)
}
