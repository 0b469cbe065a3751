use std::{sync::Arc, time::SystemTime};

use http::HeaderMap;

use super::field::{Field, Text};
use crate::scheme::{BodyCoverage, Found, Location, Spec};

/// What a proof that holds says about its request.
#[derive(Clone)]
pub(crate) struct Proven {
    pub(crate) secret_index: usize,
    pub(crate) signed_at: Option<SystemTime>,
    /// `None` if the proof itself has no id.
    pub(crate) identity: Option<Identity>,
    /// The public URL that the sender turned out to have called. Empty unless it signs that.
    /// Where the sender chooses what to sign, it is the parts that it chose.
    pub(crate) url: String,
    pub(crate) claims: Option<Arc<Claims>>,
}

/// What a token says.
#[cfg_attr(not(feature = "jwt"), allow(dead_code))]
pub(crate) struct Claims {
    pub(crate) json: String,
    /// The `exp` of a token that is judged by its lifetime.
    pub(crate) expires_at: Option<SystemTime>,
}

/// What tells a delivery from others.
#[derive(Clone)]
pub(crate) enum Identity {
    Signed(Text),
    Unsigned(Text),
    /// It carries no event, so it is a repeat of nothing.
    NoEvent,
    /// It has no id. This is a digest of what was signed, and of nothing else.
    #[cfg_attr(not(feature = "body-signatures"), allow(dead_code))]
    Content(Vec<u8>),
}

impl Identity {
    /// Looks outside the proof. The body is parsed, so call this only for a verified request.
    pub(crate) fn find(spec: &Spec, headers: &HeaderMap, body: &[u8]) -> Option<Self> {
        match spec.delivery_id.as_ref()? {
            Location::Header(header) => Some(Self::Unsigned(Text::from_slice(
                Field::of(header.lines(headers)).get()?,
            ))),
            Location::Entry(_) | Location::FirstEntry | Location::InProof(_) => None,
            Location::Body(field) => match field.find(body) {
                Found::Value(id) if spec.coverage == BodyCoverage::Whole => {
                    Some(Self::Signed(id.into_bytes().into()))
                }
                Found::Value(id) => Some(Self::Unsigned(id.into_bytes().into())),
                Found::NoEvent => Some(Self::NoEvent),
                Found::Nothing => None,
            },
        }
    }
}
