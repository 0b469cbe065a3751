//! Each handshake, and its forged twin.

use axum::{Router, routing};
use bytes::Bytes;
use ed25519_dalek::{Signer as _, SigningKey};
use http::Request;
use tower_webhook::{Handshake, RejectionKind::*, Scheme, Verifier, VerifySignatureLayer};

use crate::support::*;

fn answering(scheme: Scheme) -> VerifySignatureLayer {
    let verifier = builder(scheme)
        .public_origin("https://example.com")
        .build()
        .unwrap();
    VerifySignatureLayer::new(verifier)
        .handshake(Handshake::Automatic)
        .unwrap()
}

fn get(uri: &str) -> Request<Bytes> {
    post("/", &[], "").via("GET", uri)
}

#[track_caller]
fn assert_answered(outcome: &Outcome, status: u16, text: &str) {
    assert_eq!((outcome.status, outcome.text.as_str()), (status, text));
    assert!(outcome.seen.is_none() && outcome.rejection.is_none());
}

#[track_caller]
fn assert_echoed(outcome: &Outcome, content_type: &str, text: &str) {
    assert_answered(outcome, 200, text);
    assert_eq!(outcome.headers["content-type"], content_type);
    assert_eq!(outcome.headers["x-content-type-options"], "nosniff");
}

fn v0(key: &str, [signature, timestamp]: [&str; 2], body: &str) -> Request<Bytes> {
    let tag = format!("v0={}", hex_mac(key, format!("v0:{NOW}:{body}")));
    post(
        "/",
        &[(signature, &tag), (timestamp, &NOW.to_string())],
        body,
    )
}

fn slack(key: &str, body: &str) -> Request<Bytes> {
    v0(
        key,
        ["x-slack-signature", "x-slack-request-timestamp"],
        body,
    )
}

#[tokio::test]
async fn nothing_is_answered_unless_asked() {
    send(&layer(Scheme::dropbox()), get("/?challenge=c"))
        .await
        .assert_refused(401, MissingSignature);
    send(
        &layer(Scheme::woocommerce()),
        post("/", &[], "webhook_id=1"),
    )
    .await
    .assert_refused(401, MissingSignature);
    let verification = slack(SECRET, r#"{"type":"url_verification","challenge":"c"}"#);
    assert_eq!(
        send(&layer(Scheme::slack()), verification).await.text,
        "handled"
    );
    let ssl_check =
        slack(SECRET, "ssl_check=1").with("content-type", "application/x-www-form-urlencoded");
    assert_eq!(
        send(&layer(Scheme::slack()), ssl_check).await.text,
        "handled"
    );
    // And no scheme answers another's.
    let request = get("/?challenge=c")
        .with("x-hook-secret", "s")
        .map(|_| untouchable());
    send_body(&answering(Scheme::github()), request)
        .await
        .assert_refused(401, MissingSignature);
}

#[cfg(feature = "ed25519")]
#[test]
fn the_wrong_kind_is_caught_at_start_up() {
    let meta = |token: &str| Handshake::Meta {
        verify_token: token.into(),
    };
    let discord = VerifySignatureLayer::new(corpus::genuine("discord").verifier());
    assert_says(
        layer(Scheme::meta()).handshake(Handshake::Automatic),
        "needs `Handshake::Meta`",
    );
    assert_says(
        layer(Scheme::meta()).handshake(meta("")),
        "verify token: it is empty",
    );
    assert_says(
        layer(Scheme::slack()).handshake(meta("t")),
        "does not have Meta's",
    );
    assert_says(
        layer(Scheme::slack()).handshake(Handshake::DiscordEvents),
        "does not have Discord's",
    );
    assert_says(
        discord.handshake(Handshake::Automatic),
        "needs `Handshake::DiscordInteractions` or",
    );
}

#[cfg(feature = "json")]
#[tokio::test]
async fn slack_url_verification() {
    let layer = answering(Scheme::slack());
    let body = r#"{"token":"t","challenge":"a\"<b>","type":"url_verification"}"#;
    assert_echoed(
        &send(&layer, slack(SECRET, body)).await,
        "application/json",
        r#"{"challenge":"a\"<b>"}"#,
    );
    send(&layer, slack("forged", body))
        .await
        .assert_refused(403, Mismatch);
    send(&layer, post("/", &[], body))
        .await
        .assert_refused(401, MissingSignature);

    let event = r#"{"type":"event_callback","challenge":"c","event":{"type":"url_verification"}}"#;
    assert_eq!(send(&layer, slack(SECRET, event)).await.text, "handled");
    let long = format!(
        r#"{{"type":"url_verification","challenge":"{}"}}"#,
        "c".repeat(1025)
    );
    send(&layer, slack(SECRET, &long))
        .await
        .assert_refused(400, InvalidHandshake);
}

#[cfg(feature = "json")]
#[tokio::test]
async fn slack_ssl_check() {
    let layer = answering(Scheme::slack());
    let form =
        |request: Request<Bytes>| request.with("content-type", "application/x-www-form-urlencoded");
    let smuggling = "command=%2Fdeploy&ssl_check=1";
    for request in [
        post("/", &[], smuggling),
        slack("forged", smuggling),
        slack(SECRET, smuggling),
    ] {
        assert_answered(&send(&layer, form(request)).await, 200, "");
    }
    for body in [
        "command=%2Fdeploy",
        "ssl_check=0",
        &format!("ssl_check=1&a={}", "a".repeat(5000)),
    ] {
        send(&layer, form(post("/", &[], body)))
            .await
            .assert_refused(401, MissingSignature);
    }
    send_body(&layer, post("/", &[], "").map(|_| untouchable()))
        .await
        .assert_refused(401, MissingSignature);
    assert_eq!(
        send(&layer, form(slack(SECRET, "text=ssl_check%3D1")))
            .await
            .text,
        "handled"
    );
}

#[tokio::test]
async fn meta() {
    let layer = layer(Scheme::meta())
        .handshake(Handshake::Meta {
            verify_token: "my token".into(),
        })
        .unwrap();
    let with = |rest: &str| get(&format!("/?hub.challenge=%3Cb%3E&{rest}"));
    let right = "hub.mode=subscribe&hub.verify_token=my+token";
    assert_echoed(&send(&layer, with(right)).await, "text/plain", "<b>");

    for token in [
        "",
        "&hub.verify_token=",
        "&hub.verify_token=my",
        &format!("&hub.verify_token={SECRET}"),
    ] {
        send(&layer, with(&format!("hub.mode=subscribe{token}")))
            .await
            .assert_refused(403, Mismatch);
    }
    send(&layer, with("hub.mode=other&hub.verify_token=my+token"))
        .await
        .assert_refused(401, MissingSignature);
    assert_eq!(
        send(&layer, github(&format!("/?hub.challenge=c&{right}"), "{}"))
            .await
            .text,
        "handled"
    );
}

#[cfg(all(feature = "ed25519", feature = "json"))]
#[tokio::test]
async fn discords_two_kinds_of_endpoint() {
    let key = SigningKey::from_bytes(&[7; 32]);
    let verifier =
        Verifier::new(Scheme::discord(), const_hex::encode(key.verifying_key())).unwrap();
    let [interactions, events] =
        [Handshake::DiscordInteractions, Handshake::DiscordEvents].map(|kind| {
            VerifySignatureLayer::new(verifier.clone())
                .handshake(kind)
                .unwrap()
        });
    let signed = |body: &str| {
        let signature = const_hex::encode(key.sign(format!("{NOW}{body}").as_bytes()).to_bytes());
        post(
            "/",
            &[
                ("x-signature-ed25519", &signature),
                ("x-signature-timestamp", &NOW.to_string()),
            ],
            body,
        )
    };

    assert_echoed(
        &send(&interactions, signed(r#"{"type":1}"#)).await,
        "application/json",
        r#"{"type":1}"#,
    );
    let pong = send(&events, signed(r#"{"type":0}"#)).await;
    assert_answered(&pong, 204, "");
    assert_eq!(pong.headers["content-type"], "application/json");

    let event = r#"{"type":1,"event":{"type":"ENTITLEMENT_CREATE"}}"#;
    for (layer, body) in [
        (&interactions, r#"{"type":2}"#),
        (&interactions, event),
        (&events, r#"{"type":1}"#),
    ] {
        assert_eq!(send(layer, signed(body)).await.text, "handled");
    }
    for (layer, ping) in [(&interactions, r#"{"type":1}"#), (&events, r#"{"type":0}"#)] {
        send(layer, signed("{}").map(|_| ping.into()))
            .await
            .assert_refused(401, Mismatch);
    }
}

#[cfg(feature = "json")]
#[tokio::test]
async fn zoom_answers_with_the_key_that_matched_and_only_to_zoom() {
    let verifier = Verifier::builder(Scheme::zoom())
        .secret("newer")
        .secret(SECRET)
        .build()
        .unwrap();
    let layer = VerifySignatureLayer::new(verifier)
        .handshake(Handshake::Automatic)
        .unwrap();
    let zoom = |key, event: &str| {
        let body = format!(r#"{{"payload":{{"plainToken":"{{}}"}},"event":"{event}"}}"#);
        v0(key, ["x-zm-signature", "x-zm-request-timestamp"], &body)
    };
    let tag = crate::custom_schemes::OPENSSL[0].2[0];
    let answer = format!(r#"{{"plainToken":"{{}}","encryptedToken":"{tag}"}}"#);
    assert_echoed(
        &send(&layer, zoom(SECRET, "endpoint.url_validation")).await,
        "application/json",
        &answer,
    );
    send(&layer, zoom("forged", "endpoint.url_validation"))
        .await
        .assert_refused(403, Mismatch);
    assert_eq!(
        send(&layer, zoom(SECRET, "meeting.started")).await.text,
        "handled"
    );
}

#[cfg(all(feature = "json", feature = "rfc3339"))]
#[tokio::test]
async fn twitch() {
    let layer = answering(Scheme::twitch());
    let twitch = |key, kind, body: &str| {
        let time = "2027-01-15T08:00:00Z";
        post("/", &[], body)
            .with("twitch-eventsub-message-id", "m")
            .with("twitch-eventsub-message-timestamp", time)
            .with("twitch-eventsub-message-type", kind)
            .with(
                "twitch-eventsub-message-signature",
                &format!("sha256={}", hex_mac(key, format!("m{time}{body}"))),
            )
    };
    let (kind, body) = (
        "webhook_callback_verification",
        r#"{"challenge":"pog","subscription":{}}"#,
    );
    assert_echoed(
        &send(&layer, twitch(SECRET, kind, body)).await,
        "text/plain",
        "pog",
    );
    send(&layer, twitch("forged", kind, body))
        .await
        .assert_refused(403, Mismatch);
    assert_eq!(
        send(&layer, twitch(SECRET, "notification", body))
            .await
            .text,
        "handled"
    );
    // The type header is unsigned, so it alone must not swallow an event.
    assert_eq!(
        send(&layer, twitch(SECRET, kind, r#"{"event":{}}"#))
            .await
            .text,
        "handled"
    );
}

#[tokio::test]
async fn dropbox() {
    let layer = answering(Scheme::dropbox());
    assert_echoed(
        &send(&layer, get("/?challenge=%3Cscript%3E")).await,
        "text/plain",
        "<script>",
    );
    assert_eq!(
        send(&layer, get(&format!("/?challenge={}", "c".repeat(1024))))
            .await
            .status,
        200
    );
    send(&layer, get(&format!("/?challenge={}", "c".repeat(1025))))
        .await
        .assert_refused(400, InvalidHandshake);
    send(&layer, post("/?challenge=c", &[], "{}"))
        .await
        .assert_refused(401, MissingSignature);
}

#[tokio::test]
async fn trello_and_mandrill_head_on_a_post_only_route() {
    for scheme in [Scheme::trello(), Scheme::mandrill()] {
        let handler = || routing::post(async || "handled");
        let app = Router::new()
            .route("/router", handler())
            .route_layer(answering(scheme.clone()))
            .route("/layer", handler().layer(answering(scheme.clone())))
            .route("/route-layer", handler().route_layer(answering(scheme)));
        let address = serve(app).await;
        for (method, path, status) in [
            ("HEAD", "/router", 200),
            ("HEAD", "/layer", 200),
            ("HEAD", "/route-layer", 405),
            ("GET", "/layer", 401),
            ("POST", "/layer", 401),
        ] {
            assert_eq!(
                fetch(address, get("/").via(method, path)).await.status,
                status,
                "{method} {path}"
            );
        }
    }
}

#[tokio::test]
async fn woocommerce_ping() {
    let layer = answering(Scheme::woocommerce());
    assert_answered(
        &send(&layer, post("/", &[], "webhook_id=12")).await,
        200,
        "",
    );
    for request in [
        post("/", &[], "webhook_id=12&paid=1"),
        post("/", &[], "webhook_id="),
        post("/", &[], "webhook_id=1").via("PUT", "/"),
    ] {
        send(&layer, request)
            .await
            .assert_refused(401, MissingSignature);
    }
    // A refused request is not read up to the ordinary limit.
    let large = post("/", &[("content-length", "4097")], "").map(|_| untouchable());
    send_body(&layer, large)
        .await
        .assert_refused(401, MissingSignature);
}

#[tokio::test]
async fn asana_echoes_and_never_adopts_the_secret() {
    let layer = answering(Scheme::asana());
    let signed = |key| post("/", &[("x-hook-signature", &hex_mac(key, "{}"))], "{}");
    let outcome = send(&layer, signed("offered").with("x-hook-secret", "offered")).await;
    assert_answered(&outcome, 200, "");
    assert_eq!(outcome.headers["x-hook-secret"], "offered");
    assert!(outcome.headers["x-hook-secret"].is_sensitive());

    send(&layer, signed("offered"))
        .await
        .assert_refused(403, Mismatch);
    assert_eq!(send(&layer, signed(SECRET)).await.text, "handled");
    send(
        &layer,
        post("/", &[("x-hook-secret", &"s".repeat(1025))], ""),
    )
    .await
    .assert_refused(400, InvalidHandshake);
}

/// The answers were computed with standardwebhooks 1.4.2 from npm.
#[tokio::test]
async fn standard_webhooks_challenge() {
    let shared = Verifier::builder(Scheme::standard_webhooks())
        .secret_until("whsec_bGFwc2Vk", at(0))
        .secret("whsec_dG93ZXItd2ViaG9vay10ZXN0LWtleS0wMDAx");
    #[cfg(feature = "ed25519")]
    let public = Verifier::builder(Scheme::standard_webhooks_v2a())
        .secret("whpk_KM8AUs6QxBAcnL1g2VnlO2aHzZuiDhkBm6KhO3UY19I=")
        .param("endpoint_id", "ep_1");
    for (verifier, answer) in [
        (shared, "v1,YYjmA4A0CA1fB5QE9D+RiHYbZowPB/oQBCpM01Wscnc="),
        #[cfg(feature = "ed25519")]
        (public, "v2a,SsJZAXA+c9Qj0zhk6/1LDvLLCiH4XoxqlBNqP43E6Ik="),
    ] {
        let layer = VerifySignatureLayer::new(verifier.build().unwrap())
            .handshake(Handshake::Automatic)
            .unwrap();
        let outcome = send(
            &layer,
            post(
                "/",
                &[("webhook-challenge", "hello-challenge-0123456789abcdef")],
                "{}",
            ),
        )
        .await;
        assert_answered(&outcome, 204, "");
        assert_eq!(outcome.headers["webhook-challenge-response"], answer);
    }
}

#[tokio::test]
async fn the_standard_webhooks_answer_is_no_signature() {
    let verifier = Verifier::builder(Scheme::standard_webhooks())
        .secret("whsec_a2V5")
        .clock(|| at(NOW));
    let layer = VerifySignatureLayer::new(verifier.build().unwrap())
        .handshake(Handshake::Automatic)
        .unwrap();
    let oracle = send(
        &layer,
        post("/", &[("webhook-challenge", &format!("m.{NOW}.{{}}"))], ""),
    )
    .await;
    let forged = post(
        "/",
        &[("webhook-id", "m"), ("webhook-timestamp", &NOW.to_string())],
        "{}",
    )
    .with(
        "webhook-signature",
        oracle.headers["webhook-challenge-response"]
            .to_str()
            .unwrap(),
    );
    send(&layer, forged).await.assert_refused(403, Mismatch);
}
