//! A deadline that costs nothing until something has to wait.

#[cfg(not(feature = "tokio"))]
pub(crate) use std::time::Instant;
use std::{
    future::poll_fn,
    pin::pin,
    task::{Context, Poll},
    time::Duration,
};

// Follows a paused tokio clock, and is the ordinary one outside a runtime.
#[cfg(feature = "tokio")]
pub(crate) use tokio::time::Instant;

/// Whether a timer may ask tokio to wake it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub(crate) enum Alarms {
    #[default]
    WhereAvailable,
    Never,
}

/// Starts when it is first polled. Without an alarm it wakes nobody, but still reports the deadline
/// to whoever polls after it.
pub(crate) struct Timer {
    duration: Duration,
    #[cfg_attr(not(feature = "tokio"), allow(dead_code))]
    alarms: Alarms,
    running: Option<Running>,
}

struct Running {
    since: Instant,
    #[cfg(feature = "tokio")]
    alarm: Option<std::pin::Pin<Box<tokio::time::Sleep>>>,
}

impl Timer {
    #[inline]
    pub(crate) fn new(duration: Duration, alarms: Alarms) -> Self {
        Self {
            duration,
            alarms,
            running: None,
        }
    }

    pub(crate) fn poll_elapsed(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let running = self.running.get_or_insert_with(|| Running {
            since: Instant::now(),
            #[cfg(feature = "tokio")]
            alarm: match self.alarms {
                Alarms::WhereAvailable => alarm(self.duration),
                Alarms::Never => None,
            },
        });
        // Not left to the alarm, which a busy task's cooperative budget can starve.
        if running.since.elapsed() >= self.duration {
            return Poll::Ready(());
        }
        #[cfg(feature = "tokio")]
        if let Some(alarm) = &mut running.alarm {
            return alarm.as_mut().poll(cx);
        }
        let _ = cx;
        Poll::Pending
    }
}

#[cfg(feature = "tokio")]
fn alarm(duration: Duration) -> Option<std::pin::Pin<Box<tokio::time::Sleep>>> {
    tokio::runtime::Handle::try_current().ok()?;
    // A runtime built without `enable_time` panics here, and there is no way to ask it first.
    std::panic::catch_unwind(|| Box::pin(tokio::time::sleep(duration))).ok()
}

/// `None` if `future` takes longer than `duration`.
pub(crate) async fn timeout<F: Future>(duration: Duration, future: F) -> Option<F::Output> {
    let (mut timer, mut future) = (Timer::new(duration, Alarms::default()), pin!(future));
    poll_fn(|cx| match future.as_mut().poll(cx) {
        Poll::Ready(output) => Poll::Ready(Some(output)),
        Poll::Pending => timer.poll_elapsed(cx).map(|()| None),
    })
    .await
}

/// Lets other tasks run, on any executor.
pub(crate) async fn yield_now() {
    let mut yielded = false;
    poll_fn(|cx| {
        if std::mem::replace(&mut yielded, true) {
            return Poll::Ready(());
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}
