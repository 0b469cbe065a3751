//! The one engine: read the headers, check the window, digest, compare.

pub(crate) mod boundary;
mod builder;
mod check;
#[cfg(any(feature = "ecdsa", feature = "rsa"))]
mod der;
pub(crate) mod form;
pub(crate) mod handshake;
pub(crate) mod key;
pub(crate) mod message;
pub(crate) mod offer;
#[cfg(any(feature = "ecdsa", feature = "ed25519", feature = "rsa"))]
mod public_key;
mod rejection;
pub(crate) mod url;
mod verified;
mod window;

use std::{
    fmt,
    sync::Arc,
    task::Poll,
    time::{Duration, SystemTime},
};

use http::request::Parts;

pub use self::{
    builder::VerifierBuilder,
    handshake::Handshake,
    rejection::{Rejection, RejectionKind},
    verified::{DeliveryId, Verified},
};
pub(crate) use self::{check::Check, form::Form, verified::Receipt, window::Clock};
use self::{key::Key, message::Params, url::PublicUrl};
use crate::{
    error::ConfigError,
    scheme::{Scheme, spec::Spec},
    secret::Secret,
};

/// Checks requests against one [`Scheme`] and its keys.
///
/// It does no I/O and needs no tower, so it also serves where the body is already in hand. Keys
/// are prepared once, and cloning is cheap.
///
/// ```
/// use tower_webhook::{RejectionKind, Scheme, Verifier};
///
/// let verifier = Verifier::new(Scheme::github(), "a-secret")?;
/// let signature = "sha256=7a277c303ddb17d9b2fa6ddebe5a4680f6d97ffa000e15c1df6dfa6c23554086";
/// let (head, ()) = http::Request::post("/")
///     .header("x-hub-signature-256", signature)
///     .body(())?
///     .into_parts();
///
/// assert!(verifier.verify(&head, b"hello").is_ok());
/// assert_eq!(verifier.verify(&head, b"jello").unwrap_err().kind(), RejectionKind::Mismatch);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Verifier(pub(crate) Arc<Prepared>);

pub(crate) struct Prepared {
    pub(crate) settings: Settings,
    pub(crate) keys: Vec<Key>,
}

#[derive(Debug, Clone)]
pub(crate) struct Settings {
    pub(crate) scheme: Scheme,
    /// Each with the time after which it no longer counts.
    pub(crate) secrets: Vec<(Secret, Option<SystemTime>)>,
    pub(crate) tolerance: Option<Duration>,
    pub(crate) clock: Clock,
    pub(crate) url: Option<PublicUrl>,
    pub(crate) params: Params,
}

impl Verifier {
    /// A verifier with one secret and the scheme's defaults.
    ///
    /// # Errors
    ///
    /// As for [`VerifierBuilder::build`].
    pub fn new(scheme: Scheme, secret: impl Into<Secret>) -> Result<Self, ConfigError> {
        Self::builder(scheme).secret(secret).build()
    }

    /// Starts a verifier with several secrets or other settings.
    pub fn builder(scheme: Scheme) -> VerifierBuilder {
        VerifierBuilder::new(scheme)
    }

    /// Checks a request, given its head and its whole raw body.
    ///
    /// # Errors
    ///
    /// If the request is not genuine. [`explain`](Self::explain) helps to find out why.
    pub fn verify(&self, head: &Parts, body: &[u8]) -> Result<Verified, Rejection> {
        let mut check = Check::new();
        check.begin(self, head)?;
        loop {
            if let Poll::Ready(verdict) = check.advance(self, head, body) {
                return verdict;
            }
        }
    }

    /// Goes through every check and then matches nothing.
    pub(crate) fn keyless(scheme: Scheme) -> Self {
        Self::without_keys(Settings::new(scheme))
    }

    pub(crate) fn without_keys(mut settings: Settings) -> Self {
        settings.secrets.clear();
        Self(Arc::new(Prepared {
            settings,
            keys: Vec::new(),
        }))
    }

    #[inline]
    pub(crate) fn settings(&self) -> &Settings {
        &self.0.settings
    }

    #[inline]
    pub(crate) fn scheme(&self) -> &Scheme {
        &self.settings().scheme
    }

    #[inline]
    pub(crate) fn spec(&self) -> &Spec {
        &self.scheme().0
    }
}

impl fmt::Debug for Verifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Verifier")
            .field("scheme", &self.scheme().id())
            .field("secrets", &self.settings().secrets.len())
            .field("tolerance", &self.settings().tolerance)
            .finish_non_exhaustive()
    }
}
