//! Counts the running handlers.

use tokio::sync::watch;

use crate::{objection::RejectionKind, verify::Rejection};

/// Clones share the count.
#[derive(Debug, Clone, Default)]
pub(super) struct Running(watch::Sender<State>);

#[derive(Debug, Default)]
struct State {
    handlers: usize,
    is_closed: bool,
}

/// One handler's place in the count.
pub(super) struct Slot(Running);

impl Running {
    pub(super) fn admit(&self, max: usize) -> Result<Slot, Rejection> {
        let mut verdict = Ok(());
        self.0.send_if_modified(|state| {
            verdict = state.admit(max);
            // Nobody waits for the count to rise.
            false
        });
        verdict.map(|()| Slot(self.clone()))
    }

    pub(super) async fn drain(&self) {
        self.0.send_modify(|state| state.is_closed = true);
        // This fails only when no sender is left, and `self` is one.
        let _ = self
            .0
            .subscribe()
            .wait_for(|state| state.handlers == 0)
            .await;
    }
}

impl State {
    fn admit(&mut self, max: usize) -> Result<(), Rejection> {
        if self.is_closed {
            return Err(shutting_down());
        }
        if self.handlers >= max {
            return Err(Rejection::new(
                RejectionKind::TooManyRunning,
                "too many deliveries are being handled",
            ));
        }
        self.handlers += 1;
        Ok(())
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        let Self(Running(state)) = self;
        state.send_modify(|state| state.handlers -= 1);
    }
}

pub(super) fn shutting_down() -> Rejection {
    Rejection::new(RejectionKind::ShuttingDown, "the receiver is shutting down")
}
