//! Ed25519, ECDSA and RSA, through their libraries.

use sha2::{Digest as _, Sha256};

use super::key::Digest;
use crate::{
    error::ConfigError,
    scheme::{Algorithm, Role, Signature, spec::Spec},
    secret::Secret,
};

#[derive(Clone)]
pub(crate) enum PublicKey {
    #[cfg(feature = "ed25519")]
    Ed25519(ed25519_dalek::VerifyingKey),
    #[cfg(feature = "ecdsa")]
    P256(p256::ecdsa::VerifyingKey),
    #[cfg(feature = "rsa")]
    Rsa(std::sync::Arc<rsa::PublicKey>),
}

/// For every algorithm that signs a SHA-256 of the content.
struct Prehash(Sha256, PublicKey);

impl PublicKey {
    pub(super) fn parse(spec: &Spec, secret: &Secret) -> Result<Self, ConfigError> {
        match spec.algorithm {
            #[cfg(feature = "ecdsa")]
            Algorithm::EcdsaP256Sha256 => p256_key(&super::der::key(secret)?),
            #[cfg(feature = "rsa")]
            Algorithm::RsaPkcs1Sha256 => rsa_key(&super::der::key(secret)?),
            #[cfg(feature = "ed25519")]
            Algorithm::Ed25519 | Algorithm::Ed25519OverSha256 => {
                ed25519_key(&spec.key.derive(secret, Role::Public)?[0])
            }
            _ => Err(Role::Shared.mismatch(Role::Public)),
        }
    }

    pub(super) fn digest(&self, algorithm: Algorithm, signature: &[u8]) -> Box<dyn Digest> {
        match (self, algorithm, signature) {
            #[cfg(feature = "ed25519")]
            (Self::Ed25519(key), Algorithm::Ed25519, signature) => Box::new(
                signature
                    .try_into()
                    .and_then(|signature| key.verify_stream(&signature))
                    .ok(),
            ),
            _ => Box::new(Prehash(Sha256::new(), self.clone())),
        }
    }

    fn accepts(&self, hash: &[u8], signature: &[u8]) -> bool {
        match self {
            #[cfg(feature = "ed25519")]
            Self::Ed25519(key) => signature
                .try_into()
                .and_then(|signature| key.verify_strict(hash, &signature))
                .is_ok(),
            #[cfg(feature = "ecdsa")]
            Self::P256(key) => {
                use p256::ecdsa::signature::hazmat::PrehashVerifier;
                p256::ecdsa::Signature::from_der(signature)
                    .and_then(|signature| key.verify_prehash(hash, &signature))
                    .is_ok()
            }
            #[cfg(feature = "rsa")]
            Self::Rsa(key) => key
                .pkcs1v15_verify_prehash::<Sha256>(hash, signature)
                .is_ok(),
        }
    }
}

impl Digest for Prehash {
    fn absorb(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
    }

    fn matches_any(self: Box<Self>, offered: &[Signature]) -> bool {
        let Self(hash, key) = *self;
        let hash = hash.finalize();
        offered
            .iter()
            .any(|signature| key.accepts(&hash, signature))
    }
}

/// It was started with its one signature, and is `None` if that one's scalar is out of range.
#[cfg(feature = "ed25519")]
impl Digest for Option<ed25519_dalek::StreamVerifier> {
    fn absorb(&mut self, bytes: &[u8]) {
        if let Some(stream) = self {
            stream.update(bytes);
        }
    }

    fn matches_any(self: Box<Self>, _: &[Signature]) -> bool {
        self.is_some_and(|stream| stream.finalize_and_verify().is_ok())
    }
}

pub(super) fn is_well_formed(algorithm: Algorithm, signature: &[u8]) -> bool {
    match algorithm {
        #[cfg(feature = "ed25519")]
        Algorithm::Ed25519 | Algorithm::Ed25519OverSha256 => {
            signature.len() == ed25519_dalek::SIGNATURE_LENGTH
        }
        #[cfg(feature = "ecdsa")]
        Algorithm::EcdsaP256Sha256 => p256::ecdsa::Signature::from_der(signature).is_ok(),
        #[cfg(feature = "rsa")]
        Algorithm::RsaPkcs1Sha256 => signature.len() >= MIN_RSA_LEN,
        _ => false,
    }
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
const MIN_RSA_LEN: usize = 2048 / 8;

#[cfg(feature = "rsa")]
fn rsa_key(der: &[u8]) -> Result<PublicKey, ConfigError> {
    use rsa::{pkcs1::DecodeRsaPublicKey, pkcs8::DecodePublicKey, traits::PublicKeyParts};
    let key = rsa::PublicKey::from_public_key_der(der)
        .or_else(|_| rsa::PublicKey::from_pkcs1_der(der))
        .map_err(|_| ConfigError::new("it is not an RSA public key or certificate"))?;
    if key.n().bits() < 2048 {
        return Err(ConfigError::new("it is an RSA key of fewer than 2048 bits"));
    }
    Ok(PublicKey::Rsa(key.into()))
}
