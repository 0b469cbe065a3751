//! Unwraps keys from the forms that providers publish.

use x509_cert::{
    Certificate,
    der::{AnyRef, Decode, Encode, Tag, Tagged},
};
use zeroize::Zeroizing;

use crate::error::ConfigError;

/// The first block that is no list of curve parameters. The rest of a chain holds the issuers' keys.
pub(crate) fn from_pem(text: &str) -> Result<Zeroizing<Vec<u8>>, ConfigError> {
    let text = text
        .split_once("-----END EC PARAMETERS-----")
        .map_or(text, |(_, key)| key);
    let block = pem::parse(text).map_err(|_| ConfigError::new("its PEM is damaged"))?;
    Ok(Zeroizing::new(block.into_contents()))
}

/// The public key in `der`, if that is a certificate.
pub(super) fn certified_key(der: &[u8]) -> Option<Vec<u8>> {
    let certificate = Certificate::from_der(der).ok()?;
    let key = certificate.tbs_certificate().subject_public_key_info();
    key.to_der().ok()
}

/// PKCS#1's form of a modulus and an exponent.
#[cfg(all(feature = "rsa", feature = "json"))]
pub(super) fn rsa_public_key(n: &[u8], e: &[u8]) -> Option<Vec<u8>> {
    use x509_cert::der::asn1::UintRef;
    vec![UintRef::new(n).ok()?, UintRef::new(e).ok()?]
        .to_der()
        .ok()
}

/// PKCS#8, PKCS#1 and SEC1 private keys all start with a one-byte version.
pub(crate) fn is_private(der: &[u8]) -> bool {
    Vec::<AnyRef<'_>>::from_der(der).is_ok_and(|fields| {
        fields
            .first()
            .is_some_and(|first| first.tag() == Tag::Integer && first.value().len() == 1)
    })
}
