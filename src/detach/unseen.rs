//! Logs the failures that no sender hears of.

use std::borrow::Cow;

use crate::{log::warn, verify::Verified};

/// Travels with a result. If it is dropped on the way, it logs the failure that it was told of.
///
/// The task cannot do that itself: a sender may hang up after the result has been sent to it.
pub(super) struct Unseen {
    delivery: String,
    failure: Option<Cow<'static, str>>,
}

impl Unseen {
    /// Until it is told otherwise, the task has not run to its end.
    pub(super) fn new(verified: Option<&Verified>) -> Self {
        let delivery = match verified.map(|verified| (verified.scheme(), verified.delivery_id())) {
            Some((scheme, Some(id))) => format!("the `{scheme}` delivery {:?}", id.as_str()),
            Some((scheme, None)) => format!("a `{scheme}` delivery"),
            None => "a delivery".to_owned(),
        };
        Self {
            delivery,
            failure: Some("the runtime stopped; await `DetachLayer::shutdown` first".into()),
        }
    }

    /// `None` is success.
    pub(super) fn of(mut self, failure: Option<Cow<'static, str>>) -> Self {
        self.failure = failure;
        self
    }

    pub(super) fn seen(mut self) {
        self.failure = None;
    }
}

impl Drop for Unseen {
    fn drop(&mut self) {
        if let Some(failure) = &self.failure {
            warn(format_args!(
                "{} failed after its sender had hung up or been acknowledged: {failure}",
                self.delivery
            ));
        }
    }
}
