//! Receiving a request's body within limits of size and time.

use std::time::Duration;

use axum::Router;
use axum::body::{Body, HttpBody};
use axum::extract::{DefaultBodyLimit, Request};
use axum::http::{StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::IntoResponse;
use http_body_util::BodyExt;

use super::Reply;

/// A client that is still sending may never see the refusal, so this many times the limit is read and dropped.
const DRAINED: u64 = 16;

#[derive(Clone, Copy, Debug)]
pub(crate) struct BodyLimits {
    pub(crate) bytes: u64,
    pub(crate) time: Duration,
}

impl BodyLimits {
    /// Lets only requests through whose whole body has arrived.
    pub(crate) fn guard(self, router: Router) -> Router {
        let receive_first = move |request: Request, next: Next| async move {
            let (head, body) = request.into_parts();
            let is_waiting_for_leave = head.headers.contains_key(header::EXPECT);
            match tokio::time::timeout(self.time, self.receive(body, is_waiting_for_leave)).await {
                Ok(Ok(body)) => next.run(Request::from_parts(head, body.into())).await,
                Ok(Err(refusal)) => refusal.into_response(),
                Err(_) => {
                    let reason = format!("the request took over {:?} to arrive", self.time);
                    Reply::refusal(StatusCode::REQUEST_TIMEOUT, reason).into_response()
                }
            }
        };
        router.layer(DefaultBodyLimit::disable()).layer(middleware::from_fn(receive_first))
    }

    async fn receive(self, mut incoming: Body, is_waiting_for_leave: bool) -> Result<Vec<u8>, Reply> {
        let most = self.bytes;
        let too_large =
            || Reply::refusal(StatusCode::PAYLOAD_TOO_LARGE, format!("the request is longer than {most} bytes"));
        let patience = if is_waiting_for_leave { most } else { most.saturating_mul(DRAINED) };
        let (mut body, mut length) = (Vec::new(), 0);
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
