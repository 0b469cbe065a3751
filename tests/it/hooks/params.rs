//! Both hooks can see a scheme's parameters.

use tower_webhook::{
    Handshake, Scheme, VerifySignatureLayer,
    scheme::{Challenge, Part, Reply},
};

use crate::support::*;

#[cfg(feature = "ed25519")]
#[test]
fn fal_is_signed_with_its_user_header() {
    let signer = |user| {
        let seed = base64([7; 32]);
        let signer = tower_webhook::Signer::builder(Scheme::fal()).secret(seed);
        signer.param("user_id", user).build().unwrap()
    };
    let request = || post("/", &[("x-fal-webhook-user-id", "another")], "{}");
    let signed = signer("user-1").sign_request(request()).unwrap();
    assert_eq!(signed.headers()["x-fal-webhook-user-id"], "user-1");
    assert_says(
        signer("a\0b").sign_request(request()),
        "not fit for a header",
    );
}

#[tokio::test]
async fn a_handshake_can_answer_with_a_parameter() {
    let acme = Scheme::builder("acme")
        .header("x-acme")
        .signs([Part::Param("app"), Part::Text("."), Part::Body])
        .handshake(Challenge::in_head(|probe| {
            Some(Reply::text(probe.param("app")?))
        }));
    let verifier = builder(acme.build().unwrap()).param("app", "app-1");
    let layer = VerifySignatureLayer::new(verifier.build().unwrap());
    let layer = layer.handshake(Handshake::Automatic).unwrap();
    assert_eq!(send(&layer, post("/", &[], "")).await.text, "app-1");
}
