use std::{error::Error, fmt, sync::Arc};

use http::{HeaderMap, request::Parts};

use crate::{
    objection::Objection,
    proof::{self, Sender},
};

/// Adds a [`Scheme`](crate::Scheme)'s headers to requests: for senders, and for testing a receiver.
///
/// It signs every shared-secret scheme, and the Ed25519 and P-256 ones from a private key.
/// Cloning is cheap.
/// [`SignLayer`](crate::client::SignLayer) applies it to an HTTP client.
///
/// ```
/// use tower_webhook::{Scheme, Signer, Verifier};
///
/// let (mut head, body) = http::Request::post("/").body("{}")?.into_parts();
/// Signer::new(Scheme::stripe(), "whsec_example")?.sign(&mut head, body.as_bytes())?;
///
/// Verifier::new(Scheme::stripe(), "whsec_example")?.verify(&head, body.as_bytes())?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Signer(pub(super) Arc<Sender>);

/// A request that cannot be signed as it is. The message says what it lacks.
#[derive(Debug, Clone)]
pub struct SignError(Objection);

impl Signer {
    /// Gives a request its delivery id, which [`sign`](Self::sign) then keeps.
    ///
    /// Do this once for each event, before any retries, so that the receiver can tell a retry from
    /// a new event.
    ///
    /// # Errors
    ///
    /// If the scheme has no header for an id, or `id` is not fit for a header.
    pub fn assign_id(&self, headers: &mut HeaderMap, id: impl AsRef<str>) -> Result<(), SignError> {
        self.0.assign_id(headers, id.as_ref()).map_err(SignError)
    }

    /// Sets the signature and timestamp headers for `body`, replacing any that are there.
    ///
    /// A delivery id on the request is kept, and a random one is made if there is none. Schemes that
    /// sign the URL take it from the request, whose URI must then be absolute. Twilio's
    /// `bodySHA256` is added to that URI when the body is not a form.
    ///
    /// # Errors
    ///
    /// If the request lacks something that the scheme signs. It is then left unchanged.
    pub fn sign(&self, head: &mut Parts, body: &[u8]) -> Result<(), SignError> {
        let mut signed = head.clone();
        proof::write(&self.0, &mut signed, body).map_err(SignError)?;
        *head = signed;
        Ok(())
    }
}

impl fmt::Debug for Signer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Signer")
            .field("scheme", &self.0.scheme.id())
            .finish_non_exhaustive()
    }
}

impl fmt::Display for SignError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Error for SignError {}
