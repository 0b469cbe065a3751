//! Settings that build, though they are probably not what was meant.

use tower_webhook::{
    Mistake, RejectionKind, Scheme,
    scheme::{Algorithm, Encoding},
};

use crate::support::{corpus::genuine, logs::capture, *};

const LOOKALIKES: [(&str, &str, &str); 6] = [
    (
        "stripe",
        "sk_test_abc",
        "an API key; the signing secret starts with `whsec_`",
    ),
    ("stripe", "rk_live_abc", "an API key"),
    ("slack", "xoxb-abc", "an API token"),
    ("github", "ghp_abc", "an access token"),
    ("shopify", "shpat_abc", "an access token"),
    ("paystack", "pk_test_abc", "the public API key"),
];

#[cfg(feature = "tracing")]
#[tokio::test]
async fn another_kind_of_credential_builds_with_a_warning() {
    for (id, secret, words) in LOOKALIKES {
        let case = genuine(id);
        let (_, lines) = capture(async { case.builder().secret(secret).build().unwrap() }).await;
        assert!(lines.len() == 1 && lines[0].contains(words), "{lines:?}");
        assert!(!lines[0].contains(secret));
        let (_, lines) = capture(async { case.verifier() }).await;
        assert_eq!(lines, [""; 0]);
    }
}

#[test]
fn explain_names_it() {
    for (id, secret, words) in LOOKALIKES {
        let case = genuine(id);
        let (head, body) = case.request().into_parts();
        let explanation = case
            .builder_with(secret)
            .build()
            .unwrap()
            .explain(&head, &body);
        assert_eq!(explanation.mistake(), Some(Mistake::WrongKindOfSecret));
        let text = explanation.to_string();
        assert!(text.contains(words) && !text.contains(secret), "{text}");
    }
}

#[cfg(feature = "tracing")]
#[tokio::test]
async fn a_token_scheme_says_that_it_ignores_its_encoding() {
    let token = Scheme::builder("acme")
        .header("x-acme")
        .algorithm(Algorithm::Token);
    for (scheme, warnings) in [(token.clone(), 0), (token.encoding(Encoding::Base64), 1)] {
        let (verifier, lines) = capture(async { verifier(scheme.build().unwrap()) }).await;
        assert_eq!(lines.len(), warnings);
        assert!(
            lines
                .iter()
                .all(|line| line.contains("`encoding` is ignored"))
        );
        assert_eq!(
            failure(&verifier, post("/", &[("x-acme", SECRET)], "")),
            None
        );
    }
}

#[test]
fn with_every_secret_expired_a_request_that_names_no_key_is_a_mismatch() {
    let expired = tower_webhook::Verifier::builder(Scheme::github())
        .secret_until(SECRET, at(NOW - 1))
        .clock(|| at(NOW));
    let kind = failure(&expired.build().unwrap(), github("/", "{}"));
    assert_eq!(kind, Some(RejectionKind::Mismatch));
}
