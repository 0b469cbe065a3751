use bytes::Bytes;
use http::{
    HeaderName, HeaderValue, Response, StatusCode,
    header::{CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS},
};

use crate::objection::{Objection, RejectionKind};

/// The longest text that is echoed or signed for the caller.
const MAX_CHALLENGE_LEN: usize = 1024;

/// The answer to a [`Challenge`](super::Challenge).
///
/// Answers repeat what a caller sent, so they are never taken for a web page, and a value of over
/// 1,024 bytes turns one into a 400.
#[must_use]
pub struct Reply(Result<Response<Bytes>, Objection>);

impl Reply {
    /// An answer with no body.
    pub fn empty(status: StatusCode) -> Self {
        let mut response = Response::default();
        *response.status_mut() = status;
        Self(Ok(response))
    }

    /// A 200 with this plain text.
    pub fn text(text: &str) -> Self {
        Self::with_body("text/plain", text.to_owned()).bounded(text.as_bytes())
    }

    /// A 200 with a JSON object of these names and strings.
    #[cfg(feature = "json")]
    pub fn json(members: &[(&str, &str)]) -> Self {
        // Not a `serde_json::Map`, which may sort its members.
        let member = |&(name, value): &(&str, &str)| {
            format!("{}:{}", serde_json::json!(name), serde_json::json!(value))
        };
        let object = Vec::from_iter(members.iter().map(member)).join(",");
        let reply = Self::with_body("application/json", format!("{{{object}}}"));
        members
            .iter()
            .fold(reply, |reply, (_, value)| reply.bounded(value.as_bytes()))
    }

    /// Refuses the request instead.
    pub fn refusal(objection: Objection) -> Self {
        Self(Err(objection))
    }

    /// Sets a header.
    pub fn header(self, name: HeaderName, value: HeaderValue) -> Self {
        Self(self.bounded(value.as_bytes()).0.map(|mut response| {
            response.headers_mut().insert(name, value);
            response
        }))
    }

    fn with_body(content_type: &'static str, body: String) -> Self {
        Self(Ok(Response::new(body.into())))
            .header(CONTENT_TYPE, HeaderValue::from_static(content_type))
            .header(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"))
    }

    pub(crate) fn bounded(self, challenge: &[u8]) -> Self {
        if challenge.len() <= MAX_CHALLENGE_LEN {
            return self;
        }
        let message = format!("the handshake's challenge is over {MAX_CHALLENGE_LEN} bytes");
        Self::refusal(Objection::with(RejectionKind::InvalidHandshake, message))
    }

    pub(crate) fn into_response(self) -> Result<Response<Bytes>, Objection> {
        self.0
    }
}

// An answer may hold a tag or echo a secret.
impl std::fmt::Debug for Reply {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Reply").finish_non_exhaustive()
    }
}
