//! The live view: the report over HTTP, read-only, with the campaign's progress.
//!
//! It must not disturb the local worker. So the report is built under the host's lock, never during a measurement,
//! and again only when somebody looks at it, after a change and within a small share of one core.
//!
//! An open page keeps one request waiting for the end of the run, which is answered with the final results.

mod progress;

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::Context;
use axum::Router;
use axum::body::Bytes;
use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;
use tokio::net::TcpListener;
use tokio::sync::{Notify, oneshot, watch};
use worker::cancel::Cancel;
use worker::host::HostLock;

use crate::status::Status;
use crate::store::Reader;

/// The shortest pause between two builds of the report.
const LEAST_REST: Duration = Duration::from_secs(5);
/// The pause is also at least this many times as long as the last build took.
const REST_PER_BUILD: u32 = 50;
/// A CPU number that no host has. Locking it waits for running measurements, but never for a solver's core.
const SPARE_CPU: u32 = 8192;
/// A request for the end is sent back after this long, since a browser has only a few connections for all its tabs.
const LONGEST_WAIT: Duration = Duration::from_secs(10);
/// Time for a page that is still loading to ask for the end.
const LAST_CALL: Duration = Duration::from_secs(1);
/// Time for the final results to reach the pages.
const LAST_REPLIES_TIMEOUT: Duration = Duration::from_secs(5);

/// Serves the report of the campaign in `folder` on `listener`. It returns once `status` has lost its sender, and the
/// pages that are open have the final results.
pub async fn serve(listener: TcpListener, folder: PathBuf, mut status: watch::Receiver<Status>) -> io::Result<()> {
    let view = Arc::new(View {
        folder,
        status: status.clone(),
        page: watch::Sender::new(None),
        asked: Notify::new(),
        was_opened: AtomicBool::new(false),
        has_ended: watch::Sender::new(false),
    });
    let routes = Router::new().route("/", get(report)).route("/progress", get(progress)).route("/end", get(end));
    let mut router = routes.with_state(view.clone());
    if listener.local_addr()?.ip().is_loopback() {
        router = router.layer(middleware::from_fn(admit_local_names));
    }
    let (serving, stopped) = oneshot::channel::<()>();
    let server = axum::serve(listener, router).with_graceful_shutdown(async { _ = stopped.await });
    let server = tokio::spawn(server.into_future());
    tokio::select! {
        () = async { while status.changed().await.is_ok() {} } => {}
        built = view.keep_fresh() => built?,
    }
    view.end().await?;
    drop(serving);
    let _ = tokio::time::timeout(LAST_REPLIES_TIMEOUT, server).await;
    Ok(())
}

struct View {
    folder: PathBuf,
    status: watch::Receiver<Status>,
    /// The last build, or why it failed. Requests never wait for a later one.
    page: watch::Sender<Option<Result<Page, String>>>,
    asked: Notify,
    /// Whether any page has been asked for.
    was_opened: AtomicBool,
    has_ended: watch::Sender<bool>,
}

/// The report, and the tag by which a browser tells that it has it already.
#[derive(Debug, Clone)]
struct Page {
    html: Bytes,
    tag: String,
    took: Duration,
}

/// Takes a waiting build out of the lock's waiting list when the view ends.
struct CancelOnDrop(Cancel);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

impl View {
    /// Builds the last page, for those that are open. Like the export after it, it does not wait for the host's lock.
    async fn end(&self) -> io::Result<()> {
        if self.was_opened.load(Ordering::Relaxed) {
            let folder = self.folder.clone();
            self.publish(tokio::task::spawn_blocking(move || build(&folder)).await?);
            self.has_ended.send_replace(true);
            tokio::time::sleep(LAST_CALL).await;
        }
        Ok(())
    }

    fn publish(&self, page: anyhow::Result<Page>) {
        self.page.send_replace(Some(page.map_err(|error| format!("cannot make the report: {error:#}"))));
    }

    async fn latest_page(&self) -> Result<Page, Failure> {
        let page = self.page.subscribe().wait_for(Option::is_some).await.map_err(failure)?.clone();
        page.expect("it was waited for").map_err(failure)
    }

    fn panel(&self) -> Result<String, Failure> {
        progress::panel(&Status { active: !*self.has_ended.borrow(), ..self.status.borrow().clone() }).map_err(failure)
    }

    async fn keep_fresh(&self) -> io::Result<()> {
        // The status changes with every stored step, so an unchanged status means an unchanged report.
        let state = || Status { eta_seconds: None, ..self.status.borrow().clone() };
        let ended = CancelOnDrop(Cancel::default());
        loop {
            let (before, folder, cancel) = (state(), self.folder.clone(), ended.0.clone());
            let page = tokio::task::spawn_blocking(move || build_between_measurements(&folder, &cancel)).await?;
            let took = page.as_ref().ok().map(|page| page.took);
            self.publish(page);
            tokio::time::sleep(LEAST_REST.max(took.unwrap_or_default() * REST_PER_BUILD)).await;
            self.asked.notified().await;
            while took.is_some() && state() == before {
                self.asked.notified().await;
            }
        }
    }
}

fn build_between_measurements(folder: &Path, cancel: &Cancel) -> anyhow::Result<Page> {
    let _no_measurement = HostLock::open(&[SPARE_CPU])?.shared(cancel)?.context("the campaign has ended")?;
    build(folder)
}

fn build(folder: &Path) -> anyhow::Result<Page> {
    let started = Instant::now();
    let html = report::live_page(&Reader::open(folder)?)?;
    let mut hasher = DefaultHasher::new();
    html.hash(&mut hasher);
    Ok(Page { html: html.into(), tag: format!("\"{:x}\"", hasher.finish()), took: started.elapsed() })
}

async fn report(State(view): State<Arc<View>>, headers: HeaderMap) -> Result<Response, Failure> {
    view.asked.notify_one();
    view.was_opened.store(true, Ordering::Relaxed);
    let page = view.latest_page().await?;
    let is_known = headers.get(header::IF_NONE_MATCH).is_some_and(|tag| *tag == page.tag);
    let headers = [(header::ETAG, page.tag), (header::CACHE_CONTROL, "no-cache".to_owned())];
    Ok(match is_known {
        true => (StatusCode::NOT_MODIFIED, headers).into_response(),
        false => (headers, Html(page.html)).into_response(),
    })
}

async fn progress(State(view): State<Arc<View>>) -> Result<impl IntoResponse, Failure> {
    Ok(([(header::CACHE_CONTROL, "no-store")], Html(view.panel()?)))
}

/// The last panel and page as JSON, or no content if the run goes on.
async fn end(State(view): State<Arc<View>>) -> Result<Response, Failure> {
    view.was_opened.store(true, Ordering::Relaxed);
    let mut has_ended = view.has_ended.subscribe();
    let never_stored = (header::CACHE_CONTROL, "no-store");
    if tokio::time::timeout(LONGEST_WAIT, has_ended.wait_for(|&ended| ended)).await.is_err() {
        return Ok((StatusCode::NO_CONTENT, [never_stored]).into_response());
    }
    let page = view.latest_page().await?;
    let last = serde_json::json!({"panel": view.panel()?, "page": String::from_utf8_lossy(&page.html)});
    Ok(([never_stored, (header::CONTENT_TYPE, "application/json")], last.to_string()).into_response())
}

type Failure = (StatusCode, String);

fn failure(error: impl ToString) -> Failure {
    (StatusCode::INTERNAL_SERVER_ERROR, error.to_string())
}

/// A web site could otherwise point its own name at the loopback address, and read the results through the browser.
async fn admit_local_names(request: Request, next: Next) -> Response {
    let authority = request.headers().get(header::HOST).and_then(|host| Authority::try_from(host.as_bytes()).ok());
    let is_local = |name: &str| name == "localhost" || name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
    if authority.is_none_or(|authority| is_local(authority.host())) {
        next.run(request).await
    } else {
        (StatusCode::FORBIDDEN, "open the live view as localhost, or by its address\n").into_response()
    }
}
