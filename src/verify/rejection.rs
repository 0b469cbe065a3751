use std::{borrow::Cow, error::Error, fmt, sync::Arc};

use http::StatusCode;

use super::Verifier;
use crate::scheme::{Scheme, spec::Refusal};

/// Why a request did not reach the handler.
///
/// `Display` gives one line that names the cause. It holds no secret, no signature and no text
/// from the request, so it is safe to log and to send. The layers put the `Rejection` in the
/// extensions of their response.
#[derive(Debug, Clone)]
pub struct Rejection(Box<Details>);

// Boxed, so that the `Result`s on the way of a genuine request stay small.
#[derive(Debug, Clone)]
struct Details {
    kind: RejectionKind,
    message: Cow<'static, str>,
    scheme: Option<Scheme>,
    source: Option<Arc<dyn Error + Send + Sync>>,
}

/// The cause of a [`Rejection`]. The [troubleshooting page](crate::manual::troubleshooting) has the
/// usual fixes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RejectionKind {
    /// The signature header is absent. 401.
    MissingSignature,
    /// The signature header holds no well-formed signature. 401.
    MalformedSignature,
    /// More than 128 signatures were offered, or more than 16 for a public key. 401.
    TooManySignatures,
    /// The timestamp is absent. 401.
    MissingTimestamp,
    /// The timestamp is not a time, or there are two different ones. 401.
    MalformedTimestamp,
    /// The signed time is too far in the past. 401.
    TimestampTooOld,
    /// The signed time is too far in the future. 401.
    TimestampTooNew,
    /// Another header that the signature depends on is absent, ambiguous or invalid. 401.
    InvalidHeader,
    /// The scheme's signature cannot cover a body of this kind. 401.
    UnsignedBody,
    /// The signature is well formed and matches no key. 403, or 401 where the provider insists.
    Mismatch,
    /// The lookup found no such tenant. The sender gets the same answer as for `Mismatch`.
    UnknownTenant,
    /// A handshake's challenge is too long to echo. 400.
    InvalidHandshake,
    /// The body is over the limit. 413.
    BodyTooLarge,
    /// The body broke off. 400.
    BodyInterrupted,
    /// The body did not arrive in time. 408.
    BodyTimeout,
    /// Other uploads are holding the shared buffer budget. 503.
    BudgetSpent,
    /// The tenant lookup failed or did not finish in time. 503.
    LookupFailed,
    /// An earlier attempt at this delivery is still being handled. 503.
    DeliveryRunning,
    /// The deduplication store is down, slow or full. 503.
    StoreUnavailable,
    /// As many detached handlers are running as are allowed. 503.
    TooManyRunning,
    /// Shutdown has begun, so no further handler is detached. 503.
    ShuttingDown,
    /// No `VerifySignatureLayer` stands in front of something that needs one. 500.
    MissingLayer,
    /// The request is genuine, but the `Payload` extractor found no JSON in it. 400.
    MalformedPayload,
    /// The request is genuine, but its JSON does not fit the `Payload` extractor's type. 422.
    UnexpectedPayload,
}

impl Rejection {
    pub(crate) fn new(kind: RejectionKind, message: impl Into<Cow<'static, str>>) -> Self {
        Self(Box::new(Details {
            kind,
            message: message.into(),
            scheme: None,
            source: None,
        }))
    }

    pub(crate) fn missing_layer(needed_by: &str) -> Self {
        let message = format!("{needed_by} needs a `VerifySignatureLayer` in front of it");
        Self::new(RejectionKind::MissingLayer, message)
    }

    pub(crate) fn of(mut self, scheme: &Scheme) -> Self {
        self.0.scheme = Some(scheme.clone());
        self
    }

    pub(crate) fn caused_by(mut self, source: Box<dyn Error + Send + Sync>) -> Self {
        self.0.source = Some(source.into());
        self
    }

    /// The cause, to match on.
    pub fn kind(&self) -> RejectionKind {
        self.0.kind
    }

    /// The scheme that the request was held to, if it got as far as having one.
    pub fn scheme(&self) -> Option<&Scheme> {
        self.0.scheme.as_ref()
    }

    /// The HTTP status to answer with.
    pub fn status(&self) -> StatusCode {
        use RejectionKind::*;
        match self.0.kind {
            Mismatch | UnknownTenant if self.refusal() == Refusal::Standard => {
                StatusCode::FORBIDDEN
            }
            Mismatch | UnknownTenant | MissingSignature | MalformedSignature
            | TooManySignatures | MissingTimestamp | MalformedTimestamp | TimestampTooOld
            | TimestampTooNew | InvalidHeader | UnsignedBody => StatusCode::UNAUTHORIZED,
            InvalidHandshake | BodyInterrupted | MalformedPayload => StatusCode::BAD_REQUEST,
            UnexpectedPayload => StatusCode::UNPROCESSABLE_ENTITY,
            BodyTooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            BodyTimeout => StatusCode::REQUEST_TIMEOUT,
            BudgetSpent | LookupFailed | DeliveryRunning | StoreUnavailable | TooManyRunning
            | ShuttingDown => StatusCode::SERVICE_UNAVAILABLE,
            MissingLayer => StatusCode::INTERNAL_SERVER_ERROR,
        }
    }

    pub(crate) fn refusal(&self) -> Refusal {
        self.0
            .scheme
            .as_ref()
            .map_or(Refusal::Standard, |scheme| scheme.0.refusal)
    }
}

impl fmt::Display for Rejection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

/// The source is the error of the body, lookup or store, which is never sent to the client.
impl Error for Rejection {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        Some(self.0.source.as_deref()?)
    }
}

impl Verifier {
    #[cold]
    pub(crate) fn reject(
        &self,
        kind: RejectionKind,
        message: impl Into<Cow<'static, str>>,
    ) -> Rejection {
        Rejection::new(kind, message).of(self.scheme())
    }

    pub(super) fn mismatch(&self) -> Rejection {
        let kind = match self.0.keys.as_slice() {
            [] => RejectionKind::UnknownTenant,
            _ => RejectionKind::Mismatch,
        };
        self.reject(kind, "the signature does not match")
    }
}
