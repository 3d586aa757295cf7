//! The compiler as an HTTP service, with the routes and error bodies of aesophia_http 4.x.
//!
//! This file has the connections and their limits. `routes` answers requests, and `spec` describes the routes.

mod json;
mod routes;
mod spec;

use std::convert::Infallible;
use std::io;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use aevm_frontend::Options;
use http_body_util::{BodyExt, Full};
use hyper::body::{Body, Bytes, Incoming};
use hyper::header::{self, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};

use self::routes::{ROUTES, Reply};
use crate::limits::{DEFAULT_REQUEST_BYTES, DEFAULT_REQUEST_TIME, MAX_CONNECTIONS};

/// Values may be nested 2,048 deep, and dropping one recurses.
const THREAD_STACK_BYTES: usize = 16 << 20;

/// A client that is still sending may never see the refusal, so this many times the limit is read and dropped.
const DRAINED: u64 = 16;

/// How to serve. Start from [`Settings::default`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// How to compile; by default as Sophia 4, like the service that this one replaces. Include folders are ignored.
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
    service: Arc<Service>,
}

#[derive(Debug)]
struct Service {
    settings: Settings,
    /// A compilation cannot be stopped, so one that is given up on keeps its permit until it ends.
    workers: Arc<Semaphore>,
}

impl Server {
    /// Starts listening.
    ///
    /// # Errors
    /// If the address is taken or is not this machine's.
    pub fn bind(address: impl std::net::ToSocketAddrs, settings: Settings) -> io::Result<Self> {
        let workers = Arc::new(Semaphore::new(std::thread::available_parallelism().map_or(2, |cores| cores.get() + 1)));
        Ok(Self { listener: TcpListener::bind(address)?, service: Arc::new(Service { settings, workers }) })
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
        self.listener.set_nonblocking(true)?;
        let runtime =
            tokio::runtime::Builder::new_current_thread().enable_all().thread_stack_size(THREAD_STACK_BYTES).build()?;
        runtime.block_on(async {
            let listener = tokio::net::TcpListener::from_std(self.listener)?;
            let connections = Arc::new(Semaphore::new(MAX_CONNECTIONS));
            loop {
                let permit = connections.clone().acquire_owned().await;
                match listener.accept().await {
                    Ok((stream, _)) => {
                        let service = self.service.clone();
                        tokio::spawn(async move { (service.converse(stream).await, permit) });
                    }
                    // A client gave up, or file descriptors ran out for the moment.
                    Err(_) => sleep(Duration::from_millis(50)).await,
                }
            }
        })
    }
}

impl Service {
    /// One request and its answer. The connection then closes, so that idle clients hold no place.
    async fn converse(&self, stream: tokio::net::TcpStream) {
        let limit = self.settings.timeout;
        let answer = service_fn(|request| async { Ok::<_, Infallible>(response(self.answer(request).await)) });
        let mut http = http1::Builder::new();
        http.keep_alive(false).half_close(true).timer(TokioTimer::new()).header_read_timeout(limit);
        // The fourth span is for sending the answer.
        _ = timeout(4 * limit, http.serve_connection(TokioIo::new(stream), answer)).await;
    }

    async fn answer(&self, request: Request<Incoming>) -> Reply {
        // SDKs join a base URL that may end in a slash to a path that starts with one.
        let path = request.uri().path().trim_matches('/');
        let route = ROUTES.iter().find(|route| route.path == path);
        let (method, limit) = (request.method().clone(), self.settings.timeout);
        let body = match timeout(limit, self.receive(request)).await {
            Ok(Ok(body)) => body,
            Ok(Err(refusal)) => return refusal,
            Err(_) => {
                return Reply::refusal(
                    StatusCode::REQUEST_TIMEOUT,
                    format!("the request took over {limit:?} to arrive"),
                );
            }
        };
        let route = match route {
            None => return Reply::refusal(StatusCode::NOT_FOUND, "there is no such route; GET /api lists them"),
            Some(_) if method == Method::OPTIONS => return Reply::ok("{}".to_owned()),
            Some(route) if method == route.method() => route,
            Some(route) => return Reply::refusal(StatusCode::METHOD_NOT_ALLOWED, format!("use {}", route.method())),
        };
        let work = async {
            let (permit, options) = (self.workers.clone().acquire_owned().await, self.settings.options.clone());
            tokio::task::spawn_blocking(move || (route.answer(&body, options), permit).0).await
        };
        match timeout(limit, work).await {
            Ok(Ok(reply)) => reply,
            Ok(Err(_)) => Reply::refusal(StatusCode::INTERNAL_SERVER_ERROR, "the compiler failed; please report it"),
            Err(_) => Reply::refusal(StatusCode::SERVICE_UNAVAILABLE, format!("there was no answer within {limit:?}")),
        }
    }

    async fn receive(&self, request: Request<Incoming>) -> Result<Vec<u8>, Reply> {
        let most = self.settings.max_body;
        let too_large =
            || Reply::refusal(StatusCode::PAYLOAD_TOO_LARGE, format!("the request is longer than {most} bytes"));
        let patience = if request.headers().contains_key(header::EXPECT) { most } else { most.saturating_mul(DRAINED) };
        let (mut incoming, mut body, mut length) = (request.into_body(), Vec::new(), 0);
        while length + incoming.size_hint().lower().min(u64::MAX / 2) <= patience {
            let Some(frame) = incoming.frame().await else {
                return if length <= most { Ok(body) } else { Err(too_large()) };
            };
            let frame = frame.map_err(|_| Reply::refusal(StatusCode::BAD_REQUEST, "the request is cut short"))?;
            let data = frame.into_data().unwrap_or_default();
            length += data.len() as u64;
            if length <= most {
                body.extend_from_slice(&data);
            }
        }
        Err(too_large())
    }
}

fn response(reply: Reply) -> Response<Full<Bytes>> {
    let mut response = Response::new(Full::from(reply.json));
    *response.status_mut() = reply.status;
    // The service holds no secrets and changes nothing, so any web page may use it.
    let headers = [
        (header::CONTENT_TYPE, "application/json"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::ACCESS_CONTROL_ALLOW_ORIGIN, "*"),
        (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST, OPTIONS"),
        (header::ACCESS_CONTROL_ALLOW_HEADERS, "*"),
    ];
    response.headers_mut().extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}
