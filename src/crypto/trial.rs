use super::algorithm::{Algorithm, Signature};
use crate::pace::Pace;

/// What a key is tried on.
pub(crate) struct Trial<'a> {
    #[cfg_attr(not(feature = "_public-key"), allow(dead_code))]
    pub(crate) algorithm: Algorithm,
    /// Slices to be joined.
    pub(crate) content: &'a [&'a [u8]],
    /// One that fits is enough.
    pub(crate) signatures: &'a [Signature],
    pub(crate) pace: &'a mut Pace,
}

impl Trial<'_> {
    /// Passes all of the content to `sink`, in order.
    pub(super) fn feed(&mut self, sink: impl FnMut(&[u8])) -> impl Future<Output = ()> {
        self.pace.feed(self.content, sink)
    }
}
