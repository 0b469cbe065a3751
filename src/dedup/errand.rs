//! Work that gets done whether or not anybody waits for it.

use std::{
    pin::Pin,
    task::{Context, Poll, Waker, ready},
};

type Work = Pin<Box<dyn Future<Output = ()> + Send>>;

/// A future that, when dropped, leaves the rest of its work to its [`Home`]. The work must not
/// panic, since the drop may be part of an unwinding.
pub(super) struct Errand {
    work: Option<Work>,
    home: Home,
}

/// The runtime that a request began on, if any. It may be dropped somewhere else.
#[derive(Clone)]
pub(super) struct Home {
    #[cfg(feature = "tokio")]
    runtime: Option<tokio::runtime::Handle>,
}

impl Home {
    pub(super) fn current() -> Self {
        Self {
            #[cfg(feature = "tokio")]
            runtime: tokio::runtime::Handle::try_current().ok(),
        }
    }

    pub(super) fn errand(&self, work: impl Future<Output = ()> + Send + 'static) -> Errand {
        Errand {
            work: Some(Box::pin(work)),
            home: self.clone(),
        }
    }

    fn finish(&self, mut work: Work) {
        // A local store needs only this, so the very next retry finds the claim gone.
        let mut try_now = || work.as_mut().poll(&mut Context::from_waker(Waker::noop()));

        // A remote one needs a task, and its client may not work outside its runtime.
        #[cfg(feature = "tokio")]
        if let Some(runtime) = &self.runtime {
            if tokio::runtime::Handle::try_current().is_err() || try_now().is_pending() {
                runtime.spawn(work);
            }
            return;
        }
        if try_now().is_pending() {
            crate::log::warn(format_args!(
                "with no tokio runtime to finish a call to the store, a retry may have to wait for \
                 its claim to expire"
            ));
        }
    }
}

impl Future for Errand {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        if let Some(work) = &mut self.work {
            ready!(work.as_mut().poll(cx));
            self.work = None;
        }
        Poll::Ready(())
    }
}

impl Drop for Errand {
    fn drop(&mut self) {
        if let Some(work) = self.work.take() {
            self.home.finish(work);
        }
    }
}
