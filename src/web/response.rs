//! Builds responses.

use crate::printable::printable;
use std::convert::Infallible;
use std::sync::LazyLock;

use bytes::Bytes;
use http_body_util::combinators::UnsyncBoxBody;
use http_body_util::{BodyExt, Full};
use hyper::StatusCode;
use hyper::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE, HeaderName, HeaderValue, X_CONTENT_TYPE_OPTIONS};

pub type ResponseBody = UnsyncBoxBody<Bytes, Infallible>;
pub type Response = hyper::Response<ResponseBody>;

pub const SCRIPT: &str = include_str!("templates/page.js");

/// Pages run that script alone, and load nothing but themselves.
static PAGE_POLICY: LazyLock<String> = LazyLock::new(|| {
    let hash =
        data_encoding::BASE64.encode(ring::digest::digest(&ring::digest::SHA256, SCRIPT.as_bytes()).as_ref());
    format!(
        "default-src 'none'; script-src 'sha256-{hash}'; connect-src 'self'; style-src 'unsafe-inline'; img-src data:; \
         form-action 'self'; base-uri 'none'"
    )
});

pub fn new(status: StatusCode, content_type: &'static str, body: ResponseBody) -> Response {
    let mut response = Response::new(body);
    *response.status_mut() = status;
    with_header(with_header(response, CONTENT_TYPE, content_type), X_CONTENT_TYPE_OPTIONS, "nosniff")
}

pub fn with_header(mut response: Response, name: HeaderName, value: &'static str) -> Response {
    response.headers_mut().insert(name, HeaderValue::from_static(value));
    response
}

fn whole(text: String) -> ResponseBody {
    Full::new(Bytes::from(text)).boxed_unsync()
}

pub fn text(status: StatusCode, message: impl std::fmt::Display) -> Response {
    new(status, "text/plain; charset=utf-8", whole(printable(&message.to_string()) + "\n"))
}

pub fn failure(error: impl std::fmt::Display) -> Response {
    text(StatusCode::INTERNAL_SERVER_ERROR, error)
}

pub fn html(status: StatusCode, page: &impl askama::Template) -> Response {
    let respond = |page| {
        with_header(
            new(status, "text/html; charset=utf-8", whole(page)),
            CONTENT_SECURITY_POLICY,
            &PAGE_POLICY,
        )
    };
    page.render().map_or_else(failure, respond)
}

pub fn json(status: StatusCode, value: &impl serde::Serialize) -> Response {
    serde_json::to_string(value)
        .map_or_else(failure, |json| new(status, "application/json", whole(json + "\n")))
}
