//! The description of a sender whose proof is a JSON Web Token, or a detached JWS.
#![cfg_attr(
    not(feature = "rsa"),
    allow(dead_code, reason = "some is for RS256 schemes")
)]

use std::{borrow::Cow, time::Duration};

use super::{encoding::Encoding, time::TimeFormat};
use crate::{json, objection::Objection};

/// Allowed for clocks that differ, where a provider names no figure.
pub(crate) const USUAL_LEEWAY: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub(crate) struct Jwt {
    pub(crate) carrier: Carrier,
    pub(crate) timing: Timing,
    /// What each claim has to be. Others are passed on unchecked.
    pub(crate) claims: Vec<(&'static str, Claim)>,
    pub(crate) key_rule: Option<JwkRule>,
}

/// Holds a verified request's body to the sender's own members of the JWK that signed, which
/// come as a JSON object.
type JwkRule = fn(&str, &[u8]) -> Result<(), Objection>;

/// Where the token is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Carrier {
    /// In the scheme's header, after `Bearer` if the scheme has that.
    Header,
    /// As `Header`, but it has no claims: it signs the body itself, unencoded (RFC 7797).
    Detached,
    /// It is the body.
    Body(Event),
}

/// Where the event is, in a token that is the body.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Event {
    AllClaims,
    /// As JSON text in the string of this name.
    InClaim(&'static str),
}

/// Which time the receiver's tolerance applies to. An `exp`, `nbf` or `iat` counts in any case.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Timing {
    Untimed,
    /// The token says how long it lasts, and the tolerance is the leeway at either end.
    Lifetime,
    /// This claim says when it was signed, and the tolerance is a window around that.
    Stamp(&'static str, TimeFormat),
}

/// What a claim has to be.
#[derive(Clone, Copy)]
pub(crate) enum Claim {
    /// Any string.
    Text,
    /// Any time, in seconds.
    Time,
    True,
    /// One of these strings, the usual one first.
    OneOf(&'static [&'static str]),
    /// The value of this parameter.
    Param(&'static str),
    /// What this makes of the public URL.
    Url(fn(&str) -> String),
    /// The body's SHA-256.
    BodyHash(Encoding),
    /// As `BodyHash`, but absent if the body is empty.
    BodyHashIfAny(Encoding),
    /// What this finds in the body.
    InBody(fn(&[u8]) -> Option<String>),
}

impl Jwt {
    /// The optional parameter that a signer writes as `kid`.
    pub(crate) const KEY_ID_PARAM: &str = "key_id";

    pub(crate) fn new(carrier: Carrier, timing: Timing, claims: &[(&'static str, Claim)]) -> Self {
        Self {
            carrier,
            timing,
            claims: claims.to_vec(),
            key_rule: None,
        }
    }

    pub(crate) fn has(&self, is_wanted: impl Fn(Claim) -> bool) -> bool {
        self.claims.iter().any(|&(_, claim)| is_wanted(claim))
    }

    pub(crate) fn params(&self) -> impl Iterator<Item = &'static str> {
        self.claims.iter().filter_map(|&(_, claim)| match claim {
            Claim::Param(name) => Some(name),
            _ => None,
        })
    }

    /// The event's JSON, if that is in the token and not beside it.
    pub(crate) fn event<'a>(&self, claims: &'a str) -> Option<Cow<'a, [u8]>> {
        match self.carrier {
            Carrier::Header | Carrier::Detached => None,
            Carrier::Body(Event::AllClaims) => Some(claims.as_bytes().into()),
            Carrier::Body(Event::InClaim(name)) => {
                json::find(claims.as_bytes(), &[name]).map(|event| event.into_bytes().into())
            }
        }
    }
}

impl Claim {
    pub(crate) fn is_body_hash(self) -> bool {
        matches!(self, Self::BodyHash(_) | Self::BodyHashIfAny(_))
    }
}
