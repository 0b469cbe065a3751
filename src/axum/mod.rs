//! What only axum needs: the extractors, and agreeing on the body limit.

#[cfg(feature = "json")]
mod event;
#[cfg(feature = "json")]
mod misfit;
#[cfg(feature = "json")]
pub(crate) mod payload;

use axum::{
    body::Body,
    extract::{DefaultBodyLimit, FromRequestParts},
    response::Response,
};
use http::{Request, request::Parts};

use crate::{
    transport::refusal::refuse,
    verify::{Rejection, Verified},
};

/// What axum's extractors allow unless told otherwise.
const DEFAULT_BODY_LIMIT: usize = 2 * 1024 * 1024;

/// On a route with no [`VerifySignatureLayer`](crate::VerifySignatureLayer), answers 500 and says
/// so.
impl<S: Sync> FromRequestParts<S> for Verified {
    type Rejection = Response;

    async fn from_request_parts(head: &mut Parts, _: &S) -> Result<Self, Response> {
        head.extensions.get().cloned().ok_or_else(|| {
            refuse(Rejection::missing_layer("the `Verified` extractor"), head).map(Body::from)
        })
    }
}

/// Lets `Json` and `Bytes` take whatever the layer took.
pub(crate) fn raise_body_limit<B>(limit: usize, request: &mut Request<B>) {
    if limit > DEFAULT_BODY_LIMIT {
        DefaultBodyLimit::max(limit).apply(request);
    }
}
