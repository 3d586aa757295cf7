//! The compiler as an HTTP service, with the routes and error bodies of aesophia_http: 4.x for the AEVM, and 6 to 8 for
//! FATE.

mod assembly;
mod files;
mod release;
mod request;
mod routes;
mod shape;
mod spec;

use std::convert::Infallible;
use std::io;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use aevm_devkit::Program;
use aevm_frontend::Options;
use axum::Router;
use axum::body::Bytes;
use axum::http::{Method, StatusCode};
use axum::routing::any;
use tokio::sync::Semaphore;

use self::release::Release;
use self::routes::Route;
use crate::http::{self, BodyLimits, Connections, Reply, cors};
use crate::json::Json;
use crate::limits::{DEFAULT_REQUEST_BYTES, DEFAULT_REQUEST_TIME};

/// How to serve. Start from [`Settings::default`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// How to compile; by default as Sophia 4, like the service that this one replaces. Include folders are ignored.
    /// For FATE the dialect also decides which release of aesophia_http the service stands in for.
    pub options: Options,
    /// The longest body of a request.
    pub max_body: u64,
    /// The time allowed for each of: receiving the headers, receiving the body, and working out the answer.
    pub timeout: Duration,
}

impl Default for Settings {
    fn default() -> Self {
        let mut options = Options::default();
        options.dialect = Some(aevm_frontend::Dialect::V4);
        Self { options, max_body: DEFAULT_REQUEST_BYTES, timeout: DEFAULT_REQUEST_TIME }
    }
}

/// A service that listens, and does not answer yet.
#[derive(Debug)]
pub struct Server {
    listener: TcpListener,
    settings: Settings,
}

impl Server {
    /// Starts listening.
    ///
    /// # Errors
    /// If the address is taken or is not this machine's.
    pub fn bind(address: impl std::net::ToSocketAddrs, settings: Settings) -> io::Result<Self> {
        Ok(Self { listener: TcpListener::bind(address)?, settings })
    }

    /// Where it listens.
    ///
    /// # Errors
    /// If the system does not say.
    pub fn address(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    /// Answers requests until the process ends.
    ///
    /// # Errors
    /// If it cannot start.
    pub fn run(self) -> io::Result<Infallible> {
        let connections = Connections::for_one_request(self.settings.timeout);
        http::serve(vec![(self.listener, router(self.settings, |_| {}))], connections)
    }
}

struct Service {
    settings: Settings,
    release: Release,
    on_compiled: Box<dyn Fn(&Program) + Send + Sync>,
    /// A compilation cannot be stopped, so one that is given up on keeps its permit until it ends.
    workers: Arc<Semaphore>,
}

/// The service's routes. `on_compiled` is shown each program whose code a client is given.
pub(crate) fn router(mut settings: Settings, on_compiled: impl Fn(&Program) + Send + Sync + 'static) -> Router {
    let release = Release::of(&settings.options);
    // Includes are named from the root of the request's files, whichever folder the main file's name is in.
    settings.options.include_dirs = vec!["".into()];
    settings.options.includes_as_written = release.is_for_fate();
    let body = BodyLimits { bytes: settings.max_body, time: settings.timeout };
    let workers = Arc::new(Semaphore::new(std::thread::available_parallelism().map_or(2, |cores| cores.get() + 1)));
    let service = Arc::new(Service { settings, release, on_compiled: Box::new(on_compiled), workers });

    let unknown = || async { Reply::refusal(StatusCode::NOT_FOUND, "there is no such route; GET /api lists them") };
    let mut router = Router::new().fallback(unknown);
    for route in routes::of(release) {
        let service = service.clone();
        let answer = move |method: Method, body: Bytes| service.answer(route, method, body);
        router = router.route(&format!("/{}", route.path), any(answer));
    }
    (if release.is_for_fate() { cors::allow_own } else { cors::allow_any })(body.guard(router))
}

impl Service {
    async fn answer(self: Arc<Self>, route: &'static Route, method: Method, body: Bytes) -> Reply {
        if method == Method::OPTIONS {
            return Reply::ok(Json::empty_object());
        } else if method != route.method() {
            return Reply::refusal(StatusCode::METHOD_NOT_ALLOWED, format!("use {}", route.method()));
        } else if method == Method::GET {
            // These compile nothing, so they wait for no worker.
            return route.answer(&body, &self);
        }
        let limit = self.settings.timeout;
        let work = async {
            let permit = self.workers.clone().acquire_owned().await;
            tokio::task::spawn_blocking(move || (route.answer(&body, &self), permit).0).await
        };
        match tokio::time::timeout(limit, work).await {
            Ok(Ok(reply)) => reply,
            Ok(Err(_)) => Reply::refusal(StatusCode::INTERNAL_SERVER_ERROR, "the compiler failed; please report it"),
            Err(_) => Reply::refusal(StatusCode::SERVICE_UNAVAILABLE, format!("there was no answer within {limit:?}")),
        }
    }
}
