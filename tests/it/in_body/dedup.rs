//! What is not signed can neither displace an event nor make a replay new.

use serde_json::Value;
use sha2::{Digest, Sha256};
use tower_webhook::{
    Scheme, VerifySignatureLayer,
    dedup::{DeduplicateLayer, MemoryStore},
};

use super::*;
use crate::{dedup::App, support::corpus::case};

const RAN: u16 = 202;
const DUPLICATE: u16 = 200;

fn usual() -> DeduplicateLayer {
    DeduplicateLayer::new(MemoryStore::default())
}

fn strict(case: &Case) -> App {
    App::behind(
        VerifySignatureLayer::new(case.verifier()),
        usual().strict("in"),
    )
}

#[tokio::test]
async fn a_forged_body_under_a_captured_token_does_not_displace_the_event() {
    let app = App::behind(layer(Scheme::mailgun()), usual());
    for (fields, status) in [("a=forged", RAN), ("a=real", RAN), ("a=real", DUPLICATE)] {
        assert_eq!(app.status(mailgun_form(fields)).await, status, "{fields}");
    }
}

#[tokio::test]
async fn in_strict_mode_a_token_is_spent_once() {
    let app = App::behind(layer(Scheme::mailgun()), usual().strict("in"));
    assert_eq!(app.status(mailgun_form("a=real")).await, RAN);
    for replay in [
        mailgun_form("a=forged"),
        mailgun_json(r#""a":1"#),
        mailgun_multipart(&[]),
    ] {
        assert_eq!(app.status(replay).await, DUPLICATE);
    }
}

#[tokio::test]
async fn in_strict_mode_a_replay_with_other_unsigned_parts_is_a_duplicate() {
    for (id, from, to) in [
        ("adyen/valid", r#""live":"false""#, r#""live":"true""#),
        ("adyen/valid", "cedar37", "other"),
        (
            "adyen/reference-like-an-amount",
            r#""Shop", "merchantReference": "a:"#,
            r#""Shop:a", "merchantReference": ""#,
        ),
        ("braintree/valid", "&", "&extra=1&"),
        ("braintree/valid", "%0A", ""),
        ("transloadit/valid-form-sha256", "&", "&extra=1&"),
        #[cfg(feature = "rsa")]
        ("aws-sns/null-subject", "{", r#"{"MessageAttributes":{},"#),
        #[cfg(feature = "rsa")]
        ("paddle-classic/valid", "coupon=", "%63oupon"),
    ] {
        let (case, app) = (case(id), strict(case(id)));
        assert_eq!(app.status(case.request()).await, RAN, "{id}");
        assert_eq!(
            app.status(edited(case, from, to)).await,
            DUPLICATE,
            "{id} {to}"
        );
    }
}

#[tokio::test]
async fn in_strict_mode_a_batch_is_the_set_of_its_items() {
    let case = case("adyen/valid-batch");
    let (app, batch) = (
        strict(case),
        serde_json::from_slice::<Value>(&case.body()).unwrap(),
    );
    for (order, status) in [
        (&[0, 1, 2][..], RAN),
        (&[2, 1, 0], DUPLICATE),
        (&[0, 0, 1, 2], DUPLICATE),
        (&[0], RAN),
        (&[1], RAN),
    ] {
        let items = Vec::from_iter(order.iter().map(|&at| &batch["notificationItems"][at]));
        let body = serde_json::json!({ "notificationItems": items }).to_string();
        assert_eq!(app.status(labelled(JSON, body)).await, status, "{order:?}");
    }
}

#[cfg(feature = "redis")]
#[tokio::test]
#[ignore = "needs redis-server"]
async fn the_keys_are_as_the_manual_says() {
    use ::redis::AsyncTypedCommands;

    let sha256 = |bytes: &[u8]| Sha256::digest(bytes).to_vec();
    let server = crate::support::redis::Redis::start(&[]).await;
    let dedup = DeduplicateLayer::new(tower_webhook::dedup::RedisStore::new(
        server.connect().await,
    ));
    let adyen = case("adyen/reference-like-an-amount");
    let mail = mailgun_form("a=b");
    App::behind(layer(Scheme::mailgun()), dedup.clone().endpoint("in"))
        .status(mail.clone())
        .await;
    App::behind(
        VerifySignatureLayer::new(adyen.verifier()),
        dedup.strict("in"),
    )
    .status(adyen.request())
    .await;

    let item = sha256(b"P1::Shop:a:90000:EUR:1:EUR:AUTHORISATION:true");
    for fields in [
        &[
            &b"in"[..],
            b"",
            b"mailgun",
            b"unsigned-body",
            b"t0k3n",
            &sha256(mail.body()),
        ][..],
        &[b"in", b"", b"adyen", b"content", &item],
    ] {
        let sized = |field: &&[u8]| [&(field.len() as u64).to_be_bytes()[..], field].concat();
        let digits = const_hex::encode(sha256(&Vec::from_iter(fields.iter().flat_map(sized))));
        let record = server
            .connect()
            .await
            .get(format!("tower-webhook:v1:{digits}"))
            .await;
        assert_eq!(record.unwrap().as_deref(), Some("done"));
    }
}
