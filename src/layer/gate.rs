//! The steps between a request's arrival and the verdict on it.

use std::{
    error::Error,
    mem,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
};

use bytes::Bytes;
use http::{Request, Response, StatusCode, header::CONTENT_LENGTH, header::Entry, request::Parts};
use http_body::Body;
use http_body_util::LengthLimitError;
use tower::BoxError;

use super::{
    Tenant,
    settings::{Settings, Verifiers},
    tenant::LookupFuture,
};
use crate::{
    scheme::Algorithm,
    transport::{
        body::RequestBody,
        buffer::{Buffer, ReadError},
        refusal,
        timer::Timer,
    },
    verify::{Check, Receipt, Rejection, RejectionKind, Verified, Verifier, handshake::Responder},
};

pub(super) struct Gate {
    settings: Arc<Settings>,
    head: Option<Parts>,
    tenant: Option<Tenant>,
    stage: Stage,
    check: Check,
    buffer: Buffer,
    deadline: Timer,
}

enum Stage {
    Arrived,
    LookingUp(LookupFuture),
    Reading,
    /// The head has failed, but the body may hold a handshake or help to explain why.
    ReadingRefused(Rejection),
    Hashing,
    Passed,
}

/// Why a request goes no further.
enum Stop {
    Rejected(Rejection),
    Handshake(Box<Response<Bytes>>),
}

impl From<Rejection> for Stop {
    fn from(rejection: Rejection) -> Self {
        Self::Rejected(rejection)
    }
}

#[inline]
fn stop_at(handshake: Option<Result<Response<Bytes>, Rejection>>) -> Result<(), Stop> {
    handshake
        .transpose()?
        .map_or(Ok(()), |answer| Err(Stop::Handshake(Box::new(answer))))
}

impl Gate {
    #[inline]
    pub(super) fn new(settings: Arc<Settings>, head: Parts) -> Self {
        Self {
            deadline: Timer::new(settings.read_timeout, settings.alarms),
            settings,
            head: Some(head),
            tenant: None,
            stage: Stage::Arrived,
            check: Check::new(),
            buffer: Buffer::unlimited(),
        }
    }

    /// `Ok` once the request may be admitted. Otherwise, the answer to send.
    pub(super) fn poll_verdict<B>(
        &mut self,
        cx: &mut Context<'_>,
        body: Pin<&mut B>,
    ) -> Poll<Result<(), Response<Bytes>>>
    where
        B: Body,
        B::Error: Into<BoxError>,
    {
        self.poll_stages(cx, body).map_err(|stop| match stop {
            Stop::Handshake(answer) => *answer,
            Stop::Rejected(rejection) => self.refuse(rejection),
        })
    }

    /// The request for the inner service.
    #[inline]
    pub(super) fn take_request(&mut self) -> Request<RequestBody> {
        assert!(matches!(self.stage, Stage::Passed));
        let body = self.buffer.take();
        let head = self.head.take().expect("the request is taken once");
        #[cfg(feature = "axum")]
        if self.buffer.limit() > crate::axum::DEFAULT_BODY_LIMIT {
            return crate::axum::with_body_limit(
                Request::from_parts(head, body),
                self.buffer.limit(),
            );
        }
        Request::from_parts(head, body)
    }

    #[inline]
    fn admit(&mut self, mut verified: Verified) {
        let head = self
            .head
            .as_mut()
            .expect("the head stays until the request is taken");
        hide_token(&verified.verifier, head);
        // Under stacked layers, the tenant that an outer one found still scopes deduplication.
        let outer_tenant = || {
            head.extensions
                .get::<Verified>()?
                .receipt
                .as_ref()?
                .tenant
                .clone()
        };
        verified.receipt = Some(Receipt {
            body: self.buffer.freeze().clone(),
            tenant: self
                .tenant
                .take()
                .map(|tenant| tenant.name)
                .or_else(outer_tenant),
            read_timeout: self.settings.read_timeout,
        });
        head.extensions.insert(verified);
        self.stage = Stage::Passed;
    }

    fn poll_stages<B>(
        &mut self,
        cx: &mut Context<'_>,
        mut body: Pin<&mut B>,
    ) -> Poll<Result<(), Stop>>
    where
        B: Body,
        B::Error: Into<BoxError>,
    {
        if let Stage::Passed = self.stage {
            return Poll::Ready(Ok(()));
        }
        let settings = &*self.settings;
        let head = self
            .head
            .as_ref()
            .expect("the head stays until the request is taken");
        let verifier = match (&settings.verifiers, &mut self.tenant) {
            (Verifiers::One(verifier), _) => verifier,
            (_, Some(tenant)) => &tenant.verifier,
            (Verifiers::PerRequest(lookup), tenant) => loop {
                let Stage::LookingUp(found) = &mut self.stage else {
                    self.stage = Stage::LookingUp(lookup(head));
                    continue;
                };
                let found = ready!(poll_tenant(cx, found, &mut self.deadline))?;
                self.deadline = Timer::new(settings.read_timeout, settings.alarms);
                break &tenant.insert(found).verifier;
            },
        };
        let responder = settings.responder.as_ref();

        if let Stage::Arrived | Stage::LookingUp(_) = self.stage {
            stop_at(responder.and_then(|responder| responder.answer_head(verifier, head)))?;
            let mut limit = settings.body_limit.unwrap_or(verifier.spec().body_limit);
            self.stage = match self.check.begin(verifier, head) {
                Ok(()) => Stage::Reading,
                Err(rejection) if settings.explain => Stage::ReadingRefused(rejection),
                Err(rejection)
                    if responder.is_some() && Responder::may_be_unsigned(verifier, head) =>
                {
                    limit = limit.min(Responder::UNSIGNED_BODY_LIMIT);
                    Stage::ReadingRefused(rejection)
                }
                Err(rejection) => return Poll::Ready(Err(rejection.into())),
            };
            self.buffer = Buffer::new(
                limit,
                declared_length(head, &*body),
                settings.budget.clone(),
            );
        }

        if let Stage::Reading | Stage::ReadingRefused(_) = self.stage {
            let read = match self.buffer.poll_fill(cx, body.as_mut()) {
                Poll::Ready(read) => read.map_err(|error| unreadable(error, self.buffer.limit())),
                Poll::Pending => {
                    ready!(self.deadline.poll_elapsed(cx));
                    let message = format!("the body took longer than {:?}", settings.read_timeout);
                    Err(Rejection::new(RejectionKind::BodyTimeout, message))
                }
            };
            if read.is_ok() && responder.is_some() {
                stop_at(Responder::answer_unsigned(verifier, head, self.buffer.bytes()).map(Ok))?;
            }
            if let Stage::ReadingRefused(rejection) = mem::replace(&mut self.stage, Stage::Hashing)
            {
                return Poll::Ready(Err(rejection.into()));
            }
            read.map_err(|rejection| rejection.of(verifier.scheme()))?;
        }

        if let Stage::Hashing = self.stage {
            let body = self.buffer.bytes();
            let Poll::Ready(verdict) = self.check.advance(verifier, head, body) else {
                cx.waker().wake_by_ref();
                return Poll::Pending;
            };
            let verified = verdict?;
            stop_at(
                responder.and_then(|responder| responder.answer_signed(&verified, head, body)),
            )?;
            self.admit(verified);
        }
        Poll::Ready(Ok(()))
    }

    #[cold]
    fn refuse(&mut self, rejection: Rejection) -> Response<Bytes> {
        let mut head = self
            .head
            .take()
            .expect("the head stays until the request is taken");
        let verifier = match &self.settings.verifiers {
            Verifiers::One(verifier) => Some(verifier),
            Verifiers::PerRequest(_) => self.tenant.as_ref().map(|tenant| &tenant.verifier),
        };
        let is_unproven = matches!(
            rejection.status(),
            StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN
        );
        let explanation = verifier
            .filter(|_| self.settings.explain && is_unproven)
            .map(|verifier| verifier.explain(&head, self.buffer.bytes()));
        refusal::log(
            &rejection,
            explanation.as_ref().map(|explanation| explanation as _),
        );

        if let Some(verifier) = verifier {
            hide_token(verifier, &mut head);
        }
        let mut response = match &self.settings.on_rejection {
            Some(respond) => respond(&rejection, &head),
            None => refusal::standard_response(&rejection, &head),
        };
        response.extensions_mut().insert(rejection);
        response
    }
}

fn poll_tenant(
    cx: &mut Context<'_>,
    found: &mut LookupFuture,
    deadline: &mut Timer,
) -> Poll<Result<Tenant, Rejection>> {
    let found = match found.as_mut().poll(cx) {
        Poll::Ready(found) => Poll::Ready(found),
        Poll::Pending => deadline
            .poll_elapsed(cx)
            .map(|()| Err("it timed out".into())),
    };
    found.map_err(|error| {
        Rejection::new(
            RejectionKind::LookupFailed,
            "the secret could not be looked up",
        )
        .caused_by(error)
    })
}

/// Zero if the request does not say.
fn declared_length(head: &Parts, body: &impl Body) -> usize {
    let hint = body.size_hint().lower();
    let header = head
        .headers
        .get(CONTENT_LENGTH)
        .and_then(|value| value.to_str().ok()?.parse().ok());
    hint.max(header.unwrap_or(0))
        .try_into()
        .unwrap_or(usize::MAX)
}

fn unreadable(error: ReadError, limit: usize) -> Rejection {
    match error {
        ReadError::TooLarge => Rejection::new(
            RejectionKind::BodyTooLarge,
            format!("the body is over the limit of {limit} bytes"),
        ),
        ReadError::BudgetSpent => Rejection::new(
            RejectionKind::BudgetSpent,
            "too many uploads are being buffered",
        ),
        ReadError::Interrupted(error) => {
            let first: &(dyn Error + 'static) = &*error;
            let mut causes = std::iter::successors(Some(first), |&error| error.source());
            if causes.any(|cause| cause.is::<LengthLimitError>()) {
                Rejection::new(
                    RejectionKind::BodyTooLarge,
                    "the body is over an outer layer's limit",
                )
            } else {
                Rejection::new(RejectionKind::BodyInterrupted, "the body broke off")
                    .caused_by(error)
            }
        }
    }
}

/// A plain token is the secret, so keep it out of `Debug` output further in.
#[inline]
fn hide_token(verifier: &Verifier, head: &mut Parts) {
    if verifier.spec().algorithm != Algorithm::Token {
        return;
    }
    for name in verifier
        .spec()
        .signature_headers
        .iter()
        .flat_map(|header| header.names())
    {
        // Unlike `entry`, this cannot panic on a map that is full.
        if let Ok(Entry::Occupied(mut lines)) = head.headers.try_entry(name) {
            lines.iter_mut().for_each(|line| line.set_sensitive(true));
        }
    }
}
