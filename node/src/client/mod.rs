//! A client of a node's public HTTP API.

mod answers;
mod follow;

use std::time::Duration;

use aevm_devkit::Error;
use aevm_devkit::text::printable;
use ureq::http::{Response, Uri};
use ureq::tls::TlsConfig;
use ureq::{Agent, Body};

pub use self::follow::{Following, import};

/// The longest answer. A full micro block takes about 1.5 MB of JSON.
pub const MAX_ANSWER_BYTES: u64 = 32 << 20;

/// How long one request may take, unless told otherwise.
pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);

/// The most requests that are in flight together.
pub const MAX_REQUESTS: usize = 32;

/// One node. Clones share their connections.
#[derive(Clone, Debug)]
pub struct Client {
    agent: Agent,
    /// Without a slash at its end.
    base: String,
}

/// What a node said.
#[derive(Clone, Debug)]
pub struct Answer {
    /// The HTTP status.
    pub status: u16,
    /// The body.
    pub body: Vec<u8>,
}

impl Client {
    /// The node at `url`, such as `http://localhost:3013`. Nothing is sent yet.
    ///
    /// # Errors
    /// If that is no HTTP or HTTPS address.
    pub fn new(url: &str) -> Result<Self, Error> {
        Self::with_timeout(url, DEFAULT_TIMEOUT)
    }

    /// As [`new`](Self::new), with the time that one request may take.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn with_timeout(url: &str, timeout: Duration) -> Result<Self, Error> {
        let is_plain = |uri: &Uri| matches!(uri.scheme_str(), Some("http" | "https")) && uri.query().is_none();
        let uri =
            url.trim().parse().ok().filter(is_plain).filter(|uri| uri.host().is_some_and(|host| !host.is_empty()));
        let uri =
            uri.ok_or_else(|| Error::Input(format!("`{url}` is not a node's URL, such as http://localhost:3013")))?;
        #[allow(deprecated, reason = "it lacks post-quantum key exchange, but all that is sent and fetched is public")]
        let provider = rustls::crypto::ring::default_provider();
        let tls = TlsConfig::builder().unversioned_rustls_crypto_provider(provider.into()).build();
        let mut config = Agent::config_builder()
            .tls_config(tls)
            .http_status_as_error(false)
            .max_redirects(0)
            .timeout_global(Some(timeout))
            .max_idle_connections(MAX_REQUESTS)
            .max_idle_connections_per_host(MAX_REQUESTS)
            .user_agent(concat!("aevm/", env!("CARGO_PKG_VERSION")));
        if matches!(uri.host(), Some("localhost" | "127.0.0.1" | "[::1]")) {
            config = config.proxy(None);
        }
        let base = uri.to_string().trim_end_matches('/').trim_end_matches("/v3").to_owned();
        Ok(Self { agent: config.build().into(), base })
    }

    /// Asks once for `path`, which starts with `/v3/`. Redirections are not followed.
    ///
    /// # Errors
    /// If no whole answer arrives in time, or it is longer than [`MAX_ANSWER_BYTES`].
    pub fn get(&self, path: &str) -> Result<Answer, Error> {
        self.read(path, self.agent.get(self.url(path)).header("accept", "application/json").call())
    }

    /// Sends JSON once to `path`.
    ///
    /// # Errors
    /// As [`get`](Self::get).
    pub fn post(&self, path: &str, json: &str) -> Result<Answer, Error> {
        self.read(path, self.agent.post(self.url(path)).content_type("application/json").send(json))
    }

    fn url(&self, path: &str) -> String {
        format!("{}{path}", self.base)
    }

    /// An error about a request. It leaves out a password that the URL holds.
    fn fault(&self, path: &str, problem: impl std::fmt::Display) -> Error {
        let url = match self.base.split_once("://").zip(self.base.rsplit_once('@')) {
            Some(((scheme, _), (_, rest))) => format!("{scheme}://{rest}{path}"),
            None => self.url(path),
        };
        Error::Input(printable(&format!("{url}: {problem}")))
    }

    fn read(&self, path: &str, sent: Result<Response<Body>, ureq::Error>) -> Result<Answer, Error> {
        let answer = sent.and_then(|mut response| {
            let body = response.body_mut().with_config().limit(MAX_ANSWER_BYTES).read_to_vec()?;
            Ok(Answer { status: response.status().as_u16(), body })
        });
        answer.map_err(|error| match error {
            ureq::Error::BodyExceedsLimit(_) => {
                self.fault(path, format_args!("the answer is longer than {} MiB", MAX_ANSWER_BYTES >> 20))
            }
            ureq::Error::Timeout(_) => self.fault(path, "no whole answer came in time"),
            ureq::Error::Io(error) => self.fault(path, error),
            error => self.fault(path, error),
        })
    }
}
