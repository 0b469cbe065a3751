//! Ed25519, ECDSA and RSA in pure Rust.

use super::algorithm::{Algorithm, KeyType, Signature};
use crate::{error::ConfigError, pace::Pace};

#[cfg(feature = "rsa")]
const MIN_RSA_BITS: u32 = 2048;

#[derive(Clone)]
pub(crate) enum PublicKey {
    #[cfg(feature = "ed25519")]
    Ed25519(ed25519_dalek::VerifyingKey),
    #[cfg(feature = "ecdsa")]
    P256(p256::ecdsa::VerifyingKey),
    #[cfg(feature = "rsa")]
    Rsa(std::sync::Arc<rsa::PublicKey>),
}

pub(crate) enum PrivateKey {
    #[cfg(feature = "ed25519")]
    Ed25519(ed25519_dalek::SigningKey),
    #[cfg(feature = "ecdsa")]
    P256(p256::ecdsa::SigningKey),
}

impl PublicKey {
    /// An Ed25519 key is its 32 bytes. The others are the DER of a key or a certificate.
    pub(crate) fn parse(key_type: KeyType, bytes: &[u8]) -> Result<Self, ConfigError> {
        match key_type {
            #[cfg(feature = "ed25519")]
            KeyType::Ed25519 => ed25519_key(bytes),
            #[cfg(feature = "ecdsa")]
            KeyType::P256 => p256_key(super::der::certified_key(bytes).as_deref().unwrap_or(bytes)),
            #[cfg(feature = "rsa")]
            KeyType::Rsa => rsa_key(super::der::certified_key(bytes).as_deref().unwrap_or(bytes)),
        }
    }

    /// From big-endian integers without leading zeros.
    #[cfg(all(feature = "rsa", feature = "json"))]
    pub(crate) fn rsa(n: &[u8], e: &[u8]) -> Result<Self, ConfigError> {
        rsa_key(&super::der::rsa_public_key(n, e).unwrap_or_default())
    }

    /// From big-endian coordinates without leading zeros.
    #[cfg(all(feature = "ecdsa", feature = "json"))]
    pub(crate) fn p256(x: &[u8], y: &[u8]) -> Result<Self, ConfigError> {
        let padding = |digits: &[u8]| Some(vec![0; 32usize.checked_sub(digits.len())?]);
        let key = padding(x).zip(padding(y)).and_then(|(before_x, before_y)| {
            let uncompressed = [&[4], &before_x[..], x, &before_y, y].concat();
            p256::ecdsa::VerifyingKey::from_sec1_bytes(&uncompressed).ok()
        });
        key.map(Self::P256)
            .ok_or_else(|| ConfigError::new("it is not a point on P-256"))
    }

    #[cfg(feature = "ed25519")]
    pub(crate) fn as_ed25519(&self) -> Option<&[u8]> {
        #[allow(unreachable_patterns, reason = "the other features may be off")]
        match self {
            Self::Ed25519(key) => Some(key.as_bytes()),
            _ => None,
        }
    }

    pub(super) fn could_accept(algorithm: Algorithm, signature: &[u8]) -> bool {
        match algorithm {
            #[cfg(feature = "ed25519")]
            Algorithm::Ed25519 | Algorithm::Ed25519OverSha256 => signature.len() == 64,
            #[cfg(feature = "ecdsa")]
            Algorithm::EcdsaP256Sha256 => p256::ecdsa::Signature::from_der(signature).is_ok(),
            #[cfg(feature = "ecdsa")]
            Algorithm::EcdsaP256Sha256Fixed => signature.len() == 64,
            #[cfg(feature = "rsa")]
            Algorithm::RsaPkcs1Sha1 | Algorithm::RsaPkcs1Sha256 | Algorithm::RsaPssSha512 => {
                signature.len() >= MIN_RSA_BITS as usize / 8
            }
            _ => false,
        }
    }

    /// A key accepts nothing under an algorithm for another type of key.
    pub(crate) async fn accepts(
        &self,
        algorithm: Algorithm,
        content: &[&[u8]],
        offered: &[Signature],
        pace: &mut Pace,
    ) -> bool {
        let digest = match algorithm.hash() {
            Some(hash) => Some(hash.digest(content, pace).await),
            None => None,
        };
        for signature in offered {
            pace.spend(Pace::STEP / 2).await;
            let is_right = match (self, &digest) {
                (_, Some(digest)) => self.accepts_digest(algorithm, digest, signature),
                #[cfg(feature = "ed25519")]
                (Self::Ed25519(key), None) if algorithm == Algorithm::Ed25519 => {
                    ed25519_accepts(key, content, signature, pace).await
                }
                (_, None) => false,
            };
            if is_right {
                return true;
            }
        }
        false
    }

    fn accepts_digest(&self, algorithm: Algorithm, digest: &[u8], signature: &[u8]) -> bool {
        #[cfg(feature = "ecdsa")]
        use p256::ecdsa::signature::hazmat::PrehashVerifier;

        match (self, algorithm) {
            #[cfg(feature = "ed25519")]
            (Self::Ed25519(key), Algorithm::Ed25519OverSha256) => signature
                .try_into()
                .and_then(|signature| key.verify_strict(digest, &signature))
                .is_ok(),
            #[cfg(feature = "ecdsa")]
            (Self::P256(key), Algorithm::EcdsaP256Sha256) => {
                p256::ecdsa::Signature::from_der(signature)
                    .and_then(|signature| key.verify_prehash(digest, &signature))
                    .is_ok()
            }
            #[cfg(feature = "ecdsa")]
            (Self::P256(key), Algorithm::EcdsaP256Sha256Fixed) => {
                p256::ecdsa::Signature::from_slice(signature)
                    .and_then(|signature| key.verify_prehash(digest, &signature))
                    .is_ok()
            }
            #[cfg(feature = "rsa")]
            (Self::Rsa(key), Algorithm::RsaPkcs1Sha1) => key
                .pkcs1v15_verify_prehash::<sha1::Sha1>(digest, signature)
                .is_ok(),
            #[cfg(feature = "rsa")]
            (Self::Rsa(key), Algorithm::RsaPkcs1Sha256) => key
                .pkcs1v15_verify_prehash::<sha2::Sha256>(digest, signature)
                .is_ok(),
            #[cfg(feature = "rsa")]
            (Self::Rsa(key), Algorithm::RsaPssSha512) => key
                .pss_verify_prehash::<sha2::Sha512>(digest, signature)
                .is_ok(),
            _ => false,
        }
    }
}

/// Ed25519 hashes the signature ahead of the content, so each signature takes a pass of its own.
#[cfg(feature = "ed25519")]
async fn ed25519_accepts(
    key: &ed25519_dalek::VerifyingKey,
    content: &[&[u8]],
    signature: &[u8],
    pace: &mut Pace,
) -> bool {
    let stream = signature
        .try_into()
        .and_then(|signature| key.verify_stream(&signature));
    let Ok(mut stream) = stream else {
        return false;
    };
    pace.feed(content, |bytes| stream.update(bytes)).await;
    stream.finalize_and_verify().is_ok()
}

#[cfg(feature = "ed25519")]
fn ed25519_key(bytes: &[u8]) -> Result<PublicKey, ConfigError> {
    match ed25519_dalek::VerifyingKey::try_from(bytes) {
        // Anyone can sign for a point of low order.
        Ok(key) if !key.is_weak() => Ok(PublicKey::Ed25519(key)),
        _ if bytes.len() == ed25519_dalek::KEYPAIR_LENGTH => Err(ConfigError::new(
            "it has 64 bytes, like a private key; an Ed25519 public key of 32 bytes is needed",
        )),
        _ => Err(ConfigError::new(
            "it is not an Ed25519 public key of 32 bytes",
        )),
    }
}

#[cfg(feature = "ecdsa")]
fn p256_key(der: &[u8]) -> Result<PublicKey, ConfigError> {
    use p256::pkcs8::DecodePublicKey;
    p256::ecdsa::VerifyingKey::from_public_key_der(der)
        .map(PublicKey::P256)
        .map_err(|_| ConfigError::new("it is not an ECDSA P-256 public key"))
}

#[cfg(feature = "rsa")]
fn rsa_key(der: &[u8]) -> Result<PublicKey, ConfigError> {
    use rsa::{pkcs1::DecodeRsaPublicKey, pkcs8::DecodePublicKey, traits::PublicKeyParts};
    let key = rsa::PublicKey::from_public_key_der(der)
        .or_else(|_| rsa::PublicKey::from_pkcs1_der(der))
        .map_err(|_| ConfigError::new("it is not an RSA public key or certificate"))?;
    if key.n().bit_width() < MIN_RSA_BITS {
        return Err(ConfigError::new("it is an RSA key of fewer than 2048 bits"));
    }
    Ok(PublicKey::Rsa(key.into()))
}

impl PrivateKey {
    /// An Ed25519 key is its 32-byte seed. The others are DER.
    #[allow(unused_variables, reason = "with RSA alone, nothing is parsed")]
    pub(crate) fn parse(key_type: KeyType, bytes: &[u8]) -> Result<Self, ConfigError> {
        match key_type {
            #[cfg(feature = "ed25519")]
            KeyType::Ed25519 => ed25519_dalek::SigningKey::try_from(bytes)
                .map(Self::Ed25519)
                .map_err(|_| ConfigError::new("it is not an Ed25519 private key of 32 bytes")),
            #[cfg(feature = "ecdsa")]
            KeyType::P256 => {
                use p256::pkcs8::DecodePrivateKey;
                p256::SecretKey::from_pkcs8_der(bytes)
                    .ok()
                    .or_else(|| p256::SecretKey::from_sec1_der(bytes).ok())
                    .map(|key| Self::P256(key.into()))
                    .ok_or_else(|| ConfigError::new("it is not an ECDSA P-256 private key"))
            }
            // The `rsa` crate's private-key operations are not known to take constant time.
            #[cfg(feature = "rsa")]
            KeyType::Rsa => Err(ConfigError::new("signing is not offered for RSA")),
        }
    }

    #[allow(unused_variables, reason = "with RSA alone, there is no such key")]
    pub(super) fn sign(&self, algorithm: Algorithm, content: &[&[u8]]) -> Vec<u8> {
        match *self {
            #[cfg(feature = "ed25519")]
            Self::Ed25519(ref key) => {
                use ed25519_dalek::Signer;
                let message = match algorithm.hash() {
                    Some(hash) => crate::pace::run(hash.digest(content, &mut Pace::new())),
                    None => content.concat(),
                };
                key.sign(&message).to_bytes().to_vec()
            }
            #[cfg(feature = "ecdsa")]
            Self::P256(ref key) => {
                use p256::ecdsa::signature::Signer;
                let signature: p256::ecdsa::Signature = key.sign(&content.concat());
                match algorithm {
                    Algorithm::EcdsaP256Sha256Fixed => signature.to_vec(),
                    _ => signature.to_der().as_bytes().to_vec(),
                }
            }
        }
    }
}
