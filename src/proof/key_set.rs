//! Public keys that come together, in a JWK set or a certificate.
#![cfg_attr(not(feature = "fetch"), allow(dead_code))]

use std::sync::Arc;

use crate::crypto::{Algorithm, Key};

/// What a JWK says about its key.
pub(crate) struct Label {
    pub(crate) id: Option<String>,
    /// The members that the standards do not define, as a JSON object.
    #[cfg_attr(not(feature = "jwt"), allow(dead_code))]
    pub(crate) extensions: String,
}

/// One key, for one of the algorithms that it may serve.
pub(crate) struct Member {
    pub(super) algorithm: Algorithm,
    pub(super) key: Key,
    pub(super) label: Option<Arc<Label>>,
}

#[derive(Default)]
pub(crate) struct KeySet(pub(super) Vec<Member>);

impl KeySet {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The RSA key of the first certificate in `pem`. The others are its issuers'.
    #[cfg(feature = "fetch")]
    pub(crate) fn from_certificate(pem: &[u8]) -> Result<Self, crate::error::ConfigError> {
        use crate::crypto::{KeyType, PublicKey, der};

        let der = der::from_pem(&String::from_utf8_lossy(pem))?;
        let key = PublicKey::parse(KeyType::Rsa, &der)?;
        let member = |algorithm| Member {
            algorithm,
            key: Key::Public(key.clone()),
            label: None,
        };
        let algorithms = [Algorithm::RsaPkcs1Sha256, Algorithm::RsaPkcs1Sha1];
        Ok(Self(algorithms.map(member).into()))
    }
}
