//! How many connections there are, and how long each may last.

use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::http::{Request, StatusCode, Uri};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use parking_lot::Mutex;
use tokio::net::TcpStream;
use tokio::sync::Semaphore;
use tokio::time::timeout;

use super::Reply;
use crate::limits::{MAX_CONNECTIONS, MAX_IDLE_TIME, MAX_NODE_CONNECTIONS};

/// How many surplus connections are told so at once, and how long each has to ask. Others are just closed.
const REFUSED_AT_ONCE: usize = 128;
const REFUSAL_TIME: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(crate) struct Connections {
    places: Arc<Semaphore>,
    /// Where connections are kept open, a surplus one is refused, since waiting might not help it.
    refusals: Option<Arc<Semaphore>>,
    /// The time for a request's headers to arrive, and for an answer to be taken.
    patience: Duration,
}

impl Connections {
    /// Each is closed after one answer, and surplus ones wait.
    pub(crate) fn for_one_request(patience: Duration) -> Self {
        Self { places: Arc::new(Semaphore::new(MAX_CONNECTIONS)), refusals: None, patience }
    }

    /// Each stays open for further requests, and surplus ones are refused.
    pub(crate) fn kept_open() -> Self {
        let [places, refusals] = [MAX_NODE_CONNECTIONS, REFUSED_AT_ONCE].map(|count| Arc::new(Semaphore::new(count)));
        Self { places, refusals: Some(refusals), patience: MAX_IDLE_TIME }
    }

    pub(super) async fn admit(&self, stream: TcpStream, router: &Router) {
        let Some(refusals) = &self.refusals else {
            let (place, conversation) =
                (self.places.clone().acquire_owned().await, converse(stream, router.clone(), false, self.patience));
            tokio::spawn(async move { (conversation.await, place) });
            return;
        };
        let (place, conversation) = if let Ok(place) = self.places.clone().try_acquire_owned() {
            (place, converse(stream, router.clone(), true, self.patience))
        } else if let Ok(place) = refusals.clone().try_acquire_owned() {
            let refuse = || async {
                let reason = format!("{MAX_NODE_CONNECTIONS} connections are open, which is the limit");
                Reply::refusal(StatusCode::SERVICE_UNAVAILABLE, reason)
            };
            (place, converse(stream, Router::new().fallback(refuse), false, REFUSAL_TIME))
        } else {
            return;
        };
        tokio::spawn(async move { (conversation.await, place) });
    }
}

async fn converse(stream: TcpStream, router: Router, keeps_open: bool, patience: Duration) {
    // Without this only the answers come later.
    _ = stream.set_nodelay(true);
    // `None` while a route is at work, which has limits of its own.
    let client_s_turn_since = Mutex::new(Some(Instant::now()));
    let router = TowerToHyperService::new(router);
    let answer = service_fn(|mut request: Request<Incoming>| async {
        if let Some(tidy) = without_spare_slashes(request.uri()) {
            *request.uri_mut() = tidy;
        }
        *client_s_turn_since.lock() = None;
        let response = router.call(request).await;
        *client_s_turn_since.lock() = Some(Instant::now());
        response
    });
    let mut http = http1::Builder::new();
    http.keep_alive(keeps_open).half_close(true).timer(TokioTimer::new()).header_read_timeout(patience);
    let mut connection = pin!(http.serve_connection(TokioIo::new(stream), answer));
    // hyper itself would wait for ever for a client that does not read its answer.
    while timeout(patience, connection.as_mut()).await.is_err() {
        if client_s_turn_since.lock().is_some_and(|since| since.elapsed() > patience) {
            return;
        }
    }
}

/// SDKs join a base URL that may end in a slash to a path that starts with one. `None` if nothing is to change.
fn without_spare_slashes(uri: &Uri) -> Option<Uri> {
    let trimmed = uri.path().trim_matches('/');
    if trimmed.len() + 1 == uri.path().len() {
        return None;
    }
    format!("/{trimmed}?{}", uri.query().unwrap_or_default()).parse().ok()
}
