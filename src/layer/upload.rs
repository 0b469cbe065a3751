use std::{
    error::Error,
    iter,
    pin::Pin,
    task::{Context, Poll, ready},
};

use http::request::Parts;
use http_body::Body;
use http_body_util::LengthLimitError;
use tower::BoxError;

use super::settings::Settings;
use crate::{
    content::stated_length,
    objection::RejectionKind,
    transport::{
        buffer::{Buffer, Buffered, ReadError},
        timer::Timer,
    },
    verify::Rejection,
};

/// A body on its way in, held to a limit and a deadline.
pub(super) struct Upload {
    buffer: Buffer,
    deadline: Timer,
}

impl Upload {
    pub(super) fn new(settings: &Settings, limit: usize, head: &Parts, body: &impl Body) -> Self {
        Self {
            buffer: Buffer::new(limit, declared_length(head, body), settings.budget.clone()),
            deadline: settings.deadline(),
        }
    }

    pub(super) fn poll<B>(
        &mut self,
        cx: &mut Context<'_>,
        body: Pin<&mut B>,
    ) -> Poll<Result<(), Rejection>>
    where
        B: Body<Error: Into<BoxError>>,
    {
        if let Poll::Ready(read) = self.buffer.poll_fill(cx, body) {
            return Poll::Ready(read.map_err(|error| unreadable(error, self.buffer.limit())));
        }
        ready!(self.deadline.poll_elapsed(cx));
        let message = format!("the body took longer than {:?}", self.deadline.duration());
        Poll::Ready(Err(Rejection::new(RejectionKind::BodyTimeout, message)))
    }

    #[inline]
    pub(super) fn finish(self) -> Buffered {
        self.buffer.finish()
    }
}

/// Zero if the request does not say.
pub(super) fn declared_length(head: &Parts, body: &impl Body) -> usize {
    let stated = stated_length(&head.headers).unwrap_or(0);
    let length = body.size_hint().lower().max(stated);
    length.try_into().unwrap_or(usize::MAX)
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
        ReadError::Interrupted(error) if is_outer_limit(&*error) => Rejection::new(
            RejectionKind::BodyTooLarge,
            "the body is over an outer layer's limit",
        ),
        ReadError::Interrupted(error) => {
            Rejection::new(RejectionKind::BodyInterrupted, "the body broke off").caused_by(error)
        }
    }
}

fn is_outer_limit(error: &(dyn Error + 'static)) -> bool {
    iter::successors(Some(error), |&error| error.source())
        .any(|cause| cause.is::<LengthLimitError>())
}
