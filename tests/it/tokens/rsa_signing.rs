//! Signing the tokens that need an RSA key. `signing_everything.rs` has their round trips.

use tower_webhook::{Scheme, Signer};

use crate::support::*;

#[test]
fn an_event_that_would_be_refused_is_not_signed() {
    let bot = Signer::builder(Scheme::microsoft_bot_framework()).param("app_id", "app");
    for (signer, words) in [
        (Signer::builder(Scheme::kinde()), "`event_id`"),
        (bot, "`serviceurl`"),
    ] {
        let signer = signer
            .secret(include_str!("../../keys/rsa.pem"))
            .build()
            .unwrap();
        assert_says(signer.sign_request(post("/", &[], "{}")), words);
    }
}

#[test]
fn a_token_that_is_the_body_holds_the_event() {
    let event = r#"{"event_id":"1","type":"t"}"#;
    let wrapped = format!(r#""data":{event:?}"#);
    for (scheme, expected) in [(Scheme::kinde(), event), (Scheme::wix(), &wrapped)] {
        let signer = Signer::new(scheme.clone(), include_str!("../../keys/rsa.pem")).unwrap();
        let verifier = tower_webhook::Verifier::new(scheme, include_str!("../../keys/rsa.pub"));
        let request = signer.sign_request(post("/", &[], event)).unwrap();
        let verified = check(&verifier.unwrap(), request).unwrap();
        assert!(verified.claims().unwrap().contains(expected));
    }
}
