//! The decisions about one request. `future.rs` does the waiting in between.

use std::sync::Arc;

use bytes::Bytes;
use http::{Request, Response, request::Parts};

use super::settings::Settings;
use crate::{
    handshake::{Answer, Responder, UNSIGNED_BODY_LIMIT},
    proof::{self, Offer, Reach},
    transport::{body::RequestBody, buffer::Buffered, receipt::Receipt, refusal},
    verify::{Rejection, Verified, Verifier},
};

/// A request whose verifier is known.
pub(super) struct Visit {
    pub(super) settings: Arc<Settings>,
    pub(super) head: Parts,
    pub(super) verifier: Verifier,
    pub(super) tenant: Option<Arc<str>>,
}

/// Why a request goes no further.
pub(super) enum Stop {
    Rejected(Rejection),
    Handshake(Box<Response<Bytes>>),
}

impl From<Rejection> for Stop {
    fn from(rejection: Rejection) -> Self {
        Self::Rejected(rejection)
    }
}

/// A head whose body is worth reading. A refused one may hold a handshake, or help to explain.
pub(super) type Screened = Result<Offer, Rejection>;

impl Visit {
    /// Judges the head, and says how much of the body to read.
    pub(super) fn screen(&self) -> Result<(Screened, usize), Stop> {
        let (verifier, head) = (&self.verifier, &self.head);
        self.handshake(|responder| responder.answer_head(verifier, head))?;
        let limit = self.body_limit();
        match verifier.read(head) {
            Ok(offer) => Ok((Ok(offer), limit)),
            Err(rejection) if self.settings.explain => Ok((Err(rejection), limit)),
            Err(rejection)
                if self.settings.responder.is_some() && Responder::wants_body(verifier, head) =>
            {
                Ok((Err(rejection), limit.min(UNSIGNED_BODY_LIMIT)))
            }
            Err(rejection) => Err(rejection.into()),
        }
    }

    /// Judges the whole request, and leaves the result in its extensions.
    pub(super) async fn judge(&mut self, screened: &Screened, body: &Bytes) -> Result<(), Stop> {
        let (verifier, head) = (&self.verifier, &self.head);
        self.handshake(|responder| responder.answer_unsigned(verifier, head, body))?;
        let offer = screened.as_ref().map_err(Rejection::clone)?;
        let proven = verifier.check(offer, Reach::Network, head, body).await?;
        let mut verified = Verified::new(verifier.scheme(), &proven, head, body);
        if let Some(responder) = &self.settings.responder {
            let answer = responder
                .answer_signed(verifier, &verified, head, body)
                .await;
            self.handshake(|_| answer)?;
        }

        // Under stacked layers, the tenant that an outer one found still scopes deduplication.
        let outer_tenant = || head.extensions.get::<Verified>()?.tenant.clone();
        verified.tenant = self.tenant.take().or_else(outer_tenant);
        self.head.extensions.insert(verified);
        self.head.extensions.insert(Receipt {
            verifier: self.verifier.clone(),
            body: body.clone(),
            url: proven.url,
            read_timeout: self.settings.read_timeout,
        });
        Ok(())
    }

    /// The request for the inner service.
    pub(super) fn admit(mut self, body: Buffered) -> Request<RequestBody> {
        proof::hide_secrets(self.verifier.spec(), &mut self.head);
        #[cfg(feature = "axum")]
        let limit = self.body_limit();
        let request = Request::from_parts(self.head, body.into_body());
        #[cfg(feature = "axum")]
        let request = crate::axum::with_body_limit(request, limit);
        request
    }

    /// The layer's own answer. `body` is as much as was read.
    #[cold]
    pub(super) fn stop(mut self, stop: Stop, body: &[u8]) -> Response<Bytes> {
        let rejection = match stop {
            Stop::Handshake(answer) => return *answer,
            Stop::Rejected(rejection) => rejection.of(self.verifier.scheme()),
        };
        let explanation = (self.settings.explain && rejection.is_unproven())
            .then(|| self.verifier.explain(&self.head, body));
        refusal::log(&rejection, explanation.as_ref().map(|text| text as _));
        proof::hide_secrets(self.verifier.spec(), &mut self.head);
        self.settings.respond(rejection, &self.head)
    }

    fn body_limit(&self) -> usize {
        let default = self.verifier.spec().body_limit;
        self.settings.body_limit.unwrap_or(default)
    }

    fn handshake(&self, ask: impl FnOnce(&Responder) -> Answer) -> Result<(), Stop> {
        match self.settings.responder.as_ref().and_then(ask).transpose()? {
            Some(answer) => Err(Stop::Handshake(Box::new(answer))),
            None => Ok(()),
        }
    }
}
