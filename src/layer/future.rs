//! A request's way through the layer: one stage for each thing that it can wait for.

use std::{
    fmt,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
};

use bytes::Bytes;
use http::{Request, Response, request::Parts};
use http_body::Body;
use pin_project_lite::pin_project;
use tower::{BoxError, Service};

use super::{
    discard::Discard,
    settings::{Settings, Verifiers},
    tenant::{LookupFuture, Tenant},
    upload::Upload,
    visit::{Screened, Visit},
};
use crate::{
    objection::RejectionKind,
    transport::{
        body::{RequestBody, ResponseBody},
        buffer::Buffered,
        refusal,
        timer::Timer,
    },
    verify::Rejection,
};

pin_project! {
    /// The future of [`VerifySignature`](crate::VerifySignature).
    pub struct ResponseFuture<S, B>
    where
        S: Service<Request<RequestBody>>,
    {
        #[pin]
        body: B,
        service: S,
        #[pin]
        stage: Stage<S::Future>,
    }
}

pin_project! {
    #[project = Pinned]
    #[project_replace = Owned]
    enum Stage<F> {
        Arrived { settings: Arc<Settings>, head: Parts },
        LookingUp { lookup: Box<Lookup> },
        Screening { visit: Box<Visit> },
        Reading { visit: Box<Visit>, screened: Screened, upload: Upload },
        Discarding { discard: Discard, answer: Response<Bytes> },
        Judging { verdict: Verdict },
        Admitted { visit: Box<Visit>, body: Buffered },
        Calling { #[pin] response: F },
        Finished,
    }
}

struct Lookup {
    settings: Arc<Settings>,
    head: Parts,
    tenant: LookupFuture,
    deadline: Timer,
}

/// It holds neither the caller's body nor its service, so being `Send` asks nothing of them.
type Verdict =
    Pin<Box<dyn Future<Output = Result<(Box<Visit>, Buffered), Response<Bytes>>> + Send>>;

/// What a stage leads to.
enum Step<F> {
    Next(Stage<F>),
    Wait(Stage<F>),
    Answer(Response<Bytes>),
}

impl<S: Service<Request<RequestBody>>, B> ResponseFuture<S, B> {
    pub(super) fn new(settings: Arc<Settings>, request: Request<B>, service: S) -> Self {
        let (head, body) = request.into_parts();
        Self {
            body,
            service,
            stage: Stage::Arrived { settings, head },
        }
    }
}

impl<S, B, ResBody> Future for ResponseFuture<S, B>
where
    S: Service<Request<RequestBody>, Response = Response<ResBody>>,
    B: Body,
    B::Error: Into<BoxError>,
{
    type Output = Result<Response<ResponseBody<ResBody>>, S::Error>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        loop {
            if let Pinned::Calling { response } = this.stage.as_mut().project() {
                return response
                    .poll(cx)
                    .map_ok(|response| response.map(ResponseBody::inner));
            }
            // Taking the stage out frees its buffer on every exit, however long the future is kept.
            let step = match this.stage.as_mut().project_replace(Stage::Finished) {
                Owned::Arrived { settings, head } => arrive(settings, head),
                Owned::LookingUp { lookup } => look_up(cx, lookup, &*this.body),
                Owned::Screening { visit } => screen(visit, &*this.body),
                Owned::Reading {
                    visit,
                    screened,
                    upload,
                } => read(cx, visit, screened, upload, this.body.as_mut()),
                Owned::Discarding { discard, answer } => {
                    drain(cx, discard, answer, this.body.as_mut())
                }
                Owned::Judging { verdict } => judge(cx, verdict),
                Owned::Admitted { visit, body } => call(cx, visit, body, this.service)?,
                Owned::Calling { .. } | Owned::Finished => panic!("future polled after completion"),
            };
            match step {
                Step::Next(stage) => this.stage.set(stage),
                Step::Wait(stage) => {
                    this.stage.set(stage);
                    return Poll::Pending;
                }
                Step::Answer(answer) => return Poll::Ready(Ok(answer.map(ResponseBody::own))),
            }
        }
    }
}

fn arrive<F>(settings: Arc<Settings>, head: Parts) -> Step<F> {
    Step::Next(match &settings.verifiers {
        Verifiers::One(verifier) => Stage::Screening {
            visit: Box::new(Visit {
                verifier: verifier.clone(),
                tenant: None,
                settings,
                head,
            }),
        },
        Verifiers::PerRequest(find) => Stage::LookingUp {
            lookup: Box::new(Lookup {
                tenant: find(&head),
                deadline: settings.deadline(),
                settings,
                head,
            }),
        },
    })
}

fn look_up<F>(cx: &mut Context<'_>, mut lookup: Box<Lookup>, body: &impl Body) -> Step<F> {
    let found = match lookup.tenant.as_mut().poll(cx) {
        Poll::Ready(found) => found,
        Poll::Pending if lookup.deadline.poll_elapsed(cx).is_ready() => Err("it timed out".into()),
        Poll::Pending => return Step::Wait(Stage::LookingUp { lookup }),
    };
    let Lookup { settings, head, .. } = *lookup;
    match found {
        Ok(Tenant { name, verifier }) => Step::Next(Stage::Screening {
            visit: Box::new(Visit {
                settings,
                head,
                verifier,
                tenant: Some(name),
            }),
        }),
        Err(error) => {
            let message = "the secret could not be looked up";
            let rejection = Rejection::new(RejectionKind::LookupFailed, message).caused_by(error);
            refusal::log(&rejection, None);
            answer_early(
                Discard::new(&settings, &head, body),
                settings.respond(rejection, &head),
            )
        }
    }
}

fn screen<F>(visit: Box<Visit>, body: &impl Body) -> Step<F> {
    match visit.screen() {
        Ok((screened, limit)) => Step::Next(Stage::Reading {
            upload: Upload::new(&visit.settings, limit, &visit.head, body),
            visit,
            screened,
        }),
        Err(stop) => answer_early(
            Discard::new(&visit.settings, &visit.head, body),
            visit.stop(stop, &[]),
        ),
    }
}

fn read<F, B: Body<Error: Into<BoxError>>>(
    cx: &mut Context<'_>,
    mut visit: Box<Visit>,
    screened: Screened,
    mut upload: Upload,
    mut source: Pin<&mut B>,
) -> Step<F> {
    let Poll::Ready(read) = upload.poll(cx, source.as_mut()) else {
        return Step::Wait(Stage::Reading {
            visit,
            screened,
            upload,
        });
    };
    let body = upload.finish();
    if let Err(unreadable) = read {
        let is_unfinished = matches!(
            unreadable.kind(),
            RejectionKind::BodyTooLarge | RejectionKind::BudgetSpent
        );
        let discard =
            Discard::new(&visit.settings, &visit.head, &*source).filter(|_| is_unfinished);
        let first_fault = screened.err().unwrap_or(unreadable);
        return answer_early(discard, visit.stop(first_fault.into(), &body.data));
    }
    let verdict = Box::pin(async move {
        match visit.judge(&screened, &body.data).await {
            Ok(()) => Ok((visit, body)),
            Err(stop) => Err(visit.stop(stop, &body.data)),
        }
    });
    Step::Next(Stage::Judging { verdict })
}

/// Answers a request whose body has not been read to its end.
fn answer_early<F>(discard: Option<Discard>, answer: Response<Bytes>) -> Step<F> {
    match discard {
        Some(discard) => Step::Next(Stage::Discarding { discard, answer }),
        None => Step::Answer(answer),
    }
}

fn drain<F>(
    cx: &mut Context<'_>,
    mut discard: Discard,
    answer: Response<Bytes>,
    body: Pin<&mut impl Body>,
) -> Step<F> {
    match discard.poll(cx, body) {
        Poll::Pending => Step::Wait(Stage::Discarding { discard, answer }),
        Poll::Ready(()) => Step::Answer(answer),
    }
}

fn judge<F>(cx: &mut Context<'_>, mut verdict: Verdict) -> Step<F> {
    match verdict.as_mut().poll(cx) {
        Poll::Pending => Step::Wait(Stage::Judging { verdict }),
        Poll::Ready(Ok((visit, body))) => Step::Next(Stage::Admitted { visit, body }),
        Poll::Ready(Err(answer)) => Step::Answer(answer),
    }
}

fn call<S: Service<Request<RequestBody>>>(
    cx: &mut Context<'_>,
    visit: Box<Visit>,
    body: Buffered,
    service: &mut S,
) -> Result<Step<S::Future>, S::Error> {
    Ok(match service.poll_ready(cx)? {
        Poll::Pending => Step::Wait(Stage::Admitted { visit, body }),
        Poll::Ready(()) => Step::Next(Stage::Calling {
            response: service.call(visit.admit(body)),
        }),
    })
}

impl<S: Service<Request<RequestBody>>, B> fmt::Debug for ResponseFuture<S, B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResponseFuture").finish_non_exhaustive()
    }
}
