//! The keys and the signature here come from `openssl`.

use tower_webhook::{
    Scheme, Signer, Verifier,
    scheme::{Algorithm, Encoding, KeyFormat},
};

use crate::support::*;

pub const PRIVATE: &str = include_str!("../../keys/ed25519.pem");
pub const PUBLIC: &str = include_str!("../../keys/ed25519.pub");
const OF_HELLO: &str =
    "1GLdO8smUmHG3okMxCX1ERjjkmX6g0lKHsdPwelUrnD3+ALNLjdFbQJgYrFR7LGreMIILdToHRRhW/IyrEyNAQ==";

fn scheme() -> Scheme {
    let scheme = Scheme::builder("acme").header("x-acme");
    let scheme = scheme.algorithm(Algorithm::Ed25519).key(KeyFormat::Hex);
    scheme.encoding(Encoding::Base64).build().unwrap()
}

#[test]
fn a_public_key_or_certificate_verifies_and_a_private_key_signs() {
    for key in [PUBLIC, include_str!("../../keys/ed25519.crt")] {
        let request = post("/", &[("x-acme", OF_HELLO)], "hello");
        assert_eq!(
            failure(&Verifier::new(scheme(), key).unwrap(), request),
            None
        );
    }
    let (mut head, body) = post("/", &[], "hello").into_parts();
    let signer = Signer::new(scheme(), PRIVATE).unwrap();
    signer.sign(&mut head, &body).unwrap();
    assert_eq!(head.headers["x-acme"], OF_HELLO);
}

#[test]
fn other_keys_are_refused() {
    // It differs from Ed25519 only in the algorithm's identifier.
    let x25519 = PUBLIC.replace("K2Vw", "K2Vu");
    for key in [&x25519, include_str!("../../keys/p384.pub")] {
        assert_says(Verifier::new(scheme(), key), "not an Ed25519 key");
    }
    let mislabelled = PRIVATE.replace("PRIVATE", "PUBLIC");
    for key in [PRIVATE, &mislabelled] {
        assert_says(Verifier::new(scheme(), key), "this is a private key");
    }
    assert_says(Signer::new(scheme(), PUBLIC), "this is a public key");
}
