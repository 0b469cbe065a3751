//! Public keys that come together, in a JWK set or a certificate.
#![cfg_attr(not(feature = "fetch"), allow(dead_code))]

use super::prepared::Prepared;

#[derive(Default)]
pub(crate) struct KeySet(pub(super) Vec<Prepared>);

impl KeySet {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The RSA key of the first certificate in `pem`. The others are its issuers'.
    #[cfg(feature = "fetch")]
    pub(crate) fn from_certificate(pem: &[u8]) -> Result<Self, crate::error::ConfigError> {
        use crate::crypto::{Algorithm, Key, KeyType, PublicKey, der};

        let der = der::from_pem(&String::from_utf8_lossy(pem))?;
        let key = PublicKey::parse(KeyType::Rsa, &der)?;
        let member = |algorithm| Prepared {
            algorithm,
            key: Key::Public(key.clone()),
            label: None,
        };
        let algorithms = [Algorithm::RsaPkcs1Sha256, Algorithm::RsaPkcs1Sha1];
        Ok(Self(algorithms.map(member).into()))
    }
}
