//! What a provider says about its token, beyond a list of claims.

use std::{borrow::Cow, future};

use serde_json::{Map, Value};

use super::{coverage::BodyCoverage, hook::Yielding};
use crate::{json::Object, objection::Objection};

/// Ties a token to the body in a sender's own way. It sees requests that anyone can send.
pub(crate) trait TokenRule: Sync {
    /// How much of the body the token then vouches for.
    fn coverage(&self) -> BodyCoverage;

    /// Holds the body to the claims, before any key is fetched or tried.
    fn check_body<'a>(&self, _claims: &'a Object, _body: &'a [u8]) -> Yielding<'a, ()> {
        Box::pin(future::ready(Ok(())))
    }

    /// Holds the body to the JWK that signed. Its members that no standard defines come as JSON.
    fn check_key(&self, _jwk: &str, _body: &[u8]) -> Result<(), Objection> {
        Ok(())
    }

    /// The event's JSON, if that is in the token and not beside it.
    fn event<'a>(&self, _claims: &'a str) -> Option<Cow<'a, [u8]>> {
        None
    }

    /// The JSON to sign for `body`, given values for the claims that the scheme lists.
    fn payload(&self, listed: Map<String, Value>, body: &[u8]) -> Result<Vec<u8>, Objection>;
}
