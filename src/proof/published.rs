//! A scheme's place for keys, joined to the source that fetches from there.

use std::sync::Arc;

use super::key_source::{Address, KeySource};
use crate::{
    error::ConfigError,
    https_url::HttpsUrl,
    objection::{Objection, RejectionKind},
    scheme::{KeyPlace, Params, Spec},
};

const MAX_KEY_ID_LEN: usize = 128;

pub(super) struct Published {
    pub(super) source: Arc<dyn KeySource>,
    place: KeyPlace,
    /// `None` if each request names its own address.
    set: Option<HttpsUrl>,
}

impl Published {
    pub(super) fn new(
        spec: &Spec,
        params: &Params,
        source: Arc<dyn KeySource>,
    ) -> Result<Self, ConfigError> {
        let fault = |what: &str| ConfigError::new(format!("`{}` {what}", spec.id));
        let place = spec
            .key_place
            .ok_or_else(|| fault("has no keys to fetch; give it a `secret`"))?;
        match (place, source.is_lookup()) {
            (KeyPlace::Lookup, true) => {}
            (KeyPlace::Lookup, false) => {
                return Err(fault(
                    "has no public URL for keys; use `KeyFetcher::lookup`",
                ));
            }
            (_, true) => return Err(fault("has its keys at a URL, so a lookup does not fit")),
            (_, false) => {}
        }
        let set = match place {
            KeyPlace::Set(url) => Some(url),
            KeyPlace::SetAtParam => Some(params.get(KeyPlace::SET_PARAM).ok_or_else(|| {
                fault("needs the parameter `key_set_url` to fetch keys; set it with `param`")
            })?),
            KeyPlace::Certificate { .. } | KeyPlace::Lookup => None,
        };
        let parse = |url: &str| {
            HttpsUrl::parse(url.as_bytes()).ok_or_else(|| {
                fault("cannot fetch keys: `key_set_url` must be an https URL with no user name")
            })
        };
        Ok(Self {
            source,
            place,
            set: set.map(parse).transpose()?,
        })
    }

    /// Holds the URL that a request names to the scheme's rule. `None` if the scheme has none.
    pub(super) fn certificate_url(
        &self,
        params: &Params,
        read: impl FnOnce(&str) -> Option<HttpsUrl>,
    ) -> Result<Option<HttpsUrl>, Objection> {
        let KeyPlace::Certificate { named_in, allows } = self.place else {
            return Ok(None);
        };
        match read(named_in) {
            Some(url) if allows(&url, params) => Ok(Some(url)),
            _ => Err(Objection::with(
                RejectionKind::InvalidHeader,
                format!("`{named_in}` is missing, or is not the URL of a sender's certificate"),
            )),
        }
    }

    /// `None` if the request names nothing that could be fetched.
    pub(super) fn address(
        &self,
        key_id: Option<&str>,
        certificate: Option<&HttpsUrl>,
    ) -> Option<Address> {
        match self.place {
            KeyPlace::Set(_) | KeyPlace::SetAtParam => self.set.clone().map(Address::KeySet),
            KeyPlace::Certificate { .. } => certificate.cloned().map(Address::Certificate),
            KeyPlace::Lookup => Some(Address::KeyId(key_id.filter(|id| is_tame(id))?.to_owned())),
        }
    }
}

/// The id goes to the user's code, which may well put it into a URL or a document as it is.
fn is_tame(id: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_');
    (1..=MAX_KEY_ID_LEN).contains(&id.len()) && id.bytes().all(is_plain)
}
