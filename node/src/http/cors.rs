//! Letting web pages call a server. None of ours holds a secret.

use axum::Router;
use axum::extract::Request;
use axum::http::{HeaderValue, Method, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};

/// Allows every origin with `*`.
pub(crate) fn allow_any(router: Router) -> Router {
    router.layer(middleware::map_response(|response: Response| async {
        let headers = [
            (header::ACCESS_CONTROL_ALLOW_ORIGIN, "*"),
            (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST, OPTIONS"),
            (header::ACCESS_CONTROL_ALLOW_HEADERS, "*"),
        ];
        (headers, response)
    }))
}

/// Allows the request's own origin and headers, as æternity's node and today's compiler service do, unless the route has
/// allowed every origin.
pub(crate) fn allow_own(router: Router) -> Router {
    router.layer(middleware::from_fn(|request: Request, next: Next| async {
        let [origin, asked] =
            [header::ORIGIN, header::ACCESS_CONTROL_REQUEST_HEADERS].map(|name| request.headers().get(name).cloned());
        let mut response =
            if request.method() == Method::OPTIONS { ().into_response() } else { next.run(request).await };
        let headers = response.headers_mut();
        if let Some(origin) = origin.filter(|_| !headers.contains_key(header::ACCESS_CONTROL_ALLOW_ORIGIN)) {
            let fixed = [
                (header::VARY, "origin"),
                (header::ACCESS_CONTROL_ALLOW_CREDENTIALS, "true"),
                (header::ACCESS_CONTROL_ALLOW_METHODS, "DELETE, GET, HEAD, OPTIONS, PATCH, POST, PUT"),
                (header::ACCESS_CONTROL_MAX_AGE, "1800"),
            ];
            headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
            headers.extend(fixed.map(|(name, value)| (name, HeaderValue::from_static(value))));
            headers.extend(asked.map(|asked| (header::ACCESS_CONTROL_ALLOW_HEADERS, asked)));
        }
        response
    }))
}
