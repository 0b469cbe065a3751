//! A claim from the moment it is asked for until it is completed or released.

use std::{
    future::{pending, poll_fn},
    pin::pin,
    sync::Arc,
    task::{Context, Poll, Waker},
    time::Duration,
};

use tower::BoxError;

use super::{Claim, Status, settings::Settings};
use crate::{
    log::warn,
    transport::timer::{Alarms, timeout},
};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Outcome {
    Succeeded,
    Failed,
}

/// Records its outcome even when dropped, as it is by a panic or a closed connection.
pub(super) struct Hold {
    settings: Arc<Settings>,
    claim: Claim,
    retention: Duration,
    /// What the store has yet to be told.
    unrecorded: Option<Outcome>,
    #[cfg(feature = "tokio")]
    runtime: Option<tokio::runtime::Handle>,
}

impl Hold {
    pub(super) fn new(settings: Arc<Settings>, claim: Claim, retention: Duration) -> Self {
        // Set from the start, because a claim whose reply is lost may still have been taken.
        Self {
            settings,
            claim,
            retention,
            unrecorded: Some(Outcome::Failed),
            #[cfg(feature = "tokio")]
            runtime: tokio::runtime::Handle::try_current().ok(),
        }
    }

    pub(super) async fn acquire(&mut self) -> Result<Status, BoxError> {
        let status = self
            .ask(self.settings.store.boxed_claim(&self.claim))
            .await?;
        if status != Status::New {
            self.unrecorded = None;
        }
        Ok(status)
    }

    /// Runs `work`, and keeps the lease alive for as long as that is being polled.
    pub(super) async fn during<F: Future>(&self, work: F) -> F::Output {
        let (mut work, mut renewals) = (pin!(work), pin!(self.renew_forever()));
        poll_fn(|cx| {
            let progress = work.as_mut().poll(cx);
            if progress.is_pending() {
                let _: Poll<()> = renewals.as_mut().poll(cx);
            }
            progress
        })
        .await
    }

    /// A failure here is only logged: the sender is owed the handler's answer.
    pub(super) async fn settle(mut self, outcome: Outcome) {
        self.unrecorded = Some(outcome);
        self.record(outcome).await;
        self.unrecorded = None;
    }

    async fn renew_forever(&self) {
        loop {
            timeout(self.claim.lease() / 3, Alarms::default(), pending::<()>()).await;
            match self.ask(self.settings.store.boxed_claim(&self.claim)).await {
                Ok(Status::New) => {}
                Ok(_) => warn(format_args!(
                    "a running delivery lost its claim, and may run twice"
                )),
                Err(error) => warn(format_args!("a delivery's claim was not renewed: {error}")),
            }
        }
    }

    async fn record(&self, outcome: Outcome) {
        let Self {
            settings,
            claim,
            retention,
            ..
        } = self;
        let (result, consequence) = match outcome {
            Outcome::Succeeded => (
                self.ask(settings.store.boxed_complete(claim, *retention))
                    .await,
                "a handled delivery was not recorded, and may run again",
            ),
            Outcome::Failed => (
                self.ask(settings.store.boxed_release(claim)).await,
                "a claim was not released, so a retry may have to wait for it to expire",
            ),
        };
        if let Err(error) = result {
            warn(format_args!("{consequence}: {error}"));
        }
    }

    async fn ask<T>(&self, call: impl Future<Output = Result<T, BoxError>>) -> Result<T, BoxError> {
        let limit = self.settings.store_timeout;
        timeout(limit, Alarms::default(), call)
            .await
            .unwrap_or_else(|| Err(format!("no reply in {limit:?}").into()))
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        let Some(outcome) = self.unrecorded else {
            return;
        };
        let mut heir = Self::new(self.settings.clone(), self.claim.clone(), self.retention);
        heir.unrecorded = None;
        let mut last_word = Box::pin(async move { heir.record(outcome).await });
        // A local store finishes at once, so the next retry already finds the claim gone.
        let mut finish_now = || {
            last_word
                .as_mut()
                .poll(&mut Context::from_waker(Waker::noop()))
                .is_ready()
        };

        // A remote one needs a task, and its client may panic if polled outside its runtime.
        #[cfg(feature = "tokio")]
        if let Some(runtime) = &self.runtime {
            if tokio::runtime::Handle::try_current().is_err() || !finish_now() {
                runtime.spawn(last_word);
            }
            return;
        }
        finish_now();
    }
}
