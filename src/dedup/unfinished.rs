use crate::{log::warn, scheme::Scheme};

/// A delivery in progress. Dropped before [`finish`](Self::finish), it warns of the cancellation.
pub(super) struct Unfinished(Option<Scheme>);

impl Unfinished {
    pub(super) fn new(scheme: &Scheme) -> Self {
        Self(Some(scheme.clone()))
    }

    pub(super) fn finish(mut self) {
        self.0 = None;
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        if let Some(scheme) = self.0.as_ref().filter(|_| !std::thread::panicking()) {
            warn(format_args!(
                "a `{scheme}` delivery was cancelled before its handler finished, as happens when \
                 the sender hangs up; a `DetachLayer` in front of `DeduplicateLayer` lets it finish"
            ));
        }
    }
}
