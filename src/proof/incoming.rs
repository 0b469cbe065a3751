use http::request::Parts;

use super::receiver::Receiver;

/// A whole request, and who is checking it.
pub(crate) struct Incoming<'a> {
    pub(crate) receiver: &'a Receiver,
    pub(crate) reach: Reach,
    pub(crate) head: &'a Parts,
    pub(crate) body: &'a [u8],
}

/// How far a check may go for a key.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reach {
    /// It may wait for a fetch.
    Network,
    /// It never waits. A key that is not cached may still exist.
    Cache,
    /// As `Cache`, but what is cached is taken for all there is. For explaining a refusal.
    Hindsight,
}
