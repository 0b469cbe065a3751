//! With a public key for a shared secret, anyone could sign.

use tower_webhook::{Scheme, Secret, Signer, Verifier};

use crate::support::*;

const PUBLIC: [&str; 3] = [
    r#"{"kty":"RSA","n":"AQAB","e":"AQAB"}"#,
    r#"{ "kid": "kty", "kty" : "EC", "crv": "P-256", "x": "AQ", "y": "AQ" }"#,
    r#"{"keys":[{"crv":"Ed25519","kty":"OKP","x":"AQ"}]}"#,
];

#[test]
fn a_public_jwk_is_no_shared_secret() {
    let words = "this is a public key, but a shared secret is needed";
    for jwk in PUBLIC {
        assert_says(Verifier::new(Scheme::github(), jwk), words);
        assert_says(Verifier::new(Scheme::bearer(), jwk), words);
        assert_says(Signer::new(Scheme::github(), jwk), words);
        #[cfg(feature = "http-message-signatures")]
        {
            let settings = Verifier::builder(Scheme::http_message_signatures()).secret(jwk);
            assert_says(settings.param("algorithm", "hmac-sha256").build(), words);
        }
    }
}

#[test]
fn other_json_and_exact_bytes_are_still_secrets() {
    let texts = [
        r#"{"kty":"oct","k":"c2VjcmV0"}"#,
        r#"{"kty":"OKP","crv":"Ed25519","x":"AQ","d":"AQ"}"#,
        r#"{"password":"RSA"}"#,
        "{kty}",
    ];
    let exact = PUBLIC.map(|jwk| (jwk, Secret::from_bytes(jwk)));
    for (text, secret) in texts
        .map(|text| (text, text.into()))
        .into_iter()
        .chain(exact)
    {
        let verifier = Verifier::new(Scheme::github(), secret).unwrap();
        assert_eq!(failure(&verifier, github_by(text, "/", "{}")), None);
    }
}
