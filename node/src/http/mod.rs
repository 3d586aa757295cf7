//! What the servers share: listening, connections, bodies and answers.

mod body;
mod connection;
pub(crate) mod cors;
mod listen;

use std::convert::Infallible;
use std::io;
use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};

pub(crate) use self::body::BodyLimits;
pub(crate) use self::connection::Connections;
pub(crate) use self::listen::listen;
use crate::json::{Json, object};

/// Values may be nested 2,048 deep, and dropping one recurses.
pub(crate) const THREAD_STACK_BYTES: usize = 16 << 20;

/// An answer in JSON.
#[derive(Debug)]
pub(crate) struct Reply {
    pub(crate) status: StatusCode,
    pub(crate) json: Json,
}

impl Reply {
    pub(crate) fn ok(json: Json) -> Self {
        Self { status: StatusCode::OK, json }
    }

    pub(crate) fn refusal(status: StatusCode, reason: impl AsRef<str>) -> Self {
        Self { status, json: object! { "reason": reason.as_ref() } }
    }

    /// A request whose `parameter` does not fit the API. `error` is a word for the kind of misfit.
    pub(crate) fn invalid(parameter: &str, error: &str, data: &str) -> Self {
        let info = object! { "error": error, "data": aevm_devkit::text::abridged(data) };
        let json = object! { "reason": "validation_error", "parameter": parameter, "info": info };
        Self { status: StatusCode::BAD_REQUEST, json }
    }
}

impl IntoResponse for Reply {
    fn into_response(self) -> Response {
        let headers = [(header::CONTENT_TYPE, "application/json"), (header::X_CONTENT_TYPE_OPTIONS, "nosniff")];
        (self.status, headers, self.json.into_text()).into_response()
    }
}

/// Answers on each listener with its router, until the process ends.
pub(crate) fn serve(sites: Vec<(TcpListener, Router)>, connections: Connections) -> io::Result<Infallible> {
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_all().thread_stack_size(THREAD_STACK_BYTES).build()?;
    let connections = Arc::new(connections);
    runtime.block_on(async {
        for (listener, router) in sites {
            listener.set_nonblocking(true)?;
            tokio::spawn(accept(tokio::net::TcpListener::from_std(listener)?, router, connections.clone()));
        }
        std::future::pending().await
    })
}

async fn accept(listener: tokio::net::TcpListener, router: Router, connections: Arc<Connections>) {
    loop {
        match listener.accept().await {
            Ok((stream, _)) => connections.admit(stream, &router).await,
            // A client gave up, or file descriptors ran out for the moment.
            Err(_) => tokio::time::sleep(Duration::from_millis(50)).await,
        }
    }
}
