//! The live view: the report over HTTP, read-only, with the campaign's progress.
//!
//! It must not disturb the local worker's measurements. So it works only when asked, pages ask only while they are
//! visible, and however many ask, the report is rebuilt only after a change and within a small share of one core.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::net::IpAddr;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use axum::Router;
use axum::body::Bytes;
use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;
use tokio::net::TcpListener;
use tokio::sync::watch;

use super::analysis::Analysis;
use super::figures::Figures;
use super::html;
use super::tables::Tables;
use crate::status::Status;
use crate::store::snapshot::Snapshot;

/// The shortest rest between two builds of the report.
const LEAST_REST: Duration = Duration::from_secs(10);
/// The rest is also this many times as long as the last build took.
const REST_PER_BUILD: u32 = 200;

/// Serves the report on `listener` until it is dropped. `snapshot` reads the store, and may block.
pub async fn serve(
    listener: TcpListener,
    snapshot: impl Fn() -> anyhow::Result<Snapshot> + Send + Sync + 'static,
    status: watch::Receiver<Status>,
) -> io::Result<()> {
    let view = View { snapshot: Box::new(snapshot), status, cache: Mutex::default() };
    let mut router = Router::new().route("/", get(report)).route("/progress", get(progress)).with_state(Arc::new(view));
    if listener.local_addr()?.ip().is_loopback() {
        router = router.layer(middleware::from_fn(admit_local_names));
    }
    axum::serve(listener, router).await
}

struct View {
    snapshot: Box<dyn Fn() -> anyhow::Result<Snapshot> + Send + Sync>,
    status: watch::Receiver<Status>,
    cache: Mutex<Option<Built>>,
}

/// The report, and the tag by which a browser tells that it has it already.
#[derive(Debug, Clone)]
struct Page {
    html: Bytes,
    tag: String,
}

/// The last build of the report.
#[derive(Debug)]
struct Built {
    page: Result<Page, String>,
    /// The status just before it. A stored step changes what its worker is doing, so it changes this too.
    status: Status,
    ended: Instant,
    took: Duration,
}

impl Built {
    fn is_due(&self, status: &Status, now: Instant) -> bool {
        let changed = self.page.is_err() || self.status != *status;
        changed && now >= self.ended + LEAST_REST.max(self.took * REST_PER_BUILD)
    }
}

impl View {
    /// Requests that come during a build wait for it, and share it.
    fn page(&self) -> Result<Page, String> {
        let mut cache = self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        let status = Status { eta_seconds: None, ..self.status.borrow().clone() };
        let started = Instant::now();
        cache.take_if(|built| built.is_due(&status, started));
        let built = cache.get_or_insert_with(|| {
            let page = self.build().map_err(|error| format!("cannot make the report: {error:#}"));
            Built { page, status, ended: Instant::now(), took: started.elapsed() }
        });
        built.page.clone()
    }

    fn build(&self) -> anyhow::Result<Page> {
        let snapshot = (self.snapshot)()?;
        let analysis = Analysis::new(&snapshot);
        let html = html::page(&analysis, &Tables::new(&analysis), &Figures::new(&analysis), true)?;
        let mut hasher = DefaultHasher::new();
        html.hash(&mut hasher);
        Ok(Page { html: html.into(), tag: format!("\"{:x}\"", hasher.finish()) })
    }
}

async fn report(State(view): State<Arc<View>>, headers: HeaderMap) -> Result<Response, (StatusCode, String)> {
    let page = tokio::task::spawn_blocking(move || view.page()).await.map_err(failure)?.map_err(failure)?;
    let is_known = headers.get(header::IF_NONE_MATCH).is_some_and(|tag| *tag == page.tag);
    let headers = [(header::ETAG, page.tag), (header::CACHE_CONTROL, "no-cache".to_owned())];
    Ok(if is_known { (StatusCode::NOT_MODIFIED, headers).into_response() } else { (headers, Html(page.html)).into_response() })
}

async fn progress(State(view): State<Arc<View>>) -> Result<impl IntoResponse, (StatusCode, String)> {
    let status = view.status.borrow().clone();
    Ok(([(header::CACHE_CONTROL, "no-store")], Html(html::progress(&status).map_err(failure)?)))
}

fn failure(error: impl ToString) -> (StatusCode, String) {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_build_is_due_only_after_a_change_and_a_rest_that_grows_with_its_cost() {
        let ended = Instant::now();
        let built = |took_ms| Built {
            page: Ok(Page { html: Bytes::new(), tag: String::new() }),
            status: Status::default(),
            ended,
            took: Duration::from_millis(took_ms),
        };
        let (same, changed) = (Status::default(), Status { done: 1, ..Status::default() });
        let after = |seconds| ended + Duration::from_secs(seconds);
        assert!(!built(1).is_due(&same, after(3600)));
        assert!(!built(1).is_due(&changed, after(9)) && built(1).is_due(&changed, after(10)));
        assert!(!built(1000).is_due(&changed, after(199)) && built(1000).is_due(&changed, after(200)));
        assert!(Built { page: Err(String::new()), ..built(1) }.is_due(&same, after(10)));
    }
}
