//! Braintree's handshake, which signs for anyone.

use tower_webhook::{
    Handshake, RejectionKind::*, Scheme, Verifier, VerifierBuilder, VerifySignatureLayer,
};

use super::*;

const CHALLENGE: &str = "0123456789abcdef0123";

fn settings(public_key: &str) -> VerifierBuilder {
    let builder = Verifier::builder(Scheme::braintree()).secret("fake-private");
    builder.param("public_key", public_key)
}

fn plain() -> VerifySignatureLayer {
    VerifySignatureLayer::new(settings("fakepub").build().unwrap())
}

async fn ask(challenge: &str) -> Outcome {
    let request = post("/", &[], "").via("GET", &format!("/?bt_challenge={challenge}"));
    send(&plain().handshake(Handshake::Automatic).unwrap(), request).await
}

#[tokio::test]
async fn the_challenge_is_answered_only_when_asked_for() {
    let answer = ask(CHALLENGE).await;
    assert_eq!(
        (answer.status, &*answer.text, answer.seen.is_none()),
        (
            200,
            "fakepub|2d5d7d943625bfa1e8a9382be9651db8a702f318",
            true
        )
    );
    let request = post("/", &[], "").via("GET", &format!("/?bt_challenge={CHALLENGE}"));
    assert_eq!(send(&plain(), request).await.status, 401);
}

#[tokio::test]
async fn a_challenge_of_another_shape_is_never_signed() {
    let (upper, with_line_feed) = (CHALLENGE.to_uppercase(), format!("{CHALLENGE}%0A"));
    for challenge in [
        "",
        &CHALLENGE[1..],
        &"a".repeat(33),
        &upper,
        &with_line_feed,
        "PG5vdGlmaWNhdGlvbi8%2BCg",
    ] {
        ask(challenge).await.assert_refused(400, InvalidHandshake);
    }
}

#[tokio::test]
async fn an_answer_is_no_signature_for_an_event() {
    for challenge in [CHALLENGE, &"f".repeat(32)] {
        let pair = ask(challenge).await.text;
        for (end, status, kind) in [("", 401, UnsignedBody), ("%0A", 403, Mismatch)] {
            let twin = labelled(
                FORM,
                format!("bt_signature={pair}&bt_payload={challenge}{end}"),
            );
            send(&plain(), twin).await.assert_refused(status, kind);
        }
    }
}

#[test]
fn the_public_key_is_checked_at_start_up() {
    assert_says(
        Verifier::new(Scheme::braintree(), "a"),
        "`public_key` parameter",
    );
    assert_says(settings("a|b").build(), "may not contain `|`");
}
