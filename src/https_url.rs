//! A URL that may be fetched.
#![cfg_attr(not(feature = "fetch"), allow(dead_code))]

use http::{Uri, uri::Scheme};

const MAX_LEN: usize = 2048;

/// An `https` URL with a host and no user name. What is judged is what is fetched: the parsed form.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct HttpsUrl(Uri);

impl HttpsUrl {
    pub(crate) fn parse(text: &[u8]) -> Option<Self> {
        // The parser would drop a fragment without a word.
        if text.len() > MAX_LEN || text.contains(&b'#') {
            return None;
        }
        let uri = Uri::try_from(text).ok()?;
        let authority = uri.authority()?;
        let is_plain = !authority.host().is_empty() && !authority.as_str().contains('@');
        (is_plain && uri.scheme() == Some(&Scheme::HTTPS)).then_some(Self(uri))
    }

    pub(crate) fn uri(&self) -> &Uri {
        &self.0
    }

    pub(crate) fn host(&self) -> &str {
        self.0.host().unwrap_or_default()
    }

    /// Whether it has exactly this host, and no port.
    pub(crate) fn is_at(&self, host: &str) -> bool {
        self.0.authority().is_some_and(|ours| ours == host)
    }

    /// What follows `prefix` in the path, still percent-encoded. `None` if there is a query.
    pub(crate) fn path_after(&self, prefix: &str) -> Option<&str> {
        let rest = self.0.path().strip_prefix(prefix)?;
        self.0.query().is_none().then_some(rest)
    }
}
