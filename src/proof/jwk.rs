//! Reads JSON Web Keys (RFC 7517), as key servers really write them.

use std::sync::Arc;

use base64::{Engine, engine::general_purpose::URL_SAFE_PAD_INDIFFERENT};
use serde_json::Value;

use super::{
    key_set::KeySet,
    prepared::{Label, Prepared},
};
use crate::{
    crypto::{Algorithm, Key, PublicKey},
    error::ConfigError,
};

impl KeySet {
    /// Reads a set or a single key. Entries that cannot be used are skipped, but one must be left.
    pub(crate) fn from_json(json: &[u8]) -> Result<Self, ConfigError> {
        let json = json.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(json);
        // The parser's own message could quote a secret that was given by mistake.
        let document: Value = serde_json::from_slice(json)
            .map_err(|_| ConfigError::new("it is not a JWK or a key set in JSON"))?;
        let Some(entries) = document["keys"].as_array() else {
            return members(&document).map(Self);
        };
        let (mut usable, mut first_fault) = (Vec::new(), None);
        for entry in entries {
            match members(entry) {
                Ok(members) => usable.extend(members),
                Err(fault) => first_fault = first_fault.or(Some(fault)),
            }
        }
        match first_fault {
            _ if !usable.is_empty() => Ok(Self(usable)),
            Some(fault) => Err(fault.about("the set has no usable key; of the first")),
            None => Err(ConfigError::new("the set has no keys")),
        }
    }
}

fn members(jwk: &Value) -> Result<Vec<Prepared>, ConfigError> {
    check_purpose(jwk)?;
    let (key, algorithms) = key(jwk)?;
    let label = Arc::new(Label {
        id: text(jwk, "kid")?.map(str::to_owned),
        extensions: extensions(jwk),
    });
    let intended = text(jwk, "alg")?;
    let members: Vec<_> = algorithms
        .iter()
        .filter(|(_, names)| intended.is_none_or(|name| names.contains(&name)))
        .map(|&(algorithm, _)| Prepared {
            algorithm,
            key: Key::Public(key.clone()),
            label: Some(label.clone()),
        })
        .collect();
    if members.is_empty() {
        return Err(ConfigError::new("its `alg` is not supported"));
    }
    Ok(members)
}

/// The standard members can be large, and nothing reads them again.
fn extensions(jwk: &Value) -> String {
    const STANDARD: [&str; 14] = [
        "alg", "crv", "e", "key_ops", "kid", "kty", "n", "use", "x", "x5c", "x5t", "x5t#S256",
        "x5u", "y",
    ];
    let members = jwk.as_object().into_iter().flatten();
    let others = members.filter(|(name, _)| !STANDARD.contains(&name.as_str()));
    Value::from_iter(others.map(|(name, value)| (name, value.clone()))).to_string()
}

fn check_purpose(jwk: &Value) -> Result<(), ConfigError> {
    if !jwk["d"].is_null() {
        return Err(ConfigError::new(
            "this is a private key, but a public key is needed",
        ));
    }
    let verifies = |operations: Vec<String>| operations.iter().any(|name| name == "verify");
    if text(jwk, "use")?.is_none_or(|purpose| purpose == "sig")
        && texts(jwk, "key_ops")?.is_none_or(verifies)
    {
        return Ok(());
    }
    Err(ConfigError::new("it is not meant for signatures"))
}

/// What a type of key can serve, each with the values of `alg` that allow it.
type Algorithms = &'static [(Algorithm, &'static [&'static str])];

fn key(jwk: &Value) -> Result<(PublicKey, Algorithms), ConfigError> {
    match (text(jwk, "kty")?, text(jwk, "crv")?) {
        #[cfg(feature = "rsa")]
        (Some("RSA"), _) => Ok((
            PublicKey::rsa(&integer(jwk, "n")?, &integer(jwk, "e")?)?,
            &[
                (Algorithm::RsaPkcs1Sha256, &["RS256"]),
                (Algorithm::RsaPkcs1Sha1, &["RS1"]),
                (Algorithm::RsaPssSha512, &["PS512"]),
            ],
        )),
        #[cfg(feature = "ecdsa")]
        (Some("EC"), Some("P-256")) => Ok((
            PublicKey::p256(&integer(jwk, "x")?, &integer(jwk, "y")?)?,
            &[
                (Algorithm::EcdsaP256Sha256Fixed, &["ES256"]),
                (Algorithm::EcdsaP256Sha256, &["ES256"]),
            ],
        )),
        #[cfg(feature = "ed25519")]
        (Some("OKP"), Some("Ed25519")) => Ok((
            PublicKey::parse(crate::crypto::KeyType::Ed25519, &bytes(jwk, "x")?)?,
            &[
                (Algorithm::Ed25519, &["EdDSA", "Ed25519"]),
                (Algorithm::Ed25519OverSha256, &["EdDSA", "Ed25519"]),
            ],
        )),
        (None, _) => Err(ConfigError::new("it has no `kty`, so it is not a JWK")),
        _ => Err(ConfigError::new(
            "its type is not RSA, P-256 or Ed25519, or that type's feature is off",
        )),
    }
}

/// Big-endian, without the zero that some servers put in front as a sign.
#[cfg(any(feature = "ecdsa", feature = "rsa"))]
fn integer(jwk: &Value, name: &str) -> Result<Vec<u8>, ConfigError> {
    let digits = bytes(jwk, name)?.into_iter();
    Ok(digits.skip_while(|&byte| byte == 0).collect())
}

/// Padding and the standard alphabet are against the RFC, but leave no doubt about the key.
fn bytes(jwk: &Value, name: &str) -> Result<Vec<u8>, ConfigError> {
    let encoded = text(jwk, name)?.ok_or_else(|| malformed(name))?;
    URL_SAFE_PAD_INDIFFERENT
        .decode(encoded.replace('+', "-").replace('/', "_"))
        .map_err(|_| malformed(name))
}

fn text<'a>(jwk: &'a Value, name: &str) -> Result<Option<&'a str>, ConfigError> {
    match &jwk[name] {
        Value::Null => Ok(None),
        Value::String(text) => Ok(Some(text)),
        _ => Err(malformed(name)),
    }
}

fn texts(jwk: &Value, name: &str) -> Result<Option<Vec<String>>, ConfigError> {
    serde_json::from_value(jwk[name].clone()).map_err(|_| malformed(name))
}

fn malformed(name: &str) -> ConfigError {
    ConfigError::new(format!("its `{name}` is missing or malformed"))
}
